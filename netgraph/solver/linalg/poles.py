"""Keeping a denominator 1 + f_1 q^-1 + ... stable."""

import cmath

import numpy as np

from netgraph.solver.problem import Array

POLE_LIMIT = 0.9999


def pole_radius(f: Array) -> float:
    """The largest pole's magnitude, from the coefficients after the leading one."""
    return float(np.abs(_poles(f)).max(initial=0.0))


def stabilised(f: Array, limit: float = POLE_LIMIT) -> Array:
    """The coefficients with each pole past the limit pulled back onto it."""
    poles = _poles(f)
    radii = np.abs(poles)
    if radii.max(initial=0.0) <= limit:
        return f
    return np.real(np.poly(poles * limit / np.maximum(radii, limit)))[1:]


def _poles(f: Array) -> np.ndarray:
    if len(f) <= 1:
        return -f
    if len(f) == 2:  # the common case, and many times cheaper than eigenvalues
        root = cmath.sqrt(f[0] ** 2 / 4 - f[1])
        return np.array([root, -root]) - f[0] / 2
    companion = np.eye(len(f), k=-1)
    companion[:1] = -f
    return np.linalg.eigvals(companion)
