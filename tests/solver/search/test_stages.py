"""The whole search, with nothing given, on plants that a local climb would miss."""

import numpy as np
import pytest

from benchmarks import hard_cases as hard
from tests.estimation.helpers import quiet


def estimated(case):
    """The fit, and the relative error of its frequency response in the band that matters."""
    fit = quiet(case.net, hard.TARGET, case.data, method="laplace")
    truth = case.response()
    error = np.linalg.norm(fit.module(np.exp(1j * case.omega)) - truth) / np.linalg.norm(truth)
    return fit, error


@pytest.fixture(params=[0, 1])
def rng(request):
    return np.random.default_rng(request.param)


def test_a_long_dead_time(rng):
    case = hard.dead_time(rng)
    fit, error = estimated(case)
    assert abs(fit.nk - np.flatnonzero(case.b)[0]) <= 2 and error < 0.05


def test_an_early_step(rng):
    fit, error = estimated(hard.bump_test(rng))
    assert any("rested before the record" in note for note in fit.notes)
    assert error < 0.1 and not fit.warnings


def test_a_slow_plant(rng):
    u = hard.steps(rng, 4000, 300)
    fit, error = estimated(
        hard.open_loop(rng, hard.lags(0.7, 300), u, 0.02, 0.9, (3e-4, 0.02), 500)
    )
    assert fit.nf == 1 and error < 0.05


def test_resonances(rng):
    modes = np.outer([0.98, 0.96, 0.94], [1, 1]) * np.exp(np.outer([0.3, 0.9, 1.8], [1j, -1j]))
    module = np.array([0, 0.1, 0.05]), np.poly(modes.ravel()).real
    fit, error = estimated(hard.open_loop(rng, module, rng.normal(size=900), 0.1, 0.5, (0.05, 3)))
    assert fit.nf == 6 and error < 0.05


def test_an_integrator_in_open_loop(rng):
    fit, error = estimated(hard.tank_with_a_lag(rng))
    assert np.abs(fit.module.poles() - 1).min() < 1e-9 and error < 0.05


def test_an_unstable_loop_with_a_start_up_transient(rng):
    case = hard.unstable_from_start_up(rng)
    fit, error = estimated(case._replace(data=case.data[:800]))
    assert np.abs(fit.module.poles()).max() == pytest.approx(np.roots(case.f).max(), abs=0.01)
    assert error < 0.05 and not fit.warnings
