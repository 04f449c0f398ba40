from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from netgraph.solver.methods.laplace import describe
from netgraph.solver.model.likelihood import Marginal
from netgraph.solver.problem import Orders
from tests.solver import dense

WITH_MISSING = [shape for shape in dense.SHAPES if shape != "nothing missing"]


def cost(model, point, values):
    marginal = Marginal(model, replace(point, values=values))
    return marginal.misfit + marginal.volume


@pytest.mark.parametrize("orders", [Orders(2, 2, 1), Orders(1, 0, 0), Orders(3, 1, 4)])
@pytest.mark.parametrize("shape", dense.SHAPES)
def test_likelihood_matches_dense_algebra(shape, orders):
    model, point = dense.small_model(shape, np.random.default_rng(0), orders=orders)
    expected = dense.missing_posterior(model.layout, point)[2]
    assert cost(model, point, point.values) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("shape", WITH_MISSING)
def test_missing_signals_match_dense_algebra(shape):
    model, point = dense.small_model(shape, np.random.default_rng(1))
    mean, precision, _ = dense.missing_posterior(model.layout, point)
    posterior, size = model.missing_posterior(point), len(mean)
    covariance = np.linalg.inv(precision)
    assert_allclose(posterior.mean[:size], mean, atol=1e-9)
    for offset, diagonal in enumerate(posterior.covariance_band):
        assert_allclose(diagonal[: size - offset], np.diag(covariance, -offset), atol=1e-9)
    root = np.array([posterior.factor.colour(unit) for unit in np.eye(len(posterior.mean))])
    assert_allclose((root.T @ root)[:size, :size], covariance, atol=1e-9)


@pytest.mark.parametrize("orders", [Orders(2, 2, 1), None])
@pytest.mark.parametrize("shape", dense.SHAPES)
def test_gradient_matches_finite_differences(shape, orders):
    model, point = dense.small_model(shape, np.random.default_rng(2), orders=orders)
    slopes = Marginal(model, point).slopes()
    expected = dense.differences(lambda values: cost(model, point, values), point.values)
    assert_allclose(slopes.misfit + slopes.volume, expected, atol=1e-5)


@pytest.mark.parametrize("shape", WITH_MISSING)
def test_curvature_leaves_out_what_the_missing_signals_explain(shape):
    model, point = dense.small_model(shape, np.random.default_rng(3))
    layout, count = model.layout, model.problem.missing
    mean, precision, _ = dense.missing_posterior(layout, point)

    def errors(values, x):
        return dense.white_innovations(layout, values, x.reshape(-1, count).T).ravel()

    jacobian = dense.differences(lambda values: errors(values, mean), point.values).T
    a, _ = dense.affine(lambda x: errors(point.values, x), len(mean))
    expected = jacobian.T @ (jacobian - a @ np.linalg.solve(precision, a.T @ jacobian))
    assert_allclose(Marginal(model, point).slopes().curvature, expected, atol=1e-5)


def test_evidence_is_exact_for_fixed_theta_when_nothing_is_missing():
    model, point = dense.small_model("nothing missing", np.random.default_rng(4))
    layout = model.layout
    linear, nothing = layout.spans[0].linear, np.zeros((0, model.problem.samples))

    def errors(part):
        values = point.values.copy()
        values[linear] = part
        return dense.white_innovations(layout, values, nothing).ravel()

    a, offset = dense.affine(errors, linear.stop - linear.start)
    prior = layout.prior_variances(point)[linear]
    exact = multivariate_normal(cov=np.eye(len(a)) + a * prior @ a.T).logpdf(offset)

    point.values[linear] = -np.linalg.solve(a.T @ a + np.diag(1 / prior), a.T @ offset)
    fit = describe(Marginal(model, point))
    spread = np.linalg.slogdet(fit.curvature[linear, linear] * prior + np.eye(len(prior)))[1]
    laplace = -fit.marginal.misfit - 0.5 * (point.values[linear] ** 2 @ (1 / prior) + spread)
    assert laplace - len(a) / 2 * np.log(2 * np.pi) == pytest.approx(exact, rel=1e-8)
