"""Quick single-input fits that propose orders and a first theta for the target."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.signal import correlate, lfilter

from netgraph.solver.poles import stabilised
from netgraph.solver.problem import Array, Orders
from netgraph.solver.regression import fir, lagged

NUMERATOR_ORDERS = range(1, 6)
DENOMINATOR_ORDERS = range(5)
LONGEST_DELAY = 100
_RISE = 30  # how long before its peak an impulse response may start


class Wanted(NamedTuple):
    """The orders that the user gave; None where the data must choose."""

    nb: int | None = None
    nf: int | None = None
    nk: int | None = None


class Proposal(NamedTuple):
    score: float
    """Higher is better, on the scale of a log evidence."""

    orders: Orders
    theta: Array


class Screen:
    """Output = G input + nearly white noise, on the samples where `valid` is one.

    `smooth` is an estimate of the output without its noise.
    """

    def __init__(self, input: Array, output: Array, smooth: Array, valid: Array) -> None:
        self.count = float(valid.sum())
        self.valid = valid
        self.input = input - input @ valid / self.count
        self.output = output - output @ valid / self.count
        self.smooth = smooth - smooth @ valid / self.count

    def proposals(self, wanted: Wanted, delay: int) -> list[Proposal]:
        """Every plausible choice of the open orders, best first."""
        choices = product(
            NUMERATOR_ORDERS if wanted.nb is None else [wanted.nb],
            DENOMINATOR_ORDERS if wanted.nf is None else [wanted.nf],
            self._delays(delay) if wanted.nk is None else [wanted.nk],
        )
        return sorted((self.fit(Orders(*orders)) for orders in choices), key=lambda p: -p.score)

    def _delays(self, least: int) -> list[int]:
        """The least delay, and those up to the peak of the prewhitened cross-correlation."""
        past = lagged(self.input, 1, 4) * self.valid
        whitener = np.concatenate([[1.0], -least_squares(past, self.input)])
        cause, effect = (fir(whitener, x) * self.valid for x in (self.input, self.output))
        reach = min(LONGEST_DELAY, int(self.count) // 4)
        response = correlate(effect, cause)[len(cause) - 1 + least :][: reach + 1]
        peak = least + int(np.abs(response).argmax())
        return [least, *range(max(least + 1, peak - _RISE), peak + 1)]

    def fit(self, orders: Orders) -> Proposal:
        """Steiglitz-McBride iterations, started on the smooth output."""
        nb, nf, nk = orders
        best, f = Proposal(-np.inf, orders, np.zeros(orders.size)), np.ones(1)
        for iteration in range(5 if nf else 1):
            wanted = self.smooth if iteration == 0 and nf else self.output
            cause, effect = lfilter([1.0], f, [self.input, wanted])
            rows = np.vstack([lagged(cause, nk, nb), -lagged(effect, 1, nf)]) * self.valid
            theta = least_squares(rows, effect)
            theta[nb:] = stabilised(theta[nb:], 0.995)
            b, f = orders.polynomials(theta)
            error = (self.output - lfilter(b, f, self.input)) ** 2 @ self.valid / self.count
            score = -0.5 * (self.count * np.log(error + 1e-12) + orders.size * np.log(self.count))
            if score > best.score:
                best = Proposal(float(score), orders, theta)
        return best


def least_squares(rows: Array, wanted: Array) -> Array:
    """The weights of the rows that come nearest, with a trace of ridge against collinearity."""
    gram = rows @ rows.T
    ridge = 1e-11 * np.trace(gram) + 1e-100
    return np.linalg.solve(gram + ridge * np.eye(len(gram)), rows @ wanted)
