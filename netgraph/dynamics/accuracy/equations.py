"""The true values of a predictor model's unknowns, and how each of them changes the spectrum.

Immersed on the model's signals x, a group of outputs obeys M x = H e, with H monic. So its
innovations are inv(H) M x, and the predictor's filters are entries of inv(H) M. To change a
parameter is to add a filtered signal to an innovation. That changes the spectrum of x by
u v* + v u*, where u is the response of x to the addition, and v is the cross-spectrum of x with
the signal added.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from netgraph.dynamics.accuracy.spectra import Spectra, by_lag

FLOOR = 1e-9
"""The least noise, as a share of a signal's spectrum. It keeps exact relations invertible."""


@dataclass(frozen=True)
class Equation:
    """The one-step predictor of one output. Signals are numbered as in the spectra."""

    output: int
    inputs: Sequence[tuple[int, int]]
    """Each signal behind an unknown filter, and that filter's first lag."""

    parametric: Mapping[int, np.ndarray]
    """The frequency response from each signal that enters through a known term or the target."""

    coupled: bool = False
    """Whether the input filters act before the group's noise model, and not beside it."""


class Direction(NamedTuple):
    """One parameter, or the first tap of a filter, as the vectors u and v at each frequency."""

    u: np.ndarray
    v: np.ndarray
    taps: np.ndarray | None = None
    """A filter's true taps, for signals of unit variance."""

    is_module: bool = False
    """Whether the filter stands for modules of the diagram, and not for noise."""


def directions(spectra: Spectra, group: Sequence[Equation], lags: int) -> Iterator[Direction]:
    """The unknowns of equations whose innovations are correlated: covariances, and filters."""
    outputs = [equation.output for equation in group]
    density, shift = spectra.density, spectra.shifts[:, None]
    sizes = np.sqrt(np.einsum("wkk->k", density).real / len(density))
    sizes[sizes == 0] = 1.0
    unit = np.eye(len(sizes))
    immersed = np.linalg.solve(spectra.transfer.mT, unit[None, :, outputs]).mT
    to_residuals = spectra.transfer[..., outputs]
    if group[0].coupled:  # Each output's loops through hidden nodes are divided out.
        own = np.einsum("wkk->wk", immersed[..., outputs])
        immersed, to_residuals = immersed / own[..., None], to_residuals * own[:, None]
    with_residuals = density @ immersed.conj().mT
    floor = FLOOR * np.diag(sizes[outputs] ** 2)
    whitening = _whitening_filter(immersed @ with_residuals + floor, spectra.shifts, lags)
    to_innovations = to_residuals @ np.linalg.inv(whitening)
    predictors = whitening @ immersed

    def flexible(
        u: np.ndarray, v: np.ndarray, true: np.ndarray, lag: int, size: float, is_module: bool
    ) -> Direction:
        taps = by_lag(true, lag + np.arange(lags)) / size
        return Direction(size * shift**lag * u, v, taps, is_module)

    for k, m in combinations_with_replacement(range(len(group)), 2):
        yield Direction(to_innovations[..., k], to_innovations[..., m])
    for k, equation in enumerate(group):
        output, u = equation.output, to_innovations[..., k]
        parametric = np.zeros(density.shape[:2], dtype=complex)
        for signal, response in equation.parametric.items():
            parametric[:, signal] = response
        if equation.coupled:
            for m, mate in enumerate(outputs):
                size = sizes[output] / sizes[mate]
                yield flexible(u, with_residuals[..., m], -whitening[:, k, m], 1, size, False)
            u, true = to_residuals[..., k], -immersed[:, k] - parametric
        else:
            own = predictors[:, k, output]
            with_remainder = (density @ (unit[output] - parametric).conj()[..., None])[..., 0]
            yield flexible(u, with_remainder, -own, 1, 1.0, False)
            true = -predictors[:, k] - own[:, None] * parametric
        for signal, lag in equation.inputs:
            size = sizes[output] / sizes[signal]
            yield flexible(u, density[..., signal], true[:, signal], lag, size, True)


def _whitening_filter(density: np.ndarray, shifts: np.ndarray, lags: int) -> np.ndarray:
    """The response of inv(H) for noise of this spectrum, from the Yule-Walker equations."""
    size, lag = density.shape[1], np.arange(lags)
    covariances = by_lag(density, np.arange(-lags, lags + 1))
    past = covariances[..., lags + lag - lag[:, None]].transpose(2, 0, 3, 1)
    ahead = covariances[..., lags + 1 :].transpose(2, 1, 0)
    weights = np.linalg.solve(past.reshape(size * lags, -1), ahead.reshape(-1, size))
    powers = np.vander(shifts, lags + 1, increasing=True)[:, 1:]
    return np.eye(size) - (powers @ weights.reshape(lags, -1)).reshape(-1, size, size).mT
