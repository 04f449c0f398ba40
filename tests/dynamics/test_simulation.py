import control
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import netgraph as ng
from netgraph.dynamics import stability
from netgraph.dynamics.statespace import realize
from netgraph.network.signals import wiring
from tests.network.oracle import FREQUENCIES, behaviour, network

q = ng.transfer


@pytest.mark.parametrize("nodes, samples", [(5, 1), (5, 50), (5, 2_003), (30, 200), (21, 1_500)])
def test_signals_satisfy_the_network_equation(nodes, samples):
    net = ng.random_network(nodes, 2 * nodes, seed=nodes)
    net.add_module(*net.modules[0], q([0.2, 0.1]), replace=True)
    net.add_excitation("r", "w1", q([1, 0.5], [1, -0.3]))
    net.add_excitation("r", "w2")
    data = net.simulate(samples, seed=0, noise=False)
    assert list(data) == [*net.nodes, *net.excitations]
    assert data.index.equals(pd.RangeIndex(samples))
    expected = dict.fromkeys(net.nodes, 0.0)
    for source, sink in [*net.modules, *net._parts.excitations]:
        expected[sink] += lfilter(*net._coefficients(source, sink), data[source])
    for node in net.nodes:
        np.testing.assert_allclose(data[node], expected[node], atol=1e-11)


def test_close_poles_simulate_as_well_as_lfilter_does():
    f = np.poly([0.95] * 6)
    net = network({"ab": q([0, f.sum()], f)})
    net.add_excitation("r", "a")
    data = net.simulate(5_000, seed=0, noise=False)
    np.testing.assert_allclose(data["b"], lfilter([0, f.sum()], f, data["r"]), atol=1e-6)


def test_own_and_shared_noise_add_up():
    net = ng.DynamicNetwork()
    net.add_noise("a", q([1, 1]), variance=0.5)
    net.add_noise("b", variance=0)
    net.add_noise("a", name="rain")
    net.add_noise("b", name="rain", variance=4)
    net.add_node("c")
    expected = [[2, 2, 0], [2, 4, 0], [0, 0, 1]]
    np.testing.assert_allclose(net.simulate(100_000, seed=0).cov(), expected, atol=0.06)


def test_a_seed_fixes_each_signal_whatever_else_is_given():
    net = ng.load_example("four_node")
    data = net.simulate(40, seed=3)
    pd.testing.assert_frame_equal(net.simulate(seed=3, excitations=data[["r2"]]), data)
    assert net.simulate(40, seed=3, noise=False)["r4"].equals(data["r4"])
    assert not net.simulate(40, seed=4).equals(data)
    assert not net.simulate(40, excitations={"r2": 0})["r2"].any()


@pytest.mark.parametrize(
    "arguments, words",
    [
        ({}, "number of samples"),
        ({"samples": 0}, "at least 1"),
        ({"samples": 2.5}, "whole number"),
        ({"samples": 10**12}, "limit"),
        ({"samples": 5, "seed": -1}, "seed"),
        ({"excitations": {"r22": [1]}}, "Did you mean 'r2'"),
        ({"excitations": {"r2": [1, 2], "r4": [1]}}, "'r4' has 1 samples"),
        ({"excitations": {"r2": [1, np.nan]}}, "nan at sample 1"),
        ({"excitations": {"r2": ["x"]}}, "real numbers"),
        ({"excitations": {"r2": np.ones((3, 2))}}, "1-D"),
        ({"excitations": np.ones((3, 2))}, "mapping"),
    ],
)
def test_bad_requests_name_their_cause(arguments, words):
    with pytest.raises(ng.NetgraphError, match=words):
        ng.load_example("four_node").simulate(**arguments)


def test_topology_alone_cannot_be_simulated():
    with pytest.raises(ng.NetgraphError, match="none for b -> c"):
        network({"ab": 1, "bc": None}).simulate(5)


@pytest.mark.parametrize("gain", [1, 1.1])
def test_an_unstable_ring_is_named(gain):
    net = network({"xa": 1, "ab": q([0, gain]), "ba": q([0, gain])})
    assert not net.is_stable()
    with pytest.raises(ng.NetgraphError, match=f"unstable: the loop a -> b -> a.*{gain}"):
        net.simulate(10)
    assert len(net.simulate(10, check_stability=False)) == 10


def test_overflow_and_unstable_filters_are_errors():
    net = network({"ab": q([0, 1], [1, -2])})
    with pytest.raises(ng.NetgraphError, match="the filter from a to b"):
        net.simulate(10)
    with pytest.raises(ng.NetgraphError, match="overflow"):
        net.simulate(3_000, check_stability=False)


def test_a_cancelled_unstable_pole_is_still_unstable():
    assert not network({"ab": q([0, 1], [1, -2]), "ba": q([0.1, -0.2])}).is_stable()


def test_static_loops():
    net = network({"ab": 0.5, "ba": 0.5, "bc": 3, "cd": 2})
    net.add_excitation("r", "a")
    data = net.simulate(2, excitations={"r": 3}, noise=False)
    np.testing.assert_allclose(data, [[4, 2, 6, 12, 3]] * 2)
    with pytest.raises(ng.NetgraphError, match=r"not well posed.*a -> b -> a"):
        network({"ab": 0.1 * 3, "ba": 1 / 0.3, "bc": 1}).simulate(5)
    assert network({"ab": 1e9, "ba": 0.25e-9}).is_stable()


@pytest.mark.parametrize("pole", [1, 1.2])
@pytest.mark.parametrize("unit", [1, 1e-10])
def test_an_unstable_plant_in_a_stable_loop_simulates(pole, unit):
    """Its pole is shared by a second input and by the noise, as in a tank or an ARX model."""
    net = network({"uy": q([0, unit], [1, -pole]), "yu": -0.7 / unit})
    net.add_module("d", "y", q([0, unit], np.poly([pole, 0.3])))
    net.add_noise("y", q([unit], [1, -pole]))
    assert net.simulate(5_000, seed=0)["y"].std() < 10 * unit


def test_an_integrator_that_no_loop_holds_is_found_beside_a_large_one():
    net = network({"uy": q([0, 1e6], [1, -1]), "yu": -0.5e-6, "ab": q([0, 1e-9], [1, -1])})
    assert not net.is_stable()


def test_the_growth_of_a_large_loop_matches_its_largest_pole(monkeypatch):
    A = realize(wiring(ng.random_network(20, 60, seed=0)._parts)).A
    monkeypatch.setattr(stability, "_EIGENVALUE_STATES", 10)
    exact = np.abs(np.linalg.eigvals(A.toarray())).max()
    for scale in (1, 1.3):
        assert stability.spectral_radius(A * scale) == pytest.approx(exact * scale, rel=5e-3)


def test_to_control_has_the_response_and_spectrum_of_the_network():
    net = ng.load_example("four_node")
    net.add_module("w3", "w4", 0.05)
    net.add_noise("w1", name="rain", variance=2)
    net.add_noise("w3", q([0, 1]), name="rain")
    system = net.to_control()
    assert isinstance(system, control.StateSpace)
    assert system.output_labels == list(net.nodes)
    found = system(np.exp(1j * FREQUENCIES)).transpose(2, 0, 1)
    responses, spectrum = behaviour(net, net.nodes)
    np.testing.assert_allclose(found[..., system.input_index["r4"]], responses["r4"], atol=1e-12)
    noise = found[..., 2:]
    np.testing.assert_allclose(noise @ noise.conj().transpose(0, 2, 1), spectrum, atol=1e-11)
