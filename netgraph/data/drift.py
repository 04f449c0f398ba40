"""Straight lines in signals: removing one, and telling one from slow noise."""

import numpy as np

from netgraph.text import Node

_BLOCKS = 512  # a long record is judged by this many block means
_LEAST_SAMPLES = 30
_LEAST_SHARE = 0.1  # of the variance; a smaller drift does little harm
_RESTING = 0.005  # a signal that moves at fewer of its samples makes steps
_T_STATISTIC = 4.5
_SPURIOUS_SAMPLES = 9  # about what a random walk seems to hold once its line is removed


def line(ticks: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The least-squares line through the values, less their mean."""
    centred = ticks - ticks.mean()
    spread = centred @ centred
    return centred * (centred @ (values - values.mean()) / spread) if spread else centred


def remove_lines(
    signals: dict[Node, np.ndarray], ticks: np.ndarray, twins: dict[Node, np.ndarray]
) -> None:
    """Take each signal's line out of it, and out of its twin if it has one, in place."""
    for name, values in signals.items():
        read = ~np.isnan(values)
        if read.sum() < 2:
            continue
        size, trend = np.ptp(values[read]), line(ticks[read], values[read])
        slope = (trend[-1] - trend[0]) / np.ptp(ticks[read])
        if name in twins:
            twins[name] -= slope * (ticks - ticks[read].mean())
        rest = values[read] - trend
        values[read] = rest.mean() if np.ptp(rest) <= 1e-12 * size else rest


def drifting(signals: dict[Node, np.ndarray], ticks: np.ndarray) -> list[Node]:
    read = {name: ~np.isnan(values) for name, values in signals.items()}
    return [name for name, at in read.items() if drifts(ticks[at], signals[name][at])]


def drifts(ticks: np.ndarray, values: np.ndarray) -> bool:
    """Whether a straight line is a large part of a signal, and more than its colour explains.

    The slope's t-statistic counts independent samples, by the residual's correlation time. A
    bump test looks much like a line, but a step fits it better.
    """
    if len(values) < _LEAST_SAMPLES or not np.ptp(values):
        return False
    values = (values - values.mean()) / np.ptp(values)
    trend = line(ticks, values)
    share = (trend @ trend) / (values @ values)
    if not _LEAST_SHARE < share < 0.995:
        return bool(share > _LEAST_SHARE)
    if _step_energy(values) > trend @ trend or np.mean(np.diff(values) != 0) < _RESTING:
        return False
    rest = block_means(values - trend, max(1, len(values) // _BLOCKS))
    independent = len(rest) / _correlation_time(rest) - _SPURIOUS_SAMPLES
    return bool(independent * trend.var() > _T_STATISTIC**2 * rest.var())


def _step_energy(values: np.ndarray) -> float:
    """How much of a centred signal's energy the best single step explains."""
    before = np.arange(1, len(values))
    return float(np.max(np.cumsum(values)[:-1] ** 2 * len(values) / (before * before[::-1])))


def block_means(values: np.ndarray, size: int) -> np.ndarray:
    """The mean of each whole block of `size` values."""
    return values[: len(values) // size * size].reshape(-1, size).mean(axis=1)


def _correlation_time(values: np.ndarray) -> float:
    """Twice the sum of the autocorrelation up to its first zero, less one."""
    covariance = np.correlate(values, values, "full")[len(values) - 1 :]
    if not covariance[0]:
        return 1.0
    first_zero = np.argmax(np.append(covariance, 0) <= 0)
    return float(2 * covariance[:first_zero].sum() / covariance[0] - 1)
