import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from netgraph.solver.model import kernel
from tests.solver.dense import stable_spline


def test_independent_steps_give_the_stable_spline_kernel():
    variances = kernel.step_variances(np.array([1.7]), np.array([0.6]), 9)[0]
    factor = kernel.to_taps(np.diag(np.sqrt(variances)))
    assert_allclose(factor.T @ factor, stable_spline(1.7, 0.6, 9))
    assert_allclose(kernel.to_steps(factor), np.diag(np.sqrt(variances)), atol=1e-15)


@pytest.mark.parametrize("unit_scale", [False, True])
@pytest.mark.parametrize("decay", [0.2, 0.6, 0.9])
def test_tuning_is_the_dense_m_step(decay, unit_scale):
    taps = np.random.default_rng(0).multivariate_normal(
        np.zeros(8), stable_spline(0.5, decay, 8), 20
    )
    moments = taps.T @ taps / len(taps)

    def cost(x):
        matrix = stable_spline(1.0 if unit_scale else np.exp(x[0]), x[1], 8)
        return np.linalg.slogdet(matrix)[1] + np.trace(np.linalg.solve(matrix, moments))

    best = minimize(cost, [0, 0.5], bounds=[(-5, 5), (0.05, 0.99)]).x
    squares = np.mean(kernel.to_steps(taps) ** 2, axis=0, keepdims=True)
    scale, found = kernel.tune(squares, np.ones_like(squares), np.array([unit_scale]), np.zeros(1))
    assert found[0] == pytest.approx(best[1], abs=2e-3)
    assert scale[0] == pytest.approx(1.0 if unit_scale else np.exp(best[0]), rel=0.03)
