"""A module's responses with first-order standard errors."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri

from netgraph.errors import InputError
from netgraph.solver.linalg.poles import pole_radius
from netgraph.solver.model.innovations import lagged, pulse
from netgraph.solver.problem import Array, Orders


def half_width(level: float) -> float:
    """How many standard errors a band of this probability reaches to each side."""
    if not 0 < level < 1:
        raise InputError(f"level is a probability between 0 and 1, such as 0.95, not {level!r}.")
    return float(ndtri(0.5 + level / 2))


@dataclass(frozen=True)
class UncertainModule:
    orders: Orders
    theta: Array
    covariance: Array

    @property
    def radius(self) -> float:
        return pole_radius(self.theta[self.orders.nb :])

    @property
    def settling(self) -> int:
        """Samples until the impulse response has died down, within reason."""
        tail = np.log(0.005) / np.log(np.clip(self.radius, 0.1, 0.999))
        return self.orders.nk + self.orders.nb + max(int(tail), 8)

    def impulse(self, samples: int) -> tuple[Array, Array]:
        """The impulse response and its standard error."""
        nb, nf, nk = self.orders
        b, f = self.orders.polynomials(self.theta)
        unit = pulse(samples)
        response = lfilter(b, f, unit)
        by_b, by_f = lfilter([1.0], f, [unit, response])
        return response, self._std(np.vstack([lagged(by_b, nk, nb), -lagged(by_f, 1, nf)]))

    def relative_error(self) -> float:
        """The expected error of the impulse response, as a share of its size."""
        response, std = self.impulse(self.settling)
        return float(np.linalg.norm(std) / (np.linalg.norm(response) + 1e-300))

    def nearly_cancels(self) -> bool:
        """Whether the numerator is within three standard errors of zero at a real pole."""
        nb, nf, _ = self.orders
        b, f = self.theta[:nb], np.r_[1.0, self.theta[nb:]]
        for pole in [root.real for root in np.roots(f) if nb > 1 and not root.imag]:
            # Both sides are multiplied by F'(pole), which a double pole makes zero.
            b_slope, f_slope = (np.polyval(np.polyder(p), pole) for p in (b, f))
            slopes = np.r_[f_slope * np.vander([pole], nb)[0], -b_slope * np.vander([pole], nf)[0]]
            if abs(f_slope * np.polyval(b, pole)) < 3 * self._std(slopes):
                return True
        return False

    def frequency(self, angles: Array) -> tuple[np.ndarray, Array, Array]:
        """At radians per sample: the response, and its errors along and across itself."""
        nb, nf, nk = self.orders
        by_b = np.exp(-1j * np.outer(nk + np.arange(nb), angles))
        by_f = np.exp(-1j * np.outer(1 + np.arange(nf), angles))
        denominator = 1 + self.theta[nb:] @ by_f
        response = self.theta[:nb] @ by_b / denominator
        slopes = (
            np.vstack([by_b, -response * by_f]) / denominator * np.exp(-1j * np.angle(response))
        )
        return response, self._std(slopes.real), self._std(slopes.imag)

    def _std(self, slopes: Array) -> Array:
        return np.sqrt(np.maximum(np.sum(slopes * (self.covariance @ slopes), axis=0), 0.0))
