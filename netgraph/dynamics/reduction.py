"""Minimal realisations: removing uncontrollable and unobservable states, without slycot.

The rank decisions are those of balanced truncation (Moore, 1981), which repeated poles do not
disturb. Unstable modes have no Gramians, so they are split off and damped for the decision.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

# Round-off spreads a repeated pole on the unit circle, so the split lies a little inside it.
_SPLIT_RADIUS = 1 - 1e-4
_UNSTABLE_TOLERANCE = 1e-9


class Modes(NamedTuple):
    """x[t + 1] = A x[t] + B u[t], y[t] = C x[t]."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray


def reduce(modes: Modes, tolerance: float | None, round_off: float = 1e-13) -> Modes:
    """Drop hidden unstable modes, and stable ones below `tolerance` of the largest, if given.

    `round_off` is the relative accuracy of the matrices.
    """
    stable, unstable = _split(modes)
    if tolerance is not None:
        stable = _truncate(stable, 1.0, tolerance)
    if len(unstable.A):
        radius = np.abs(linalg.eigvals(unstable.A)).max()
        # An unstable mode that cancels leaves only round-off, so measure it against the whole.
        floor = round_off * linalg.norm(modes.B) * linalg.norm(modes.C)
        unstable = _truncate(unstable, 1.05 * radius, _UNSTABLE_TOLERANCE, floor)
    return Modes(
        linalg.block_diag(stable.A, unstable.A),
        np.vstack([stable.B, unstable.B]),
        np.hstack([stable.C, unstable.C]),
    )


def rescaled(modes: Modes) -> Modes:
    """The same system in states of like size, so that the units of inner signals do not matter."""
    A, B, C = modes
    entry, readout = np.abs(B).max(axis=1, keepdims=True), np.abs(C).max(axis=0, keepdims=True)
    whole = np.block([[A - np.diag(np.diag(A)), entry], [readout, np.zeros((1, 1))]])
    scale = linalg.lapack.dgebal(whole, scale=True)[3]
    scale = scale[:-1] / scale[-1]
    return Modes(A * scale / scale[:, None], B / scale[:, None], C * scale)


def _split(modes: Modes) -> tuple[Modes, Modes]:
    """The stable and the unstable part, whose sum is the system."""
    T, Z, count = linalg.schur(modes.A, sort=lambda re, im: np.hypot(re, im) < _SPLIT_RADIUS)
    B, C = Z.T @ modes.B, modes.C @ Z
    inner, outer = slice(count), slice(count, None)
    if 0 < count < len(T):
        coupling = linalg.solve_sylvester(T[inner, inner], -T[outer, outer], -T[inner, outer])
        B[inner] -= coupling @ B[outer]
        C[:, outer] += C[:, inner] @ coupling
    return (
        Modes(T[inner, inner], B[inner], C[:, inner]),
        Modes(T[outer, outer], B[outer], C[:, outer]),
    )


def _truncate(modes: Modes, damping: float, tolerance: float, floor: float = 0.0) -> Modes:
    A, B, C = modes
    if not len(A):
        return modes
    controllability, observability = (
        _gramian_factor(A / damping, B),
        _gramian_factor(A.T / damping, C.T),
    )
    left, hankel_values, right = linalg.svd(observability.T @ controllability, full_matrices=False)
    kept = hankel_values > max(tolerance * hankel_values[0], floor)
    scale = hankel_values[kept] ** -0.5
    into, back = (observability @ left[:, kept] * scale).T, controllability @ right[kept].T * scale
    return Modes(into @ A @ back, into @ B, C @ back)


def _gramian_factor(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """Z with Z Z' = sum of A^k B B' A'^k. Forming Z Z' itself would lose half of the digits."""
    factor, power = B, A
    for _ in range(30):
        factor = np.transpose(np.linalg.qr(np.hstack([factor, power @ factor]).T, mode="r"))
        power = power @ power
        if np.abs(power).max() < 1e-18:
            break
    return factor
