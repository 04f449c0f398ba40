import numpy as np
import pytest

import netgraph as ng
from tests.estimation.helpers import PAIR, TARGET, diagram, first_order, quiet


def test_right_models_seldom_raise_an_alarm():
    net = ng.load_example("output_loop")
    passed = [
        bool(
            quiet(net, TARGET, net.simulate(300, seed=n), nb=2, nf=2).validate(
                net.simulate(300, seed=99 + n)
            )
        )
        for n in range(20)
    ]
    assert sum(passed) >= 18


@pytest.mark.parametrize("name", ["confounder", "missing_input"])
def test_a_rebuilt_signal_predicts_nearly_as_well_as_a_measured_one(name):
    net, withheld = ng.load_example(name), ["w2" if name == "confounder" else "w1"]
    train, test = net.simulate(600, seed=0), net.simulate(600, seed=1)
    full = quiet(net, TARGET, train, nb=2, nf=2).validate(test)
    fit = quiet(net, TARGET, train, nb=2, nf=2, missing=withheld, method="laplace")
    check = fit.validate(test)
    assert check and full.one_step_fit - 0.3 < check.one_step_fit < full.one_step_fit
    assert check.one_step_fit > check.simulation_fit > 0.2
    assert fit.validate(test.drop(columns=withheld)).one_step_fit == check.one_step_fit


@pytest.mark.parametrize("method", ["laplace", "pem"])
def test_an_edge_absent_from_the_diagram_is_named(method):
    def record(seed):
        data, other = first_order(seed=seed), first_order(seed=seed + 10)
        return {"w1": data["w1"], "w2": data["w2"] + 0.3 * other["w2"], "w3": other["w1"]}

    net = diagram(PAIR)
    net.add_node("w3")
    check = quiet(net, PAIR, record(0), nb=1, nf=1, method=method).validate(record(1))
    assert not check
    assert check.problems[0] == "w2's residual depends on w3: is an edge absent from the diagram?"
    assert check.to_dict()["passed"] is False


def test_a_sensor_on_a_hidden_disturbance_is_no_fault_of_the_diagram():
    net = ng.load_example("parallel_path")
    net.add_module("z", "w3", ng.transfer([0, 0, 1]))
    net.add_module("z", "c", ng.transfer([0, 3]))
    train, test = (net.simulate(500, seed=seed).drop(columns="z") for seed in (0, 1))
    check = quiet(net, TARGET, train, nb=2, nf=2).validate(test)
    assert check and "c" not in [found.signal for found in check.tests]


def test_orders_that_are_too_low_are_named():
    check = quiet(diagram(), PAIR, first_order(), nb=1, nf=0).validate(first_order(seed=1))
    assert any("nb, nf and nk too low" in text for text in check.problems)


def test_other_noise_colour_fails_the_whiteness_test():
    held_out = first_order(seed=1)
    held_out["w2"] += 0.2 * np.sin(0.5 * np.arange(500))
    check = quiet(diagram(), PAIR, first_order(), nb=1, nf=1).validate(held_out)
    assert "not white" in check.problems[0]


def test_unfit_records_are_refused():
    fit = quiet(diagram(), PAIR, first_order(), nb=1, nf=1)
    with pytest.raises(ng.NetgraphError, match="reads w1, which these data lack"):
        fit.validate({"w2": np.arange(100.0)})
    with pytest.raises(ng.NetgraphError, match="20 samples, and validation needs"):
        fit.validate(first_order(20))


def test_the_sewers_nominal_chain_is_flagged(measured_data):
    data = ng.read_data(measured_data / "sewer.csv")
    chain = diagram(("q", "h1"), ("h1", "h2"), ("qlat", "h2"), ("h2", "h3"), ("h3", "h4"), dt=2)
    check = quiet(chain, ("h2", "h3"), data[:6000], nb=10, nf=1).validate(data[6000:])
    assert "h3's residual depends on h1: is an edge absent from the diagram?" in check.problems
