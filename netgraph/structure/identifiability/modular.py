"""Exact linear algebra modulo a prime, so that a rank needs no tolerance."""

import numpy as np
from numpy.typing import NDArray

PRIME = 2**31 - 1  # a product of two residues fits in 64 bits
Matrix = NDArray[np.int64]

_HALF = 2**16
_PLAIN_ROWS = 24


def product(left: Matrix, right: Matrix) -> Matrix:
    """The matrix product. Split into 16-bit halves, it is exact in floating point."""
    left_high, left_low = (half.astype(float) for half in (left >> 16, left & (_HALF - 1)))
    right_high, right_low = (half.astype(float) for half in (right >> 16, right & (_HALF - 1)))
    high = (left_high @ right_high).astype(np.int64)
    middle = (left_high @ right_low + left_low @ right_high).astype(np.int64)
    low = (left_low @ right_low).astype(np.int64)
    return ((2 * high) + middle % PRIME * _HALF + low) % PRIME  # 2**32 is 2 modulo the prime


def echelon(matrix: Matrix) -> tuple[Matrix, list[int]]:
    """A basis of the row space and its pivot columns, in which the basis is the identity."""
    if len(matrix) <= _PLAIN_ROWS:
        return _eliminate(matrix.copy())
    half = len(matrix) // 2
    top, top_pivots = echelon(matrix[:half])
    rest = (matrix[half:] - product(matrix[half:, top_pivots], top)) % PRIME
    bottom, bottom_pivots = echelon(rest[rest.any(axis=1)])
    top = (top - product(top[:, bottom_pivots], bottom)) % PRIME
    return np.vstack([top, bottom]), top_pivots + bottom_pivots


def _eliminate(matrix: Matrix) -> tuple[Matrix, list[int]]:
    rows, pivots = [], []
    for row in range(len(matrix)):
        nonzero = matrix[row].nonzero()[0]
        if len(nonzero):
            pivot = int(nonzero[0])
            unit = matrix[row] * pow(int(matrix[row, pivot]), -1, PRIME) % PRIME
            matrix = (matrix - matrix[:, pivot, None] * unit) % PRIME
            matrix[row] = unit
            rows.append(row)
            pivots.append(pivot)
    return matrix[rows], pivots


def null_space(matrix: Matrix) -> Matrix:
    """A basis of the null space, in columns."""
    basis, pivots = echelon(matrix)
    is_free = np.ones(matrix.shape[1], dtype=bool)
    is_free[pivots] = False
    null = np.eye(matrix.shape[1], dtype=np.int64)[:, is_free]
    null[pivots] = -basis[:, is_free] % PRIME
    return null


def inverse(matrix: Matrix) -> Matrix | None:
    """The inverse, or None when there is none."""
    size = len(matrix)
    basis, pivots = echelon(np.hstack([matrix, np.eye(size, dtype=np.int64)]))
    return basis[np.argsort(pivots), size:] if max(pivots) < size else None
