import pytest

import netgraph as ng
from tests.network.oracle import network

TARGET, MEASURED = ("w1", "w3"), ["w1", "w3", "w4"]


@pytest.fixture
def net():
    return ng.load_example("four_node")


def test_keywords_reach_the_graph_algorithms(net):
    model = net.select_predictor(TARGET, missing=["w2"], additional=False)
    assert (model.missing, model.additional) == ({"w2"}, set())
    assert not net.check(TARGET, MEASURED)
    assert net.check(TARGET, MEASURED, predictor=model)
    plan = net.select_sensors(TARGET, cost={"w4": 3}, installed=["w1"], forbidden=["w2"])
    assert (plan.missing, plan.cost) == ({"w2"}, 4)
    assert net.identifiability(TARGET, MEASURED).remedies
    assert not net.identifiability(TARGET, MEASURED, remedies=False).remedies
    assert tuple(net.identifiability()) == net.modules


def test_an_excitation_behind_an_unknown_filter_does_not_count_as_known():
    net = network({"xa": None, "ab": None})
    net.add_excitation("r", "x")
    small = net.immerse(["a", "b"])
    assert small.identifiability(("a", "b"), ["b"]).verdict == "not identifiable"
    assert small.identifiability()["a", "b"].verdict == "identifiable"
    with pytest.warns(ng.NetgraphWarning, match="filters of r"):
        small.select_sensors(("a", "b"))


@pytest.mark.parametrize(
    "suffix, mark", [("svg", b"<svg"), ("png", b"PNG"), ("pdf", b"%PDF"), ("dot", b"digraph")]
)
def test_draw_writes_by_suffix(net, tmp_path, suffix, mark):
    net.draw(tmp_path / f"net.{suffix}", predictor=net.select_predictor(TARGET, MEASURED))
    (written,) = tmp_path.iterdir()
    assert mark in written.read_bytes()[:500]


def test_diagrams_show_in_a_notebook_and_mark_what_immersion_changed(net):
    assert "<svg" in net._repr_svg_()
    assert "<svg" in net.draw(report=net.check(TARGET, MEASURED))._repr_svg_()
    assert "immersion" not in net.to_dot(plan=net.select_sensors(TARGET)).to_string()
    assert "immersion" in net.immerse(MEASURED).to_dot().to_string()
