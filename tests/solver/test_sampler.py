from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares
from scipy.signal import lfilter

from netgraph.solver.methods.chains import effective_samples
from netgraph.solver.methods.gibbs import filter_conditionals, sweep
from netgraph.solver.methods.mcem import maximise
from netgraph.solver.model.likelihood import Model
from netgraph.solver.model.parameters import Layout
from netgraph.solver.problem import Equation, Orders, Problem
from tests.solver import dense


@pytest.mark.parametrize("shape", dense.SHAPES)
def test_filter_conditionals_match_dense_algebra(shape):
    rng = np.random.default_rng(0)
    model, point = dense.small_model(shape, rng)
    layout, samples = model.layout, model.problem.samples
    missing = rng.standard_normal((model.problem.missing, model.regression.length))
    prior = layout.prior_variances(point)
    seen = 0
    for columns, mean, gaussian in filter_conditionals(model, point, missing):

        def errors(part, columns=columns):
            values = point.values.copy()
            values[columns] = part
            return dense.white_innovations(layout, values, missing[:, :samples]).ravel()

        a, offset = dense.affine(errors, len(columns))
        covariance = np.linalg.inv(a.T @ a + np.diag(1 / prior[columns]))
        assert_allclose(mean, -covariance @ a.T @ offset, atol=1e-8)
        assert_allclose(gaussian.covariance(slice(None)), covariance, atol=1e-8)
        seen += len(columns)
    assert seen == sum(span.linear.stop - span.linear.start for span in layout.spans)


class TinyWorld:
    """Signal 0 is missing and shares noise with signal 2; signal 3 drives the target into 1."""

    SAMPLES, SKIP = 7, 2
    NOISE = np.array([[0.6, 0, 0], [0, 0.8, 0.4], [0, 0.4, 0.7]])

    def __init__(self, rng):
        self.rng = rng
        self.given = rng.standard_normal((4, self.SAMPLES))
        layout = self.model(self.given).layout
        values = layout.with_covariance(np.zeros(layout.size), self.NOISE)
        values[0] = 0.7
        self.layout = layout
        self.start = replace(layout.blank(), values=values, scale=np.full(6, 0.25))

    def model(self, signals):
        zero, none = np.zeros(self.SAMPLES), np.zeros((0, self.SAMPLES))
        rows = [(1, ((0, 1),)), (0, ((2, 1),)), (2, ((0, 1),))]
        equations = tuple(Equation(output, inputs, zero, none) for output, inputs in rows)
        hidden = np.vstack([zero, signals[1:]])
        return Model(
            Layout(Problem(hidden, 1, (self.SAMPLES,), equations, (1, 2), 3), Orders(1, 0, 1), 2)
        )

    def prior_point(self):
        taps = self.rng.multivariate_normal(np.zeros(2), dense.stable_spline(0.25, 0.7, 2), 6)
        values = self.start.values.copy()
        values[self.layout.steps] = np.c_[taps[:, 0] - taps[:, 1], taps[:, 1]]
        return replace(self.start, values=values)

    def simulate(self, point, early):
        taps, w = self.layout.taps(point.values), self.given.copy()
        w[0, : self.SKIP] = early
        target = 0.7 * np.r_[0, w[3, :-1]]
        noise = self.rng.standard_normal((self.SAMPLES, 3)) @ np.linalg.cholesky(self.NOISE).T
        for t in range(self.SKIP, self.SAMPLES):
            past = w[:, [t - 1, t - 2]]
            own = past[1] - target[[t - 1, t - 2]]
            w[1, t] = target[t] + taps[0] @ own + taps[1] @ past[0] + noise[t, 0]
            w[0, t] = taps[2] @ past[0] + taps[3] @ past[2] + noise[t, 1]
            w[2, t] = taps[4] @ past[2] + taps[5] @ past[0] + noise[t, 2]
        return w

    def features(self, point, w):
        taps = self.layout.taps(point.values)
        x = np.tanh(w)
        products = [
            x[0, 4] * x[2, 4],
            x[0, 3] * x[1, 4] * taps[1, 0],
            x[0, 3] * x[0, 4] * taps[2, 0],
        ]
        return np.r_[taps.ravel(), taps.ravel() ** 2, x[0], x[0] ** 2, products]


def test_sampler_keeps_the_joint_distribution():
    """Geweke's test: a chain that redraws the data between sweeps must match prior draws."""
    rng = np.random.default_rng(0)
    world, count = TinyWorld(rng), 5000
    assert world.layout.skip == world.SKIP
    forward, chain = [], []
    for _ in range(count):
        point = world.prior_point()
        w = world.simulate(point, rng.standard_normal(world.SKIP))
        forward.append(world.features(point, w))
    for _ in range(count):
        point, missing = sweep(world.model(w), point, rng)
        w[0] = missing[0, : world.SAMPLES]
        chain.append(world.features(point, w))
        w = world.simulate(point, w[0, : world.SKIP])
    forward, chain = np.array(forward), np.array(chain)
    error = np.sqrt(forward.var(axis=0) / count + chain.var(axis=0) / effective_samples(chain))
    assert np.abs((forward.mean(axis=0) - chain.mean(axis=0)) / error).max() < 4


@pytest.mark.parametrize("shape", ["correlated group", "missing input"])
def test_m_step_maximises_the_complete_likelihood(shape):
    rng = np.random.default_rng(1)
    model, point = dense.small_model(shape, rng)
    layout, draws = model.layout, []
    for _ in range(3):
        point, missing = sweep(model, point, rng)
        draws.append((point.values, missing))

    def errors(theta):
        rows = [
            dense.white_innovations(layout, np.r_[theta, values[4:]], x[:, : model.problem.samples])
            for values, x in draws
        ]
        return np.hstack(rows)

    new, _ = maximise(model, point, draws, unit_scale=False)
    best = least_squares(lambda theta: errors(theta).ravel(), point.values[:4])
    assert np.sum(errors(new.values[:4]) ** 2) == pytest.approx(2 * best.cost, abs=0.02)
    white = layout.whitener(new.values) @ np.linalg.solve(
        layout.whitener(point.values), errors(new.values[:4])
    )
    for group in model.problem.groups:
        assert_allclose(
            white[group] @ white[group].T / white.shape[1], np.eye(len(group)), atol=1e-4
        )


@pytest.mark.parametrize("pole", [0.0, 0.5, 0.9])
def test_effective_samples_of_an_autoregression(pole):
    chain = lfilter([1], [1, -pole], np.random.default_rng(0).standard_normal((40_000, 2)), axis=0)
    assert_allclose(effective_samples(chain), 40_000 * (1 - pole) / (1 + pole), rtol=0.2)
