"""Keeping a denominator 1 + f_1 q^-1 + ... stable."""

import numpy as np

from netgraph.solver.problem import Array

POLE_LIMIT = 0.9999


def pole_radius(f: Array) -> float:
    """The largest pole's magnitude, from the coefficients after the leading one."""
    return float(np.abs(_poles(f)).max(initial=0.0))


def stabilised(f: Array, limit: float = POLE_LIMIT) -> Array:
    """The coefficients with each pole past the limit pulled back onto it."""
    if np.abs(f).sum() < limit ** len(f):  # enough for stability, and far cheaper than roots
        return f
    poles = _poles(f)
    radii = np.abs(poles)
    if radii.max(initial=0.0) <= limit:
        return f
    return np.real(np.poly(poles * limit / np.maximum(radii, limit)))[1:]


def _poles(f: Array) -> np.ndarray:
    companion = np.eye(len(f), k=-1)
    companion[:1] = -f
    return np.linalg.eigvals(companion)
