"""Plants under a known controller, as their logs show them."""

import numpy as np
import pytest

import netgraph as ng
from tests.estimation.helpers import quiet, says

PLANT, TRUTH = ("u", "y"), np.array([0.2, -0.9])
ORDERS = {"nb": 1, "nf": 1, "nk": 1}
P, PI = ([1.0], [1]), ([1, -0.9], [1, -1])


def loop(controller, actuator=False):
    (b, f), net = controller, ng.DynamicNetwork()
    command = "command" if actuator else "u"
    net.add_module(*PLANT, ng.transfer([0, 0.2], [1, -0.9]))
    net.add_module("y", command, -ng.transfer(b, f), known=True)
    net.add_excitation("sp", command, ng.transfer(b, f))
    net.add_noise("y", ng.transfer([1], [1, -0.7]), variance=0.01)
    net.add_noise("u", variance=0.001)
    if actuator:
        net.add_module(command, "u", ng.transfer([0, 0.7], [1, -0.3]), known=True)
        net.add_noise(command, variance=0)
    return net


def steps(samples, seed=0):
    return np.repeat(np.random.default_rng(seed).choice([-1.0, 1.0], samples // 50), 50)


def is_right(fit):
    return (abs(fit.theta - TRUTH) < np.minimum(4 * fit.theta_std, 0.03)).all()


@pytest.mark.parametrize("controller", [P, PI])
def test_a_controller_without_delay_raises_no_alarm(controller):
    net = loop(controller)
    fit = quiet(net, PLANT, net.simulate(2000, seed=0, excitations={"sp": steps(2000)}), **ORDERS)
    assert fit.warnings == () and is_right(fit)


@pytest.mark.parametrize("method", ["laplace", "mcem"])
def test_a_known_integrator_rebuilds_the_input_across_levels_and_gaps(method):
    net = loop(PI)
    data, other = (net.simulate(1200, seed=seed)[200:] + 40 for seed in (0, 1))
    log = data.drop(columns="u").drop(range(600, 650))
    fit = quiet(net, PLANT, log, method=method, **ORDERS)
    assert fit.identifiability and is_right(fit) and not says(fit, "like an unknown")
    error = (fit.reconstructed["u"] - data.u + data.u.mean()).dropna()
    assert error.std() < 0.5 * data.u.std()  # y alone cannot tell u's noise from its own
    assert any("u may be one of many" in note for note in fit.notes)
    assert fit.validate(other.drop(columns="u")).one_step_fit > 0.6


def test_a_known_chain_of_unmeasured_nodes_gives_the_input_its_scale():
    net = loop(PI, actuator=True)
    fit = quiet(net, PLANT, net.simulate(1000, seed=0)[["y", "sp"]], method="laplace", **ORDERS)
    assert set(fit.reconstructed) == {"u", "command"} and is_right(fit)


def test_a_set_point_that_never_moved_excites_nothing():
    net = loop(P)
    net.add_noise("u", variance=0)
    data = net.simulate(500, seed=0, excitations={"sp": np.zeros(500)})
    fit = quiet(net, PLANT, data, **ORDERS)
    assert fit.identifiability.verdict == "not identifiable" and says(fit, "sp is flat")
    assert says(quiet(net, PLANT, data.drop(columns="sp"), **ORDERS), "feedback without excitation")
    moving = net.simulate(500, seed=0).drop(columns="sp")
    assert says(quiet(net, PLANT, moving, **ORDERS), "only if sp")


def test_an_unlogged_set_point_is_no_worry_where_noise_excites_the_input():
    net = loop(P)
    fit = quiet(net, PLANT, net.simulate(500, seed=0).drop(columns="sp"), **ORDERS)
    assert not says(fit, "only if")


def test_averaging_inside_a_loop_is_doubted():
    net = loop(P)
    data = net.simulate(1000, seed=0)
    assert says(quiet(net, PLANT, data, average=2, nb=1, nf=1), "averaging mixes cause and effect")


@pytest.mark.parametrize("seed", range(3))
def test_a_rebuilt_signal_stays_in_its_band_where_a_segment_starts(seed):
    net = ng.DynamicNetwork()
    for edge in [("w1", "w3"), ("w1", "w2"), ("w2", "w3"), ("w2", "w4")]:
        net.add_module(*edge, ng.transfer([0, 0.6], [1, -0.5]))
    net.add_excitation("r1", "w1")
    net.add_excitation("r2", "w2", ng.transfer([0, 0.5], [1, -0.7]))
    for node in net.nodes:
        net.add_noise(node, variance=0.05)
    data = net.simulate(700, seed=seed)[100:].drop(range(400, 403))
    fit = quiet(net, ("w1", "w3"), data.drop(columns="w2"), method="laplace", **ORDERS)
    error = fit.reconstructed["w2"] - data.w2 + data.w2.mean()
    assert (error / fit.reconstructed_std["w2"]).abs().max() < 5


def test_a_node_for_the_sensor_removes_the_bias_of_its_noise():
    net = loop(P)
    net.add_module("u", "reading", 1.0, known=True)
    net.add_noise("reading", variance=0.3)
    data = net.simulate(2000, seed=0).drop(columns="u")
    exact = ng.Options(find_noise=False)
    naive = quiet(loop(P), PLANT, data.rename(columns={"reading": "u"}), options=exact, **ORDERS)
    assert is_right(quiet(net, PLANT, data, method="laplace", **ORDERS)) and not is_right(naive)


def test_an_unused_column_is_named_when_a_node_is_rebuilt():
    net = loop(P)
    data = net.simulate(300, seed=0).rename(columns={"u": "FV-101"})
    notes = quiet(net, PLANT, data, method="laplace", **ORDERS).notes
    assert any("FV-101 is not used. If it records u" in note for note in notes)


def test_a_noise_free_controller_does_not_sway_the_choice_of_orders():
    """It reads a signal with dropouts, whose readings must weigh the same in every form."""
    rng = np.random.default_rng(0)
    r, d = np.repeat(rng.standard_normal(40), 15), 0.2 * rng.standard_normal(600)
    v, u, y = np.zeros((3, 600))
    for t in range(1, 600):
        u[t], y[t] = 0.6 * u[t - 1] + 0.4 * v[t - 1] + d[t], 0.9 * y[t - 1] + 0.08 * u[t - 1]
        v[t] = r[t] - 0.5 * u[t]
    u[[100, 300]] = np.nan
    net = ng.DynamicNetwork()
    for source, sink, delay in [("v", "u", 1), ("u", "y", 1), ("u", "v", 0), ("r", "v", 0)]:
        net.add_module(source, sink, delay=delay)
    data = {"r": r, "v": v, "u": u, "y": y + 0.1 * rng.standard_normal(600)}
    fit = quiet(net, ("u", "y"), data, method="laplace")
    assert fit.nf >= 1 and fit.gain == pytest.approx(0.8, abs=0.04)
