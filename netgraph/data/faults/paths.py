"""How a parent enters its child's equation: a few taps, a dead time and some slow lags."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.signal import lfilter

from netgraph.data.faults.arrays import (
    bridged,
    inverse_gram,
    lagged,
    order_for,
    robust_std,
    thinned,
)
from netgraph.data.faults.channel import FINEST, Channel

_TIME_CONSTANTS = (3, 10, 30, 100, 500)


def _whitened(channel: Channel, rows: np.ndarray, order: int, calm: bool) -> np.ndarray:
    """The innovations of an autoregression on these rows, and zero at the other samples."""
    values = channel.values[rows]
    tame = bridged(values, ~channel.wild[rows])
    design = lagged(tame - tame.mean(), thinned(np.arange(len(rows))), np.arange(order + 1))
    a = np.r_[1, -inverse_gram(design[:, 1:]) @ (design[:, 1:].T @ design[:, 0])]
    innovations = np.zeros(len(channel.values))
    innovations[rows[order:]] = np.convolve((tame if calm else values) - tame.mean(), a, "valid")
    innovations[rows[order:]] *= channel.first[rows[order:]] == channel.first[rows[:-order]]
    return innovations


def dead_time(parent: Channel, child: Channel) -> int:
    """The lag of the peak in the prewhitened cross-correlation, or 0 without a clear one."""
    if parent not in child.delays:
        count = len(child.values)
        cause = _whitened(parent, np.arange(count), 2, calm=not parent.examined)
        effect = _whitened(child, child.rows, order_for(len(child.rows)), calm=False)
        knee = 4 * max(robust_std(effect[child.rows]), FINEST)
        effect = np.arcsinh(effect / knee)  # The child's spikes must not drown the correlation.
        reach = (np.arange(count) - child.first).max() // 3 + 1
        size = next_fast_len(count + reach, real=True)
        match = np.abs(irfft(rfft(effect, size) * rfft(cause, size).conj(), size)[:reach])
        chance = np.sqrt((cause @ cause) * (effect @ effect) / count)
        clear = match.max() > max(4.5 * chance, 1.3 * match[:4].max())
        if child.sparse:  # Its readings cannot resolve a delay of about their own spacing.
            clear &= match.argmax() > 2 * count / len(child.rows)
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
