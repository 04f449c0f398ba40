"""A Gaussian with a banded precision matrix, at a cost linear in its length."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import lapack

from netgraph.solver.problem import Array


class BandedFactor:
    """The Cholesky factor L of a precision matrix given by band[d, s] = matrix[s + d, s].

    Cut into square blocks of size `block`, L is block bidiagonal, so the work that LAPACK's
    banded routines do one column at a time becomes matrix products. `block` must divide the
    length and be no less than the number of subdiagonals.
    """

    def __init__(self, band: Array, block: int) -> None:
        self._factor, failed = lapack.dpbtrf(band, lower=1)
        if failed:
            raise np.linalg.LinAlgError("the precision matrix is not positive definite")
        self._block = block

    @property
    def half_log_determinant(self) -> float:
        return float(np.log(self._factor[0]).sum())

    def solve(self, right: Array) -> Array:
        return lapack.dpbtrs(self._factor, right, lower=1)[0]

    def colour(self, white: Array) -> Array:
        """Turn unit white noise into a draw with this precision."""
        return lapack.dtbtrs(self._factor, white[:, None], uplo="L", trans="T")[0][:, 0]

    def whiten(self, rows: Array) -> Array:
        """Overwrite each row r with L^-1 r."""
        inverses, below = self._blocks
        parts = rows.reshape(len(rows), -1, self._block)
        for i, inverse in enumerate(inverses):
            part = parts[:, i] - parts[:, i - 1] @ below[i - 1].T if i else parts[:, i]
            parts[:, i] = part @ inverse.T
        return rows

    def covariance_band(self) -> Array:
        """The same band of the inverse matrix, by Takahashi's recursion."""
        inverses, below = self._blocks
        size = self._block
        gains = below @ inverses
        columns = np.zeros((len(inverses), 2 * size, size))
        columns[:, :size] = inverses.transpose(0, 2, 1) @ inverses
        for i in range(len(inverses) - 2, -1, -1):
            cross = columns[i + 1, :size] @ gains[i]
            columns[i, size:] = -cross
            columns[i, :size] += gains[i].T @ cross
        return self._diagonals(columns).reshape(self._factor.shape)

    @cached_property
    def _blocks(self) -> tuple[Array, Array]:
        """The inverse of each diagonal block of L, and the block under it."""
        width, length = self._factor.shape
        size = self._block
        columns = np.zeros((length // size, 2 * size, size))
        self._diagonals(columns)[...] = self._factor.reshape(width, -1, size)
        inverses = np.array([lapack.dtrtri(column[:size], lower=1)[0] for column in columns])
        return inverses, columns[:, size:]

    def _diagonals(self, columns: Array) -> Array:
        """A view with view[d, i, c] = columns[i, c + d, c]."""
        across, down, right = columns.strides
        shape = (len(self._factor), len(columns), self._block)
        return as_strided(columns, shape, (down, across, down + right))
