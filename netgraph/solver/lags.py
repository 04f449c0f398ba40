"""How many lags the filters need."""

import numpy as np
from scipy import fft

from netgraph.solver.laplace import Fit
from netgraph.solver.layout import Filter
from netgraph.solver.problem import Problem

MOST_LAGS = 150
UNDECAYED = 0.1  # of a filter's peak, in its last tap
_GROWTH = 1.6


def first_lags(problem: Problem) -> int:
    """Where the search starts. Each lag costs a sample, so short records start short."""
    return int(np.clip(round(2 * _typical_length(problem) ** (1 / 3)), 8, 30))


def _typical_length(problem: Problem) -> int:
    """The mean length of the segment that a sample lies in."""
    return sum(n * n for n in problem.lengths) // max(problem.samples, 1)


def undecayed(fit: Fit, share: float) -> list[Filter]:
    """The filters whose last tap is clearly more than this share of their peak."""
    layout = fit.layout
    taps = np.abs(layout.taps(fit.point.values))
    noise = np.sqrt(fit.gaussian.variances[layout.steps[:, -1]])
    tail = taps[:, -1]
    alive = (tail > 2 * noise) & (tail > share * taps.max(axis=1)) & (tail > 1e-6)
    return [name for name, flag in zip(layout.filters, alive, strict=True) if flag]


def longer_lags(fit: Fit) -> int | None:
    """A number of lags worth trying next, if the filters or the residuals ask for one."""
    layout = fit.layout
    most = min(MOST_LAGS, _typical_length(layout.problem) // 4, layout.problem.samples // 6)
    echo = _furthest_echo(fit, most)
    if not echo and not undecayed(fit, 0.005):
        return None
    lags = min(max(round(_GROWTH * layout.lags), round(1.2 * echo)), most)
    return lags if lags > 1.15 * layout.lags else None


def _furthest_echo(fit: Fit, most: int) -> int:
    """The lag past the filters' ends at which a residual most clearly follows an input, or 0.

    A dead time longer than the filters leaves no trace in their tails, but it does here.
    """
    layout, regression = fit.layout, fit.model.regression
    size = fft.next_fast_len(regression.length + 2 * most + layout.skip, real=True)
    residuals = fft.rfft(regression.recorded(fit.marginal.white), size)
    strongest, echo = 4.5, 0  # in standard errors; chance rarely passes this
    for i, (row, signal, first) in enumerate(layout.filters):
        if signal < layout.problem.missing or most <= layout.lags:
            continue
        series = regression.recorded(fit.marginal.innovations.filter_input(i))
        cross = residuals[row] * np.conj(fft.rfft(series, size))
        correlation = fft.irfft(cross, size)
        error = np.sqrt(np.mean(correlation**2) * size / layout.samples) + 1e-100
        scores = np.abs(correlation[first + layout.lags : first + most]) / error
        if scores.max() > strongest:
            strongest, echo = scores.max(), layout.lags + int(scores.argmax())
    return echo
