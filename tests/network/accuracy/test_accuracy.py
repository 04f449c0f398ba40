import json
import math

import numpy as np
import pytest
from matplotlib.figure import Figure

import netgraph as ng

TARGET, PLANT = ("w1", "w3"), ("u", "y")


def plant(b=(0, 1, 0.5), f=(1,), noise=0.25):
    """A module whose input is exactly the excitation."""
    net = ng.DynamicNetwork(dt=0.5)
    net.add_module(*PLANT, ng.transfer(b, f))
    net.add_excitation("r", "u")
    net.add_noise("u", variance=0)
    net.add_noise("y", variance=noise)
    return net


def test_a_finite_response_has_the_errors_of_least_squares():
    answer = plant().accuracy(PLANT, samples=400, power=4)
    assert answer.theta_std == pytest.approx([0.5 / 40] * 2, rel=1e-4)
    assert (answer.gain, answer.gain_std) == pytest.approx((1.5, 2**0.5 * 0.5 / 40), rel=1e-4)
    assert answer.samples_for(0.01) == pytest.approx(0.125 * (1.96 / 0.015) ** 2, rel=0.01)
    band = answer.frequency_response([0.0]).iloc[0]
    assert band["magnitude_upper"] == pytest.approx(1.5 + 1.96 * answer.gain_std, rel=1e-4)


def test_noise_on_the_outputs_sensor_counts_like_noise_on_the_output():
    net = plant(f=[1, -0.7], noise=0.05)
    net.add_sensor_noise("y", 0.2)
    same = plant(f=[1, -0.7]).accuracy(PLANT)
    assert net.accuracy(PLANT).theta_std == pytest.approx(same.theta_std, rel=0.01)


def test_a_noisy_input_sensor_lies_between_an_exact_one_and_none():
    net = plant(f=[1, -0.7])
    net.add_noise("u", variance=1)
    exact, absent = (net.accuracy(PLANT, nodes).gain_std for nodes in (["u", "y"], ["y"]))
    errors = []
    for variance in (1e-5, 0.3, 1e5):
        net.add_sensor_noise("u", variance)
        errors.append(net.accuracy(PLANT).gain_std)
    assert errors[0] == pytest.approx(exact, rel=0.01)
    assert 1.2 * exact < errors[1] < absent / 1.2
    assert errors[2] == pytest.approx(absent, rel=0.1)
    net.add_sensor_noise("u")
    with pytest.raises(ValueError, match="no variance"):
        net.accuracy(PLANT)


def test_the_errors_are_those_that_a_fit_reports():
    """Here the kernels matter: free filters would give errors two or three times as large."""
    net = ng.load_example("four_node")
    records = (net.simulate(2000, seed=seed) for seed in range(3))
    fits = [ng.estimate(net, TARGET, data, nb=2, nf=2, nk=1, method="laplace") for data in records]
    reported = np.median([fit.theta_std for fit in fits], axis=0)
    assert net.accuracy(TARGET, samples=2000).theta_std == pytest.approx(reported, rel=0.3)


def test_the_record_length_gives_the_error_that_was_asked_for():
    net = ng.load_example("four_node")
    answer = net.accuracy(TARGET, samples=net.accuracy(TARGET, samples=200).samples_for(0.05))
    assert 1.96 * answer.gain_std / answer.gain == pytest.approx(0.05, rel=0.01)


def test_units_do_not_matter():
    small, large = plant([0, 1e-6], [1, -0.7], 1e-12), plant([0, 1e6], [1, -0.7], 1e12)
    assert small.accuracy(PLANT).response_error == pytest.approx(
        large.accuracy(PLANT).response_error, rel=1e-6
    )


def test_a_target_that_is_not_identifiable_gets_its_verdict_and_its_cures():
    answer = ng.load_example("four_node").accuracy(TARGET, ["w1", "w3", "w4"])
    assert not answer and answer.gain_std is None and answer.theta_std is None
    assert "not identifiable" in str(answer)
    assert json.loads(json.dumps(answer.to_dict()))["verdict"] == "not identifiable"
    with pytest.raises(ValueError, match="not identifiable"):
        answer.samples_for()
    table = answer.improvements()
    cures = table[np.isfinite(table["gain_std"])]
    assert set(cures["action"] + " " + cures["node"]) == {"excite w1", "measure w2"}
    axes = answer.plot_improvements(ax=Figure().add_subplot())
    assert "not enough" in [text.get_text() for text in axes.texts]


def test_an_excitation_without_power_is_not_there():
    assert plant().accuracy(PLANT, power={"r": 0}).identifiability.verdict == "not identifiable"


def test_an_improvement_is_the_accuracy_of_the_changed_experiment():
    net = ng.load_example("parallel_path")
    answer = net.accuracy(TARGET, ["w1", "w3", "w4"])
    table = answer.improvements(power=2).set_index(["action", "node"])
    assert table["gain_std"].is_monotonic_increasing
    assert table.loc[("measure", "w2"), "gain_std"] == net.accuracy(TARGET).gain_std
    net.add_excitation("new", "w1")
    excited = net.accuracy(TARGET, ["w1", "w3", "w4"], power={"new": 2}).gain_std
    assert table.loc[("excite", "w1"), "reduction"] == pytest.approx(
        1 - excited / answer.gain_std, abs=1e-5
    )
    assert len(answer.plot_bode(ax=Figure().add_subplot())) == 2


def test_an_integrator_is_predicted_inside_its_loop_only():
    net = plant([0, 0.5], [1, -1])
    with pytest.raises(ValueError, match="unstable"):
        net.accuracy(PLANT)
    net.add_module("y", "u", ng.transfer([-0.6], [1]), known=True)
    answer = net.accuracy(PLANT)
    assert answer.gain == math.inf and answer.to_dict()["gain_std"] is None
    assert 0 < answer.theta_std[0] < 0.05 and "gain" not in str(answer)
    assert answer.improvements().loc[0, "reduction"] > 0.1
    with pytest.raises(ValueError, match="zero or infinite"):
        answer.samples_for()


@pytest.mark.parametrize(
    ("net", "words"),
    [
        (plant([0, 1, -0.5], [1, -0.5]), "a zero cancels"),
        (plant([0, 1, -0.45], [1, -0.5]), "hardly fix"),
        (plant(noise=0), "no noise"),
    ],
)
def test_nominal_values_that_mislead_are_pointed_out(net, words):
    assert words in str(net.accuracy(PLANT))


def test_a_topology_is_told_what_it_lacks():
    net = ng.DynamicNetwork()
    net.add_module(*PLANT)
    with pytest.raises(ValueError, match=r"nominal values.*u -> y.*to_network"):
        net.accuracy(PLANT)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"samples": 0}, "at least 1"),
        ({"power": -1}, "0 or more"),
        ({"power": {"u": 1}}, "Name its excitation, r"),
        ({"power": [1]}, "mapping"),
        ({"measured": ["z"]}, "Unknown node"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(ng.NetgraphError, match=words):
        plant().accuracy(PLANT, **arguments)
