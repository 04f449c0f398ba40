import numpy as np
import pytest
from scipy.signal import lfilter

import netgraph as ng
from netgraph.dynamics.accuracy import spectra as spectra_module
from netgraph.dynamics.accuracy.equations import Equation, directions
from netgraph.dynamics.accuracy.information import information
from netgraph.dynamics.accuracy.spectra import by_lag, spectra
from netgraph.network.signals import wiring

SIGNALS = ["w1", "w2", "w3", "r2"]  # Without w4, its noise confounds the other nodes.


@pytest.fixture(scope="module")
def found():
    return spectra(wiring(ng.load_example("four_node")._parts), SIGNALS, {"r2": 3.0}, 128)


@pytest.mark.parametrize("dense_nodes", [0, 60])
def test_spectra_are_those_of_the_state_space_form(monkeypatch, dense_nodes):
    monkeypatch.setattr(spectra_module, "_DENSE_NODES", dense_nodes)
    net = ng.load_example("four_node")
    found = spectra(wiring(net._parts), ["w3", "w1"], {"r2": 4.0}, 8)
    rows = [net.nodes.index("w3"), net.nodes.index("w1")]
    responses = np.moveaxis(net.to_control()(1 / found.shifts), -1, 0)[:, rows]
    responses[..., 0] *= 2
    assert np.allclose(found.density, responses @ responses.conj().mT)


@pytest.mark.parametrize("coupled", [False, True])
def test_information_is_whittles_formula(found, coupled):
    group = [Equation(0, [(1, 1), (3, 0)], {}, coupled), Equation(1, [(0, 2)], {}, coupled)]
    unknowns, readings = list(directions(found, group, 3)), {0: 0.2, 2: 0.0, 3: 0.0}
    seen = np.ix_(range(128), list(readings), list(readings))
    inverse = np.linalg.inv(found.density[seen] + np.diag(list(readings.values())))
    changes = []
    for u, v, taps, _ in unknowns:
        for lag in range(1 if taps is None else 3):
            half = found.shifts[:, None, None] ** lag * u[:, :, None] * v[:, None].conj()
            changes.append(inverse @ (half + half.conj().mT)[seen])
    plain = np.einsum("awij,bwji->ab", changes, changes).real / (2 * 128)
    assert np.allclose(information(found, unknowns, readings), plain, rtol=1e-5, atol=1e-7)


def test_the_true_taps_are_those_of_the_one_step_predictor():
    net = ng.DynamicNetwork()
    net.add_module("u", "y", ng.transfer([0, 1, 0.4], [1, -0.5]))
    net.add_noise("y", ng.transfer([1, 0.3], [1, -0.6]), variance=0.2)
    found = spectra(wiring(net._parts), ["u", "y"], {}, 128)
    _, noise, module = directions(found, [Equation(1, [(0, 1)], {})], 20)
    whitening = lfilter([1, -0.6], [1, 0.3], np.eye(1, 21)[0])
    size = np.sqrt(by_lag(found.density[:, 1, 1], np.arange(1))[0])
    assert np.allclose(noise.taps, -whitening[1:], atol=1e-6)
    assert np.allclose(
        module.taps * size, lfilter([0, 1, 0.4], [1, -0.5], whitening)[1:], atol=1e-6
    )
