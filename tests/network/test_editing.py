import pytest

import netgraph as ng
from netgraph.network import editing


@pytest.fixture
def net():
    net = ng.load_example("four_node")
    net.add_noise("w1", name="wind")
    net.add_noise("w2", name="wind", variance=0.5)
    net.add_sensor_noise("w2", 0.1)
    return net


@pytest.mark.parametrize("old", ["w2", "r2", "wind"])
def test_a_new_name_changes_no_signal(net, old):
    before = editing.copied(net)
    new = editing.renamed(net, old, "other")
    expected = net.simulate(30, seed=0).rename(columns={old: "other"})
    assert new.simulate(30, seed=0).equals(expected)
    assert old not in (*new.nodes, *new.excitations, *new.sources)
    assert editing.renamed(new, "other", old) == net == before


@pytest.mark.parametrize("taken", ["w3", "r2", "wind"])
def test_a_new_name_cannot_merge_two_signals(net, taken):
    with pytest.raises(ValueError, match="already"):
        editing.renamed(net, "w4", taken)


def test_a_removed_node_takes_along_all_that_touches_it(net):
    small = editing.without_signal(net, "w2")
    assert small.modules == tuple(edge for edge in net.modules if "w2" not in edge)
    assert (small.excitations, small.sources, small.sensor_noise) == (
        ("r4",),
        {"wind": ("w1",)},
        {},
    )
    with pytest.raises(KeyError, match="w9"):
        editing.without_signal(net, "w9")


def test_the_nodes_of_a_removed_module_stay():
    net = ng.DynamicNetwork(dt=0.5)
    net.add_module("u", "y")
    bare = editing.without_module(net, ("u", "y"))
    assert (bare.nodes, bare.modules, bare.dt) == (("u", "y"), (), 0.5)


def test_a_delay_shifts_the_response():
    net = ng.DynamicNetwork()
    net.add_module("u", "y", ng.transfer([0, 1], [1, -0.5]))
    net.add_excitation("r", "u")
    for delay, response in ((0, [1, 0.5, 0.25, 0.125]), (3, [0, 0, 0, 1])):
        moved = editing.with_module(net, ("u", "y"), delay=delay, known=False)
        assert moved.simulate(excitations={"r": [1, 0, 0, 0]}, noise=False).y.tolist() == response
    with pytest.raises(ValueError, match=r"^Module u -> y: delay"):
        editing.with_module(net, ("u", "y"), delay=-1, known=False)


def test_dynamics_can_be_replaced_and_removed(net):
    edge, settings = ("w1", "w3"), {"delay": None, "known": True}
    changed = editing.with_module(net, edge, **settings, coefficients=([0, 2], []))
    assert changed.module(*edge).dcgain() == 2
    with pytest.raises(ValueError, match="topology only"):
        editing.with_module(net, edge, **settings, coefficients=([], [])).module(*edge)
    with pytest.raises(ValueError, match="no b"):
        editing.with_module(net, edge, **settings, coefficients=([], [1, 0.5]))


def test_an_excitation_still_enters_its_other_nodes(net):
    net.add_excitation("r2", "w1")
    assert editing.unexcited(net, "w2")._topology().excitations == {"r4": ("w4",), "r2": ("w1",)}


def test_shared_noise_needs_two_nodes(net):
    assert editing.with_shared_noise(net, ["w3", "w4"]).sources["e"] == ("w3", "w4")
    with pytest.raises(ValueError, match="two"):
        editing.with_shared_noise(net, ["w3", "w3"])
