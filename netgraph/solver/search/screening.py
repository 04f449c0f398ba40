"""Quick single-input fits that propose orders and a first theta for the target."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.signal import correlate, lfilter

from netgraph.solver.linalg.poles import stabilised
from netgraph.solver.methods.laplace import Fit
from netgraph.solver.model.innovations import fir, lagged
from netgraph.solver.problem import Array, Orders

TARGET_FILTER = 1  # in a layout without orders, the filter that stands in for the target
_NUMERATOR_ORDERS = (1, 2, 3, 4, 5)
_FIR_ORDERS = (6, 7, 8, 10, 12, 15, 20, 25, 30, 40)
_DENOMINATOR_ORDERS = range(5)
_LONGEST_DELAY = 100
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
        longer = [nb for nb in _FIR_ORDERS if wanted.nf == 0 and 8 * nb < self.count]
        choices = product(
            (*_NUMERATOR_ORDERS, *longer) if wanted.nb is None else [wanted.nb],
            _DENOMINATOR_ORDERS if wanted.nf is None else [wanted.nf],
            self._delays(delay) if wanted.nk is None else [wanted.nk],
        )
        return sorted((self.fit(Orders(*orders)) for orders in choices), key=lambda p: -p.score)

    def _delays(self, least: int) -> list[int]:
        """The least delay, and those up to the peak of the prewhitened cross-correlation."""
        past = lagged(self.input, 1, 4) * self.valid
        whitener = np.concatenate([[1.0], -least_squares(past, self.input)])
        cause, effect = (fir(whitener, x) * self.valid for x in (self.input, self.output))
        reach = min(_LONGEST_DELAY, int(self.count) // 4)
        response = correlate(effect, cause)[len(cause) - 1 + least :][: reach + 1]
        peak = least + int(np.abs(response).argmax())
        return [least, *range(max(least + 1, peak - _RISE), peak + 1)]

    def fit(self, orders: Orders) -> Proposal:
        """Steiglitz-McBride iterations, started on the smooth output."""
        nb, nf, nk = orders
        found, f = [], np.ones(1)
        for iteration in range(5 if nf else 1):
            wanted = self.smooth if iteration == 0 and nf else self.output
            cause, effect = lfilter([1.0], f, [self.input, wanted])
            rows = np.vstack([lagged(cause, nk, nb), -lagged(effect, 1, nf)]) * self.valid
            f = np.concatenate([[1.0], stabilised(least_squares(rows, effect)[nb:], 0.995)])
            found.append(self._with_poles(orders, f))
        return max(found, key=lambda proposal: proposal.score)

    def alternatives(self, orders: Orders, f: Array, count: int) -> list[Array]:
        """The best thetas whose poles lie well away from these and from each other's.

        The fit has several optima in the poles when the record is short or a zero nearly
        cancels one of them.
        """
        trials = [self._with_poles(orders, other) for other in _denominators(orders.nf)]
        chosen, taken = [], [f]
        for _, _, theta in sorted(trials, key=lambda proposal: -proposal.score):
            if all(np.linalg.norm(theta[orders.nb :] - other) > 0.6 for other in taken):
                chosen.append(theta)
                taken.append(theta[orders.nb :])
        return chosen[:count]

    def _with_poles(self, orders: Orders, f: Array) -> Proposal:
        rows = lagged(lfilter([1.0], f, self.input), orders.nk, orders.nb) * self.valid
        b = least_squares(rows, self.output)
        error = (self.output - b @ rows) ** 2 @ self.valid / self.count
        score = -0.5 * (self.count * np.log(error + 1e-12) + orders.size * np.log(self.count))
        return Proposal(float(score), orders, np.concatenate([b, f[1:]]))


def screen_filter(fit: Fit, index: int) -> Screen:
    """What is left for one input of the first equation once the others have done their part."""
    innovations = fit.marginal.innovations
    signal = innovations.filter_input(index)
    return _screen(
        fit, signal, fir(innovations.taps[index], signal, fit.layout.filters[index].first_lag)
    )


def screen_target(fit: Fit) -> Screen:
    """The same for the parametric target."""
    innovations = fit.marginal.innovations
    smooth = fir(innovations.own_filter(0), innovations.target)
    return _screen(fit, innovations.signals[fit.layout.problem.source], smooth)


def _screen(fit: Fit, signal: Array, smooth: Array) -> Screen:
    innovations, regression = fit.marginal.innovations, fit.model.regression
    record = slice(regression.probes, None)
    return Screen(
        fir(innovations.own_filter(0), signal)[record],
        (smooth + innovations.series[0])[record],
        smooth[record],
        regression.valid,
    )


def _denominators(order: int) -> list[Array]:
    """One real pole or one complex pair, spread over the unit disc; the others at zero."""
    heads = [[1.0, -pole] for pole in (0.0, 0.5, 0.9, -0.5, -0.9)] if order else []
    if order > 1:
        angles = np.linspace(0, np.pi, 7)
        heads += [[1.0, -2 * r * np.cos(angle), r * r] for r in (0.5, 0.8) for angle in angles]
    return [np.array(head + [0.0] * (order + 1 - len(head))) for head in heads]


def least_squares(rows: Array, wanted: Array) -> Array:
    """The weights of the rows that come nearest, with a trace of ridge against collinearity."""
    gram = rows @ rows.T
    ridge = 1e-11 * np.trace(gram) + 1e-100
    return np.linalg.solve(gram + ridge * np.eye(len(gram)), rows @ wanted)
