"""The Fisher information that one sample of stationary Gaussian signals holds.

With S for their spectrum, it is

    I[a, b] = mean over the frequencies of trace(inv(S) dS/da inv(S) dS/db) / 2

(Whittle, "The analysis of multiple stationary time series", 1953). Every parameter here changes S
by u v* + v u*, and one more lag of a filter multiplies u by q^-1. So the block for two filters is
a Toeplitz plus a Hankel matrix, each from one Fourier transform.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from netgraph.dynamics.accuracy.equations import FLOOR, Direction
from netgraph.dynamics.accuracy.spectra import Spectra, by_lag


def information(
    spectra: Spectra, directions: Sequence[Direction], readings: Mapping[int, float]
) -> NDArray[np.float64]:
    """The information matrix, with a row for each parameter and for each tap of each filter.

    `readings` maps each recorded signal to the variance of its white sensor noise.
    """
    recorded, whitening = list(readings), _whitening(spectra, readings)
    left = whitening @ np.stack([each.u[:, recorded] for each in directions], axis=-1)
    right = whitening @ np.stack([each.v[:, recorded] for each in directions], axis=-1)
    left_conjugate, right_conjugate = left.conj(), right.conj()
    widths = [1 if each.taps is None else len(each.taps) for each in directions]
    starts, most = np.cumsum([0, *widths]), max(widths)
    owner = np.repeat(np.arange(len(widths)), widths)
    lag = np.arange(starts[-1]) - starts[owner]
    steps = np.arange(most, -2 * most, -1)  # Entry most + n is then the mean of f times q^-n.

    matrix = np.empty((len(lag), len(lag)))
    for a, width in enumerate(widths):
        u, v = left[:, None, :, a], right_conjugate[:, None, :, a]
        hankel = by_lag(((v @ left[..., a:]) * (u @ right_conjugate[..., a:]))[:, 0], steps)
        toeplitz = by_lag(((v @ right[..., a:]) * (u @ left_conjugate[..., a:]))[:, 0], steps)
        rows, later = slice(starts[a], starts[a + 1]), slice(starts[a], None)
        other, own = owner[later] - a, most + np.arange(width)[:, None]
        block = hankel[other, own + lag[later]] + toeplitz[other, own - lag[later]]
        matrix[rows, later], matrix[later, rows] = block, block.T
    return matrix


def _whitening(spectra: Spectra, readings: Mapping[int, float]) -> np.ndarray:
    """The inverse of a square root of the recorded signals' spectrum."""
    recorded, diagonal = list(readings), np.arange(len(readings))
    density = spectra.density[:, recorded][:, :, recorded]
    power = density[:, diagonal, diagonal].real + list(readings.values())
    density[:, diagonal, diagonal] = power * (1 + FLOOR) + (power == 0)
    return np.linalg.inv(np.linalg.cholesky(density))
