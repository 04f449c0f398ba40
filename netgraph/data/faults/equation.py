"""A signal's local model: a robust ARX equation on its own past and its parents.

    A(q) y(t) = sum over the parents of B(q) u(t) + constant + e(t)

Each B has a few taps at lag 0 and around the dead time, and a bank of first-order lags for slow
responses. Samples of y that are unknown take the values that minimise the sum of squares of e.
"""

from collections.abc import Mapping

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.linalg import solveh_banded
from scipy.signal import lfilter

from netgraph.data.faults.channel import FINEST, Channel, bridged, quantile, robust_std

_TIME_CONSTANTS = (3, 10, 30, 100, 500)
MOST_ROWS = 10_000  # More rows would add cost to a fit, and no accuracy that matters here.


def order_for(rows: int) -> int:
    return min(8, 2 + rows // 100)


def lagged(values: np.ndarray, at: np.ndarray, lags: np.ndarray) -> np.ndarray:
    return values.take(at[:, None] - lags, mode="clip")


def inverse_gram(design: np.ndarray) -> np.ndarray:
    """The inverse of X'X, with a ridge that only matters where columns are collinear."""
    gram = design.T @ design
    gram.flat[:: len(gram) + 1] += 1e-10 * gram.diagonal() + 1e-9
    return np.linalg.inv(gram)


def thinned(rows: np.ndarray) -> np.ndarray:
    if len(rows) <= MOST_ROWS:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, MOST_ROWS, replace=False))


def _whitened(channel: Channel, rows: np.ndarray, order: int, calm: bool) -> np.ndarray:
    """The innovations of an autoregression on these rows, and zero at the other samples."""
    values = channel.values[rows]
    tame = bridged(values, ~channel.wild[rows])
    design = lagged(tame - tame.mean(), thinned(np.arange(len(rows))), np.arange(order + 1))
    a = np.r_[1, -inverse_gram(design[:, 1:]) @ (design[:, 1:].T @ design[:, 0])]
    innovations = np.zeros(len(channel.values))
    innovations[rows[order:]] = np.convolve((tame if calm else values) - tame.mean(), a, "valid")
    return innovations


