"""Every kind of result saves, loads, validates, plots and turns into a network."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import netgraph as ng
from netgraph.estimation.report import estimate_page
from tests.estimation.helpers import network, quiet

TARGET, SAMPLES = ("w2", "w3"), 400
LAG = ([0, 0.2], [1, -0.8])


def chain(noisy=None, shared=False):
    net = network({("w1", "w2"): LAG, TARGET: LAG}, variance=0.002)
    net.add_excitation("r1", "w1", ng.transfer([1], [1, -0.7]))
    if noisy:
        net.add_sensor_noise("w2", noisy)
    for node in TARGET if shared else ():
        net.add_noise(node, ng.transfer([0.1], [1, -0.5]), name="rain")
    return net


def loop(pole):
    return network({TARGET: ([0, 0.2], [1, -pole]), ("w3", "w2"): ([0, -1.5], [1])}, ["w2"], 0.002)


def every(values, step):
    return values.where(values.index % step == 0)


FLAWS = {
    "sparse": lambda d: d.assign(w2=every(d.w2, 2), w3=every(d.w3, 3)),
    "spike": lambda d: d.assign(w2=d.w2 + 15 * (d.index % 90 == 50)),
    "frozen": lambda d: d.assign(w3=d.w3.mask((d.index > 150) & (d.index < 220)).ffill()),
    "held": lambda d: d.assign(w3=every(d.w3, 4).ffill()),
}
INTEGRATING = {"options": ng.Options(stability="integrating")}
# The plant, the diagram that the user has, the arguments, and what the result must show.
CASES = {
    "sparse": (chain(), chain(), {}, lambda fit: set(fit.reconstructed) == {"w2", "w3"}),
    "declared": (chain(0.1), chain(0.1), {}, lambda fit: "w2" in fit.sensor_noise),
    "named": (chain(0.1), chain(), {"noisy": ["w2"]}, lambda fit: "w2" in fit.sensor_noise),
    "found": (chain(0.1), chain(), {}, lambda fit: "w2" in fit.sensor_noise),
    "spike": (chain(), chain(), {"method": "mcem"}, lambda fit: fit.discounted[0].kind == "spike"),
    "frozen": (chain(), chain(), {}, lambda fit: fit.discounted[0].kind == "frozen"),
    "held": (chain(), chain(), {}, lambda fit: fit.discounted[0].kind == "held"),
    "coupled": (
        chain(shared=True),
        chain(shared=True),
        {},
        lambda fit: fit.predictor.rows[0].coupled,
    ),
    "integrating": (loop(1), loop(1), {}, lambda fit: np.isinf(fit.gain)),
    "unstable": (loop(1.1), loop(1.1), {}, lambda fit: fit.gain < 0),
    "insisted": (loop(1), loop(1), INTEGRATING, lambda fit: fit.slope > 0),
}


def case(name):
    plant, net, keywords, _ = CASES[name]
    flaw = FLAWS.get(name, lambda data: data)
    train, test = (flaw(plant.simulate(SAMPLES, seed=seed)) for seed in (0, 1))
    keywords = {"nb": 1, "nf": 1, "nk": 1, "method": "laplace"} | keywords
    return net, train, test, keywords


@pytest.mark.parametrize("name", CASES)
def test_a_result_is_whole(name, tmp_path):
    net, train, test, keywords = case(name)
    fit = quiet(net, TARGET, train, **keywords)
    b, f = CASES[name][0]._coefficients(*TARGET)
    assert CASES[name][3](fit) and np.allclose(fit.theta, [b[1], f[1]], atol=0.03)

    fit.save(tmp_path / "fit.json")
    loaded = ng.load_estimate(tmp_path / "fit.json")
    check = loaded.validate(test)
    assert str(loaded) == str(fit) and check.to_dict() == fit.validate(test).to_dict()
    assert check.verdict == "good" and check.simulation_fit > 0.6
    json.dumps([loaded.to_dict(), check.to_dict()], allow_nan=False)

    for node in loaded.reconstructed:
        assert loaded.plot_reconstructed(node, ax=Figure().add_subplot()).lines
    assert loaded.plot_step(ax=Figure().add_subplot()).lines


@pytest.mark.parametrize("name", ["spike", "integrating"])
def test_a_report_shows_it(name):
    net, train, test, keywords = case(name)
    fit = quiet(net, TARGET, train, **keywords)
    page = estimate_page(net, fit, net.nodes, warnings=(), validation=fit.validate(test))
    assert "The model is good" in page and ("taken for faults" in page) == (name == "spike")


@pytest.mark.filterwarnings("ignore::netgraph.NetgraphWarning")
@pytest.mark.parametrize(
    "name", ["sparse", "named", "found", "held", "coupled", "unstable", "integrating"]
)
def test_a_fitted_network_simulates_like_the_plant(name, tmp_path):
    net, train, _, keywords = case(name)
    fitted = ng.estimate_all(net, train, workers=1, **keywords).to_network()
    fitted.save(tmp_path / "net.toml")
    excitations = {name: train[name].to_numpy() for name in net.excitations}
    ours, true = (
        one.simulate(SAMPLES, seed=5, excitations=excitations)["w3"]
        for one in (ng.load_network(tmp_path / "net.toml"), CASES[name][0])
    )
    assert (ours - true)[50:].std() < 0.5 * true.std()
