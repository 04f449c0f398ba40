"""Robust statistics and least squares on arrays, with little overhead on short records."""

import numpy as np

_MOST_ROWS = 10_000  # More rows would add cost to a fit, and no accuracy that matters here.


def order_for(rows: int) -> int:
    """The number of its own past readings on which a signal is regressed."""
    return min(8, 2 + rows // 100)


def lagged(values: np.ndarray, at: np.ndarray, lags: np.ndarray) -> np.ndarray:
    return values.take(at[:, None] - lags, mode="clip")


def inverse_gram(design: np.ndarray) -> np.ndarray:
    """The inverse of X'X, with a ridge that only matters where columns are collinear."""
    gram = design.T @ design
    gram.flat[:: len(gram) + 1] += 1e-10 * gram.diagonal() + 1e-9
    return np.linalg.inv(gram)


def thinned(rows: np.ndarray) -> np.ndarray:
    if len(rows) <= _MOST_ROWS:
        return rows
    return np.sort(np.random.default_rng(0).choice(rows, _MOST_ROWS, replace=False))


def quantile(values: np.ndarray, share: float) -> float:
    """An order statistic, which is quicker than np.quantile. A long array is sampled."""
    if len(values) > 50_000:
        values = values[np.random.default_rng(0).integers(len(values), size=50_000)]
    rank = int(share * (len(values) - 1) + 0.5)
    return float(np.partition(values, rank)[rank]) if len(values) else 0.0


def robust_std(values: np.ndarray) -> float:
    """The standard deviation of the Gaussian with the same 70% quantile of magnitudes."""
    return quantile(np.abs(values), 0.7) / 1.036


def sums(values: np.ndarray, begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The sum of values[begin:end] for each pair. A running sum would not survive gross values."""
    bounds = np.minimum(np.column_stack([begins, ends]), len(values))
    return np.add.reduceat(np.append(values, 0.0), bounds.ravel())[::2] * (
        bounds[:, 0] < bounds[:, 1]
    )


def bridged(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The values, with straight lines in place of those that are not known."""
    if known.all() or not known.any():
        return values.copy()
    return np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
