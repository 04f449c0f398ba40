import numpy as np
import pytest
from scipy.signal import lfilter

from netgraph.solver.uncertainty.averaging import uncertain_module
from netgraph.solver.uncertainty.sandwich import inflation
from tests.solver.searched import searched

ORDERS = {"nb": 1, "nf": 1, "nk": 1}


def record(gain, seed):
    u, e = np.random.default_rng(seed).standard_normal((2, 900))
    return lfilter([0, 0.5], [1, -0.5], gain * u) + lfilter([0.1], [1, -0.6], e), u


@pytest.mark.parametrize("seed", range(4))
def test_a_right_model_is_not_inflated(seed):
    assert inflation(searched(*record(1.0, seed), **ORDERS).fit) == 1


def test_a_drifting_gain_widens_the_errors():
    found = searched(*record(np.linspace(0.7, 1.3, 900), 0), **ORDERS)
    fit = found.fit
    module = uncertain_module(found, fit.coefficients, fit.covariance)
    assert module.inflation == inflation(fit) > 3
    gain, error = module.gain()
    assert abs(gain - 1) < 2 * error and 0.03 < error < 0.3