def dead_time(parent: Channel, child: Channel) -> int:
    """The lag of the peak in the prewhitened cross-correlation, or 0 without a clear one."""
    if parent not in child.delays:
        count = len(child.values)
        cause = _whitened(parent, np.arange(count), 2, calm=not parent.examined)
        effect = _whitened(child, child.rows, order_for(len(child.rows)), calm=False)
        knee = 4 * max(robust_std(effect[child.rows]), FINEST)
        effect = np.arcsinh(effect / knee)  # The child's spikes must not drown the correlation.
        size = next_fast_len(count + count // 3, real=True)
        match = np.abs(irfft(rfft(effect, size) * rfft(cause, size).conj(), size)[: count // 3])
        chance = np.sqrt((cause @ cause) * (effect @ effect) / count)
        clear = match.max() > max(4.5 * chance, 1.3 * match[:4].max())
        child.delays[parent] = int(match.argmax()) if clear else 0
    return child.delays[parent]


def is_fed(channel: Channel) -> bool:
    """Whether a parent lies outside the channel's loops."""
    return any(channel not in parent.ancestors for parent in channel.parents)


class Path:
    """The regressors by which one parent enters an equation."""

    def __init__(self, parent: Channel, child: Channel) -> None:
        self.delay = dead_time(parent, child)
        taps = 5 if len(child.rows) >= 300 else 4
        self.lags = np.union1d(np.arange(taps), np.arange(max(self.delay - 4, 0), self.delay + 4))
        if child in parent.ancestors and (is_fed(parent) or not is_fed(child)):
            # In a loop, a parent's present value may be the answer to the child's own noise. It is
            # kept only where the set-point seems to enter.
            self.lags = self.lags[1:]
        self.onset = max(self.delay, self.lags[0])
        slow = [tau for tau in _TIME_CONSTANTS if 15 * tau <= len(child.values)]
        self.poles = np.exp(-1 / np.array(slow))
        self.width = len(self.lags) + len(self.poles)

    def design(self, values: np.ndarray, at: np.ndarray) -> np.ndarray:
        late = np.maximum(at - self.onset, 0)
        bank = [self._lag(values, pole)[late] for pole in self.poles]
        return np.column_stack([lagged(values, at, self.lags), *bank])

    def response(self, values: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The product of `design` at every sample with b, without the matrix."""
        total = np.zeros(len(values))
        for k, weight in enumerate(b):
            tap = k < len(self.lags)
            lag = self.lags[k] if tap else self.onset
            source = values if tap else self._lag(values, self.poles[k - len(self.lags)])
            total[:lag] += weight * source[0]
            total[lag:] += weight * source[: len(source) - lag]
        return total

    @staticmethod
    def _lag(values: np.ndarray, pole: float) -> np.ndarray:
        return lfilter([1 - pole], [1, -pole], values, zi=[pole * values[0]])[0]


class Equation:
    """The equation of a channel, fitted without the samples in `avoid`.

    It has a row for each of `channel.rows`. Residuals are in standard deviations: `weights` is the
    inverse of each row's, which grows where a parent was not read or the fit extrapolates.
    """

    def __init__(self, channel: Channel, avoid: Mapping[Channel, np.ndarray]) -> None:
        self.channel, self.rows = channel, channel.rows
        self.order = order_for(len(self.rows))
        self.paths = {parent: Path(parent, channel) for parent in channel.parents}
        ends = np.cumsum([self.order + 1, *(path.width for path in self.paths.values())])
        self.columns = dict(zip(self.paths, map(slice, ends, ends[1:]), strict=False))
        starts = channel.first[self.rows]
        self.whole = np.r_[
            np.zeros(self.order, bool), starts[self.order :] == starts[: -self.order]
        ]
        self.age = self.rows - starts
        reach = max((path.lags[-1] for path in self.paths.values()), default=0)
        usable = self.whole & channel.known[self.rows] & (self.age >= reach)
        touched = self._touched(avoid)
        if (usable & ~touched).sum() < 3 * ends[-1] and channel in avoid:
            touched = avoid[channel][self.rows]
        self.fitted = self._chosen(np.flatnonzero(usable & ~touched))
        self.enough = len(self.fitted) >= 2 * ends[-1] + 5
        if self.enough:
            self._fit()
            self._weigh(thinned(np.flatnonzero(usable & touched)))

    def design(self, at: np.ndarray) -> np.ndarray:
        past = lagged(self.channel.values[self.rows], at, np.arange(1, self.order + 1))
        inputs = [path.design(parent.values, self.rows[at]) for parent, path in self.paths.items()]
        return np.column_stack([past, np.ones(len(at)), *inputs])

    def effect(self, parent: Channel, values: np.ndarray) -> np.ndarray:
        """What these values of a parent add to each row."""
        return self.paths[parent].response(values, self.theta[self.columns[parent]])[self.rows]

    def impulse_response(self, parent: Channel) -> np.ndarray:
        """The first lags of B."""
        path = self.paths[parent]
        impulse = np.eye(1, path.lags[-1] + 3, 1)[0]
        return path.response(impulse, self.theta[self.columns[parent]])[1:]

    def solve(
        self, values: np.ndarray, unknown: np.ndarray, extra: np.ndarray | float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rows' values with the unknown ones estimated, and the residuals that they leave."""
        at, values = np.flatnonzero(unknown), bridged(values, ~unknown)
        residuals = self._residuals(values, extra)
        if not len(at):
            return values, residuals
        order, a = self.order, self.a
        products = np.array([np.r_[a[d:], np.zeros(d)] * a for d in range(order + 2)])
        squares = np.r_[self.weights**2, np.zeros(order)][at[:, None] + np.arange(order + 1)]
        band = np.zeros((min(order + 1, len(at)), len(at)))
        for k in range(len(band)):
            apart = np.minimum(at[k:] - at[: len(at) - k], order + 1)
            band[k, : len(at) - k] = np.einsum("ij,ij->i", squares[k:], products[apart])
        band[0] += 0.02 + 1e-10 * band[0]  # Samples that no row constrains stay as they are.
        gradient = self.ahead(self.weights * residuals, a)[at]
        values[at] -= solveh_banded(band, gradient, lower=True, check_finite=False)
        return values, self._residuals(values, extra)

    @staticmethod
    def ahead(values: np.ndarray, taps: np.ndarray) -> np.ndarray:
        """The sum over k of taps[k] values[t + k]."""
        return np.convolve(values, taps[::-1])[len(taps) - 1 :]

    def _residuals(self, values: np.ndarray, extra: np.ndarray | float) -> np.ndarray:
        return self.weights * (np.convolve(values, self.a)[: len(values)] - self.drive - extra)

    def _touched(self, avoid: Mapping[Channel, np.ndarray]) -> np.ndarray:
        """The rows in which a sample to be avoided appears."""
        touched = np.zeros(len(self.rows), bool)
        if self.channel in avoid:
            own = avoid[self.channel][self.rows]
            touched |= np.convolve(own, np.ones(self.order + 1))[: len(own)] > 0
        for parent, path in self.paths.items():
            marked = avoid.get(parent, parent.doubtful())
            reached = np.zeros(len(marked), bool)
            for lag in path.lags if marked.any() else ():
                reached[lag:] |= marked[: len(marked) - lag]
            touched |= reached[self.rows]
        return touched

    def _chosen(self, rows: np.ndarray) -> np.ndarray:
        """The rows to fit. A sample of a long record must not miss the parents' rare steps."""
        chosen = thinned(rows)
        for parent, path in self.paths.items() if len(chosen) < len(rows) else ():
            steps = np.argpartition(np.abs(np.diff(parent.values)), -100)[-100:] + 1
            after = np.searchsorted(self.rows, (steps[:, None] + path.lags).ravel())
            chosen = np.union1d(chosen, after[np.isin(after, rows, kind="table")])
        return chosen

    def _fit(self) -> None:
        design, target = self.design(self.fitted), self.channel.values[self.rows[self.fitted]]
        floor = FINEST if self.channel.trusted else max(FINEST, 0.3 * self.channel.resolution)
        spare = np.sqrt(1 - design.shape[1] / len(design))
        trust = np.ones(len(target))
        for _ in range(3):
            weighted = design * trust[:, None]
            self.inverse = inverse_gram(weighted)
            self.theta = self.inverse @ (weighted.T @ (trust * target))
            errors = target - design @ self.theta
            self.std = max(robust_std(errors) / spare, floor)
            trust = 1 / np.maximum(1, np.abs(errors) / (3.5 * self.std))
            if trust.min() > 0.8:
                break
        self.errors = errors
        self.a = np.r_[1, -self.theta[: self.order]]
        self.drive = np.full(len(self.rows), self.theta[self.order])
        for parent in self.paths:
            self.drive += self.effect(parent, parent.values)

    def _weigh(self, left_out: np.ndarray) -> None:
        variance = np.full(len(self.rows), self.std**2)
        for parent, path in self.paths.items():
            taps = self.impulse_response(parent)
            # What a parent did before the segment began could be anything in its range.
            unseen = np.cumsum(np.abs(taps[::-1]))[::-1]
            early = np.flatnonzero(self.age < path.lags[-1])
            variance[early] += 4 * unseen[self.age[early] + 1] ** 2
            if not parent.known.all():
                steps = np.diff(parent.values[parent.known & ~parent.doubtful()])
                guess = max(robust_std(steps), quantile(np.abs(steps), 0.97) / 2.2) ** 2 / 2
                for lag in path.lags:
                    variance += (
                        guess * taps[lag] ** 2 * ~parent.known[np.maximum(self.rows - lag, 0)]
                    )
        if len(left_out):
            # The signal's own past is left out of the leverage, because it holds the suspects.
            design = self.design(left_out)
            calm = bridged(self.channel.values[self.rows], ~self.channel.wild[self.rows])
            design[:, : self.order] = lagged(calm, left_out, np.arange(1, self.order + 1))
            leverage = ((design @ self.inverse) * design).sum(1)
            # Far from the fitted rows, even the standard error is optimistic.
            variance[left_out] += self.std**2 * leverage * (1 + np.minimum(leverage, 8))
        self.weights = self.whole / np.sqrt(variance)


def fit(channel: Channel, avoid: Mapping[Channel, np.ndarray]) -> Equation | None:
    """The channel's equation, or None if it has too few readings. Its gaps are filled anew."""
    unknown = ~channel.known[channel.rows]
    avoid = {channel: channel.doubtful(), **avoid}
    for _ in range(2 if unknown.mean() > 0.02 else 1):
        equation = Equation(channel, avoid)
        if not equation.enough:
            return None
        if unknown.any():
            filled, _ = equation.solve(channel.values, unknown | avoid[channel])
            channel.values = np.where(unknown, filled, channel.values)
    return equation
