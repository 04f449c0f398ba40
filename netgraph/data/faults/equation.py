"""A signal's local model: a robust ARX equation on its own past and its parents.

    A(q) y(t) = sum over the parents of B(q) u(t) + constant + e(t)

Each B has a few taps at lag 0 and around the dead time, and a bank of first-order lags for slow
responses. Samples of y that are unknown take the values that minimise the sum of squares of e.
"""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import solveh_banded

from netgraph.data.faults.arrays import (
    bridged,
    inverse_gram,
    lagged,
    order_for,
    quantile,
    robust_std,
    thinned,
)
from netgraph.data.faults.channel import FINEST, Channel
from netgraph.data.faults.paths import Path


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
        read = self.whole & channel.known[self.rows]
        usable = read & (self.age >= reach)
        touched = self._touched(avoid)
        if (usable & ~touched).sum() < 3 * ends[-1] and channel in avoid:
            touched = avoid[channel][self.rows]
        self.fitted = self._chosen(np.flatnonzero(usable & ~touched))
        self.enough = len(self.fitted) >= 2 * ends[-1] + 5
        if self.enough:
            self._fit()
            self._weigh(thinned(np.flatnonzero(read & touched)), avoid)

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

    def feels(self, parent: Channel) -> bool:
        """Whether a Wald test shows that the parent has any effect at all."""
        columns = self.columns[parent]
        b = self.theta[columns]
        return bool(
            b @ np.linalg.solve(self.inverse[columns, columns], b) > (15 + 3 * len(b)) * self.std**2
        )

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

    def _unseen(self, parent: Channel) -> np.ndarray:
        """The variance that each row gains from the parent's samples that were not read."""
        lags, taps = self.paths[parent].lags, self.impulse_response(parent)
        variance = np.zeros(len(self.rows))
        # What the parent did before the segment began could be anything in its range.
        early = np.flatnonzero(self.age < lags[-1])
        variance[early] = 4 * np.cumsum(np.abs(taps[::-1]))[::-1][self.age[early] + 1] ** 2
        if len(early) > 100:  # So many rows can speak for themselves.
            errors = np.convolve(self.channel.values[self.rows], self.a)[early] - self.drive[early]
            variance = np.minimum(variance, max(robust_std(errors) ** 2 - self.std**2, 0))
        if not parent.known.all():
            steps = np.diff(parent.values[parent.known & ~parent.doubtful()])
            guess = max(robust_std(steps), quantile(np.abs(steps), 0.97) / 2.2) ** 2 / 2
            for lag in lags:
                variance += guess * taps[lag] ** 2 * ~parent.known[np.maximum(self.rows - lag, 0)]
        return variance

    def _misfit(self, parent: Channel) -> np.ndarray | float:
        """The variance that each row gains from the parent's moves, as in a nonlinear plant."""
        path = self.paths[parent]
        moves = np.diff(parent.values, prepend=parent.values[0]) ** 2
        load = np.convolve(moves, np.ones(6))[np.maximum(self.rows - max(path.delay - 1, 0), 0)]
        centred = load[self.fitted] - load[self.fitted].mean()
        squares = np.minimum(self.errors**2, 30 * self.std**2)
        trend = centred @ squares
        if trend <= 3 * squares.std() * np.linalg.norm(centred):
            return 0.0
        return trend / (centred @ centred) * load

    def _weigh(self, left_out: np.ndarray, avoid: Mapping[Channel, np.ndarray]) -> None:
        variance = np.full(len(self.rows), self.std**2)
        for parent in self.paths:
            variance += self._unseen(parent) + self._misfit(parent)
            doubtful = avoid.get(parent, parent.doubtful())
            calm = bridged(parent.values, ~doubtful)
            if parent not in avoid and doubtful.any():
                # The child must not be blamed for a parent's spikes that have yet to be judged.
                variance += 4 * self.effect(parent, parent.values - calm) ** 2
            if self.channel in parent.ancestors:
                # In a loop, a set-point step can reach the child in a way that no row describes.
                leaps = np.abs(np.diff(calm if parent in avoid else parent.values, prepend=calm[0]))
                leaps *= leaps > 4 * robust_std(leaps)
                variance += np.convolve(leaps**2, [4, 0.1, 0.1, 0.1, 0.1])[self.rows]
        if len(left_out):
            # The signal's own past is left out of the leverage, because it holds the suspects.
            design = self.design(left_out)
            calm = bridged(self.channel.values[self.rows], ~self.channel.wild[self.rows])
            design[:, : self.order] = lagged(calm, left_out, np.arange(1, self.order + 1))
            leverage = ((design @ self.inverse) * design).sum(1)
            # Far from the fitted rows, even the standard error is optimistic.
            doubt = np.bincount(left_out, leverage * (1 + np.minimum(leverage, 8)), len(variance))
            variance += self.std**2 * np.convolve(doubt, self.a**2)[: len(variance)]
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
