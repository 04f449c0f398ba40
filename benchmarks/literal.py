"""The paper's algorithm on its four-node example, written out as printed: the speed baseline.

Dense Toeplitz matrices, one Gibbs block for each of w_m, s, b and f, and 2,000 sweeps of burn-in
and 100 samples in every iteration. Nothing is slowed on purpose: what stays fixed during an
E-step is computed once in it, and no matrix of size 3N is formed.
"""

import numpy as np
from scipy.linalg import block_diag, cho_solve, cholesky, solve_triangular, toeplitz
from scipy.optimize import least_squares, minimize_scalar
from scipy.signal import lfilter

LAGS, BURN_IN, SAMPLES, ITERATIONS = 15, 2000, 100, 50
MISSING = 1  # the position of w2's filter in every row


def past(signal, columns=LAGS):
    return toeplitz(np.r_[0.0, signal[:-1]], np.zeros(columns))


def stable_spline(beta):
    times = np.arange(1, LAGS + 1)
    return beta ** np.maximum.outer(times, times)


def draw(precision, pull, rng):
    factor = cholesky(precision, lower=True)
    noise = solve_triangular(factor, rng.standard_normal(len(pull)), lower=True, trans="T")
    return cho_solve((factor, True), pull) + noise


class Literal:
    """The rows are w_j = w3, w_a = w1 and w_m = w2."""

    def __init__(self, data, rng):
        self.w1, self.w3, self.w4, self.r2, self.r4 = (
            data[name].to_numpy() for name in ("w1", "w3", "w4", "r2", "r4")
        )
        self.rng, self.count = rng, len(data)
        self.theta = rng.uniform(-0.4, 0.4, 4)
        self.lambdas = [rng.uniform(0.1, 1, size) for size in (3, 5, 5)]
        self.betas = [rng.uniform(0.3, 0.9, size) for size in (3, 5, 5)]
        self.sigma = np.eye(3)
        for row in self.lambdas:
            row[MISSING] = 1.0

    def target_output(self, theta):
        return lfilter(np.r_[0, theta[:2]], np.r_[1, theta[2:]], self.w1)

    def rows(self, w2, target):
        """Each row's left-hand side and regressors."""
        signals = (
            [self.w3 - target, w2, self.w4],
            [self.w1, w2, self.w4, self.r2, self.r4],
            [self.w1, w2 - self.r2, self.w4, self.r2, self.r4],
        )
        sides = [self.w3 - target, self.w1, w2 - self.r2]
        return sides, [np.hstack([past(signal) for signal in row]) for row in signals]

    def e_step(self):
        weights, target = np.linalg.inv(self.sigma), self.target_output(self.theta)
        priors = [
            block_diag(
                *(
                    np.linalg.inv(scale * stable_spline(beta))
                    for scale, beta in zip(*row, strict=True)
                )
            )
            for row in zip(self.lambdas, self.betas, strict=True)
        ]
        filters = [np.zeros(len(prior)) for prior in priors]
        bare_sides, bare = self.rows(np.zeros(self.count), target)
        samples = []
        for sweep in range(BURN_IN + SAMPLES):
            taps = [g.reshape(-1, LAGS)[MISSING] for g in filters]
            maps = [-past(np.r_[g, np.zeros(self.count - LAGS)], self.count) for g in taps]
            maps[2] += np.eye(self.count)
            rest = [y - x @ g for y, x, g in zip(bare_sides, bare, filters, strict=True)]
            weighted = np.tensordot(weights, maps, 1).reshape(-1, self.count)
            w2 = draw(np.vstack(maps).T @ weighted, -weighted.T @ np.concatenate(rest), self.rng)
            sides, regressors = self.rows(w2, target)
            for k, x in enumerate(regressors):
                errors = [y - r @ g for y, r, g in zip(sides, regressors, filters, strict=True)]
                errors[k] = sides[k]
                precision = priors[k] + weights[k, k] * x.T @ x
                filters[k] = draw(precision, x.T @ (weights[k] @ errors), self.rng)
            if sweep >= BURN_IN:
                samples.append((w2, list(filters)))
        return samples

    def m_step(self, samples):
        for k in range(3):
            taps = np.array([filters[k] for _, filters in samples]).reshape(SAMPLES, -1, LAGS)
            for i in range(taps.shape[1]):
                self.tune(k, i, taps[:, i].T @ taps[:, i] / SAMPLES)

        def errors(theta):
            target, found = self.target_output(theta), []
            for w2, filters in samples:
                sides, regressors = self.rows(w2, target)
                found.append(
                    [y - x @ g for y, x, g in zip(sides, regressors, filters, strict=True)]
                )
            return np.hstack(found)

        self.theta = least_squares(lambda theta: errors(theta)[0], self.theta, xtol=1e-4).x
        final = errors(self.theta)
        self.sigma = final @ final.T / final.shape[1]
        self.sigma[0, 1:] = self.sigma[1:, 0] = 0

    def tune(self, k, i, moments):
        def energy(beta):
            return np.trace(np.linalg.solve(stable_spline(beta), moments))

        def cost(beta):
            fit = energy(beta) if i == MISSING else LAGS * np.log(energy(beta))
            return np.linalg.slogdet(stable_spline(beta))[1] + fit

        self.betas[k][i] = minimize_scalar(cost, bounds=(0.2, 0.99)).x
        if i != MISSING:
            self.lambdas[k][i] = energy(self.betas[k][i]) / LAGS

    def iterate(self):
        self.m_step(self.e_step())
