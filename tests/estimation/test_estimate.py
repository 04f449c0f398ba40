"""Each kind of network, from simulated data to the module."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import netgraph as ng
from tests.estimation.helpers import (
    PAIR,
    TARGET,
    diagram,
    first_order,
    network,
    quiet,
    response_fit,
    says,
)

G = ([0, 0.8, -0.3], [1, -0.9, 0.4])
LAG = ([0, 0.7], [1, -0.4])
DIRECT = ([0.9, 0.3], [1, 0.2])


def fit_without(net, withheld, samples=600, **keywords):
    data = net.simulate(samples, seed=0)
    keywords = {"nb": 2, "nf": 2, "method": "laplace", **keywords}
    return quiet(net, TARGET, data.drop(columns=withheld), **keywords), data


@pytest.mark.parametrize("name", ["parallel_path", "confounder", "output_loop"])
def test_rebuilding_removes_the_bias_of_ignoring(name):
    net = ng.load_example(name)
    fit, data = fit_without(net, ["w2"], method="mcem")
    ignored, _ = fit_without(net, [], ignore=["w2"])
    assert response_fit(net, fit) > 0.9 > 0.75 > response_fit(net, ignored)
    assert fit.reconstructed["w2"].corr(data["w2"]) > 0.9
    assert fit.converged and fit.identifiability and fit.warnings == ()
    assert says(ignored, "break the conditions")


def test_four_node_is_estimated_well_but_with_its_verdict():
    net = ng.load_example("four_node")
    records = [net.simulate(150, seed=seed).drop(columns="w2") for seed in range(7)]
    with pytest.warns(ng.NetgraphWarning, match="not identifiable.*measure w2 or excite w1"):
        fits = [ng.estimate(net, TARGET, data, nb=2, nf=2) for data in records]
    assert np.median([response_fit(net, fit) for fit in fits]) > 0.85
    assert fits[0].identifiability.verdict == "not identifiable"
    assert any("one of many" in note for note in fits[0].notes)


def test_the_same_seed_gives_the_same_answer_whatever_dynamics_are_stored():
    net = ng.load_example("parallel_path")
    bare = diagram(*net.modules)
    for name in net.excitations:
        bare.add_excitation(name, f"w{name[1]}")
    data = net.simulate(200, seed=0)
    first = quiet(net, TARGET, data.drop(columns="w2"), nb=2, nf=2, seed=3)
    again = quiet(bare, TARGET, data.assign(w2="not read"), nb=2, nf=2, seed=3, missing=["w2"])
    other = quiet(net, TARGET, data.drop(columns="w2"), nb=2, nf=2, seed=4)
    assert np.array_equal(first.theta, again.theta)
    assert first.reconstructed["w2"].equals(again.reconstructed["w2"])
    assert 0 < np.abs((first.theta - other.theta) / first.theta_std).max() < 1


def test_two_missing_nodes():
    net = ng.load_example("two_missing")
    fit, _ = fit_without(net, ["w2", "w5"])
    assert set(fit.reconstructed) == {"w2", "w5"}
    assert response_fit(net, fit) > 0.88


@pytest.mark.parametrize("method", ["mcem", "laplace"])
def test_a_missing_input_that_an_excitation_pins(method):
    net = ng.load_example("missing_input")
    fit, data = fit_without(net, ["w1"], method=method)
    assert response_fit(net, fit) > 0.88 and fit.warnings == ()
    inside = (
        np.abs(fit.reconstructed["w1"] - data.w1 + data.w1.mean())
        < 1.96 * fit.reconstructed_std["w1"]
    )
    assert 0.88 < inside.mean() < 0.99


def test_a_missing_input_without_a_scale_is_warned_of():
    fit, _ = fit_without(ng.load_example("missing_input"), ["w1", "r1"], 300)
    assert says(fit, "only up to scale")
    assert fit.reconstructed["w1"].std() == pytest.approx(1, abs=0.15)


def test_noise_shared_with_the_output_is_predicted_together_with_it():
    net = network({TARGET: G}, ["w1"])
    net.add_noise("w1", ng.transfer([1], [1, -0.5]), name="rain")
    net.add_noise("w3", ng.transfer([0.2, 1.5, 0.8]), name="rain")
    fit, data = fit_without(net, [], 1500)
    naive = quiet(diagram(TARGET), TARGET, data, nb=2, nf=2)
    assert fit.predictor.groups == (("w3", "w1"),) and not fit.predictor.missing
    assert response_fit(net, fit) > 0.9 > 0.75 > response_fit(net, naive)


def test_a_known_module_separates_inputs_that_data_cannot():
    net = network({TARGET: G, ("w2", "w3"): ([0, 0.3], [1, -0.95])}, ["w1"], known=[("w2", "w3")])
    w1 = np.random.default_rng(0).standard_normal(700)
    w3 = lfilter(*G, w1) + lfilter([0, 0.3], [1, -0.95], 2 * w1) + 0.1 * np.roll(w1, 350)
    data = {"w1": w1[200:], "w2": 2 * w1[200:], "w3": w3[200:]}
    assert response_fit(net, quiet(net, TARGET, data, nb=2, nf=2)) > 0.97


def test_a_known_module_gives_a_missing_input_its_scale():
    modules = {TARGET: G, ("w1", "w4"): ([0, 3, 1], [1, 0.2]), ("w2", "w1"): LAG}
    net = network(modules, ["w2"], known=[("w1", "w4")])
    fit, data = fit_without(net, ["w1"])
    assert response_fit(net, fit) > 0.85 and not says(fit, "scale")
    assert fit.reconstructed["w1"].std() == pytest.approx(data.w1.std(), rel=0.1)


def test_a_known_module_without_dynamics_is_estimated_with_a_warning():
    net = diagram(PAIR)
    net.add_module("w3", "w2", known=True)
    fit = quiet(net, PAIR, {**first_order(), "w3": first_order(seed=1)["w1"]}, nb=1, nf=1)
    assert says(fit, "w3 -> w2 is estimated like an unknown one")


@pytest.mark.parametrize("withheld", [[], ["w2"]])
def test_modules_without_delay(withheld):
    modules = {TARGET: DIRECT, PAIR: ([0.6], [1, -0.3]), ("w2", "w3"): DIRECT, ("w2", "w4"): DIRECT}
    net = network(modules, ["w1", "w2"])
    fit, _ = fit_without(net, withheld, nf=1)
    assert fit.nk == 0 and response_fit(net, fit) > 0.88


def test_a_loop_without_delay_is_refused():
    with pytest.raises(ng.NetgraphError, match=r"loop .* has no delay"):
        ng.estimate(diagram(PAIR, PAIR[::-1], delay=0), PAIR, first_order(), nb=1, nf=1)


@pytest.mark.parametrize("withheld", [[], ["w2"]])
def test_orders_are_chosen_by_evidence(withheld):
    modules = {TARGET: ([0, 0, 0, 0.8, 0.5], G[1]), PAIR: LAG, ("w2", "w3"): LAG, ("w2", "w4"): LAG}
    fit, _ = fit_without(network(modules, ["w1", "w2"]), withheld, 1000, nb=None, nf=None)
    odds = [candidate.log_evidence for candidate in fit.ranking]
    assert (fit.nb, fit.nf, fit.nk) == (2, 2, 3)
    assert odds[0] == 0 > odds[1] and odds == sorted(odds, reverse=True)


def test_lags_grow_to_reach_a_long_dead_time_elsewhere():
    net = network({TARGET: G, PAIR: LAG, ("w2", "w3"): ([0] * 35 + [1], [1])}, ["w1", "w2"])
    fit, _ = fit_without(net, [], 1000)
    assert fit.diagnostics.lags >= 35 and response_fit(net, fit) > 0.93


def test_a_filter_that_has_not_decayed_is_named():
    net = network({TARGET: G, ("w2", "w3"): ([0, 1], [1, -0.9])}, ["w1", "w2"], variance=1)
    fit, _ = fit_without(net, [], options=ng.Options(lags=2))
    assert says(fit, "has not decayed within 2 lags")


def test_the_papers_settings_run_in_the_same_solver():
    net = ng.load_example("four_node")
    options = ng.Options.paper(burn_in=5, samples=5, iterations=3)
    fit, _ = fit_without(net, ["w2"], 150, method="mcem", options=options)
    rows = {row.output: set(dict(row.filters)) for row in fit.predictor.rows}
    assert rows["w1"] == {"w2", "w3", "w4", "r2", "r4"} and rows["w3"] == {"w2", "w4"}
    assert fit.diagnostics.mcem_trace.shape == (3, 4) and fit.diagnostics.lags == 15
    assert not fit.converged and says(fit, "did not converge")


def test_mcem_climbs_from_a_random_start():
    net = ng.load_example("output_loop")
    options = ng.Options(start="random", samples=5, iterations=60, tolerance=0.05)
    fit, _ = fit_without(net, ["w2"], 300, method="mcem", options=options)
    assert response_fit(net, fit) > 0.8


def test_a_predictor_model_may_be_passed_in():
    net = ng.load_example("four_node")
    model = net.select_predictor(TARGET, ["w1", "w3", "w4"], additional=False)
    assert fit_without(net, [], 150, predictor=model)[0].predictor.outputs == {"w2", "w3"}
    with pytest.raises(ng.NetgraphError, match="reads w4, which the data lack"):
        fit_without(net, ["w4"], 150, predictor=model)


def test_the_direct_method_takes_orders_for_each_module():
    net = ng.load_example("four_node")
    options = ng.Options(pem_orders={"w2": (1, 1, 1), "w4": (4, 4, 1)}, noise_orders=(3, 3))
    fit, _ = fit_without(net, [], 2000, method="pem", options=options)
    assert response_fit(net, fit) > 0.95 and fit.converged
    with pytest.raises(ng.NetgraphError, match="'pem' cannot rebuild w2"):
        fit_without(net, ["w2"], method="pem")


@pytest.mark.parametrize("method", ["laplace", "pem"])
def test_intervals_and_bands_cover_the_truth(method):
    omega = np.array([0.1, 1.0, 2.5])
    truth = 0.5 / (np.exp(1j * omega) - 0.7)
    covered = []
    for seed in range(40):
        fit = quiet(diagram(), PAIR, first_order(200, seed=seed), nb=1, nf=1, method=method)
        bode, impulse = fit.frequency_response(omega), fit.impulse_response(4).iloc[3]
        covered.append(
            [
                *(np.abs(fit.theta - [0.5, -0.7]) < 1.96 * fit.theta_std),
                *((bode.magnitude_lower < abs(truth)) & (abs(truth) < bode.magnitude_upper)),
                *((bode.phase_lower < np.angle(truth)) & (np.angle(truth) < bode.phase_upper)),
                impulse.lower < 0.5 * 0.7**2 < impulse.upper,
            ]
        )
    assert 0.87 < np.mean(covered) < 0.995


def test_nodes_need_not_be_strings():
    data = first_order()
    fit = quiet(diagram((1, ("a", 1))), (1, ("a", 1)), {1: data["w1"], ("a", 1): data["w2"]})
    assert_allclose(fit.theta, [0.5, -0.7], atol=0.02)


def test_danube_water_balance(measured_data):
    net, data = (
        ng.load_network(measured_data / "danube.toml"),
        ng.read_data(measured_data / "danube.csv"),
    )
    assert 1.0 < quiet(net, ("s8", "s7"), data, nb=3, nf=1).gain < 1.25


def test_heaters_without_the_second_sensor_are_called_not_identifiable(measured_data):
    net, data = (
        ng.load_network(measured_data / "heaters.toml"),
        ng.read_data(measured_data / "heaters.csv"),
    )
    fit = quiet(net, ("Q1", "T1"), data, nb=2, nf=2, average=10, missing=["T2"], method="laplace")
    assert "Q1 -> T1 is not identifiable" in fit.warnings[0]
