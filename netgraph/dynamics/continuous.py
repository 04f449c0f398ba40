"""The continuous-time system behind a sampled one, for an input that is held between samples.

Sampling dx/dt = A x + B u with a zero-order hold gives [[Ad, Bd], [0, 1]] = exp([[A, B], [0, 0]]),
with time in samples, so a matrix logarithm undoes it. A dead time that ends between two samples
adds one coefficient to the numerator.
"""

import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import expm, logm
from scipy.optimize import brentq
from scipy.signal import lfilter

from netgraph.errors import InputError

if TYPE_CHECKING:
    import control

_ACCURACY = 1e-4  # of the step response at the samples, relative to its size


class Continuous(NamedTuple):
    """The module as `system(s) * exp(-dead_time * s)`."""

    system: "control.TransferFunction"
    dead_time: float


def dead_time(b: np.ndarray, poles: np.ndarray, nk: int) -> float:
    """The dead time in samples of q^-nk b(q^-1) over the monic denominator with these poles.

    It is nk - 1, since the hold accounts for one sample, unless the continuous equivalent has a
    fraction of a sample more or passes its input straight on.
    """
    if nk == 0 or len(b) != len(poles) + 1 or _obstacle(b, poles):
        return float(max(nk - 1, 0))
    return _state_space(b, poles, nk)[2]


def to_continuous(b: np.ndarray, poles: np.ndarray, nk: int, dt: float) -> Continuous:
    """The system and dead time whose step response is the module's at every sample.

    >>> found = to_continuous(np.array([1 - np.exp(-0.1)]), np.exp([-0.1]), nk=4, dt=0.5)
    >>> found.system.den[0][0].round(6).tolist(), found.dead_time
    ([1.0, 0.2], 1.5)
    """
    import control

    if obstacle := _obstacle(b, poles):
        raise InputError(f"The module has no continuous-time equivalent: {obstacle}")
    generator, output, delay = _state_space(b, poles, nk)
    order = len(poles)
    denominator = np.atleast_1d(np.poly(np.log(poles.astype(complex)))).real
    markov = [output @ np.linalg.matrix_power(generator, n)[:, -1] for n in range(order + 1)]
    numerator = np.convolve(denominator, markov)[: order + 1]
    # Rounding errors in the leading coefficients would show as zeros that are far too fast.
    numerator[: np.argmax(np.abs(numerator) > 1e-7 * np.abs(numerator).max())] = 0
    _require_accuracy(b, poles, [output @ expm(generator * t)[:, -1] for t in _times(nk - delay)])
    to_time = dt ** -np.arange(order + 1.0)
    return Continuous(control.tf(numerator * to_time, denominator * to_time), delay * dt)


def _obstacle(b: np.ndarray, poles: np.ndarray) -> str | None:
    if len(b) > len(poles) + 1:
        return (
            f"with nb {len(b)} and nf {len(poles)} it sums paths of different delays. Estimate it "
            "again with nb at most nf + 1, or use the discrete module."
        )
    if len(negative := poles[(poles.imag == 0) & (poles.real <= 0)].real):
        return (
            f"sampling cannot give its pole at {negative[0]:.3g}, which is not positive. Estimate "
            "it again with a lower nf, or use the discrete module."
        )
    return None


def _state_space(b: np.ndarray, poles: np.ndarray, nk: int) -> tuple[np.ndarray, np.ndarray, float]:
    """[[A, B], [0, 0]], [C, D] and the dead time, in samples."""
    order, f = len(poles), np.atleast_1d(np.poly(poles)).real
    held = int(nk > 0 and len(b) <= order)
    numerator = np.pad(b, (held, order + 1 - held - len(b)))
    output = np.r_[numerator[1:] - numerator[0] * f[1:], numerator[0]]
    sampled = np.eye(order + 1, k=-1)
    sampled[0] = np.r_[-f[1:], 1.0]
    sampled[-1] = np.eye(order + 1)[-1]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # `_require_accuracy` judges the result itself.
        generator = logm(sampled).real
    if held or nk == 0:
        return generator, output, float(nk - held)

    def earlier(time: float) -> float:
        return float(output @ expm(-generator * time)[:, -1])

    # Follow the step response back from its first sample to where it leaves zero, if it does.
    for late, early in zip(np.arange(8) / 8, np.arange(1, 9) / 8, strict=True):
        if earlier(late) * earlier(early) < 0:
            lead = brentq(earlier, late, early, xtol=1e-14)
            return generator, np.r_[(output @ expm(-generator * lead))[:-1], 0.0], nk - lead
    return generator, output, float(nk)


def _times(first: float) -> np.ndarray:
    return first + np.arange(50)


def _require_accuracy(b: np.ndarray, poles: np.ndarray, found: list[float]) -> None:
    step = lfilter(b, np.atleast_1d(np.poly(poles)).real, np.ones(len(found)))
    if not np.abs(step - found).max() <= _ACCURACY * np.abs(step).max():
        raise InputError(
            "The module's continuous-time equivalent cannot be computed accurately: its poles "
            "are too close to each other or to the negative axis. Try a lower nf."
        )
