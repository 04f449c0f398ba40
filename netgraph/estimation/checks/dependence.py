"""Does a residual depend on the past of a signal?"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from netgraph.solver.linalg.series import lagged
from netgraph.solver.problem import Array


@dataclass(frozen=True)
class Dependence:
    lags: tuple[int, ...]
    correlations: tuple[float, ...]
    share: float
    """The share of the residual's variance that the signal explains beyond chance."""

    p_value: float


def tested_lags(samples: int) -> range:
    return range(1, int(np.clip(samples // 10, 3, 25)) + 1)


def dependence(
    residual: Array, signal: Array, valid: np.ndarray, lags: range, inflation: float = 1.0
) -> Dependence:
    """An F test of the regression on the signal's lags, so its colour does not matter.

    `residual` holds the `valid` samples only. `inflation` is how much the model's own
    estimation error raises the statistic when the model is right.
    """
    rows = lagged(signal, lags.start, len(lags))[:, valid]
    rows -= rows.mean(axis=1, keepdims=True)
    residual = residual - residual.mean()
    gram, cross, energy = rows @ rows.T, rows @ residual, float(residual @ residual) + 1e-300
    powers, directions = np.linalg.eigh(gram)
    kept = powers > 1e-10 * powers[-1]
    rank, spare = max(int(kept.sum()), 1), max(len(residual) - int(kept.sum()) - 1, 1)
    explained = min(float(np.sum((cross @ directions[:, kept]) ** 2 / powers[kept])) / energy, 1)
    statistic = explained / rank / max((1 - explained) / spare, 1e-300) / inflation
    return Dependence(
        tuple(lags),
        _floats(cross / np.sqrt(energy * gram.diagonal() + 1e-300)),
        max(explained - rank / len(residual), 0.0),
        float(fdtrc(rank, spare, statistic)),
    )


def _floats(values: Iterable[float]) -> tuple[float, ...]:
    return tuple(map(float, values))
