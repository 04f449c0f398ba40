"""What the solver is asked: signals, and the equations that tie them together."""

from dataclasses import dataclass, replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Orders(NamedTuple):
    """The target is q^-nk (b_1 + ... + b_nb q^-(nb-1)) / (1 + f_1 q^-1 + ... + f_nf q^-nf)."""

    nb: int
    nf: int
    nk: int

    @property
    def size(self) -> int:
        return self.nb + self.nf

    def polynomials(self, theta: Array) -> tuple[Array, Array]:
        """Numerator and denominator in powers of q^-1, as `lfilter` takes them."""
        return (
            np.concatenate([np.zeros(self.nk), theta[: self.nb]]),
            np.concatenate([[1.0], theta[self.nb :]]),
        )


@dataclass(frozen=True)
class Equation:
    """The one-step predictor of one signal. Its innovation is

        (1 - S) d - sum of (filter * input) - weights . regressors,

    where d is the output less `offset`, less `known`, and in the first equation less the target.
    """

    output: int
    inputs: tuple[tuple[int, int], ...]
    """Each signal behind an unknown filter, and that filter's first lag."""

    offset: Array
    """The part of the output that measured signals give through known dynamics."""

    regressors: Array
    """Levels and known transients, a row each, with unknown weights."""

    known: tuple[tuple[int, Array], ...] = ()
    """Missing signals that enter through a known impulse response."""

    white: bool = False
    """True when S is zero."""


@dataclass(frozen=True)
class Problem:
    """Signals of about unit size and their equations. The first equation holds the target."""

    signals: Array
    """A row for each signal, segments end to end. Missing signals come first, as zeros."""

    missing: int
    lengths: tuple[int, ...]
    """The length of each unbroken segment."""

    equations: tuple[Equation, ...]
    group_sizes: tuple[int, ...]
    """Runs of equations whose innovations are correlated."""

    source: int
    """The target's input."""

    delay: int = 1
    """The least delay of the target."""

    unscaled: tuple[int, ...] = ()
    """Missing signals whose scale nothing fixes."""

    warmup: int = 0
    """Samples at the start of a segment for which an `offset` is wrong."""

    @property
    def samples(self) -> int:
        return self.signals.shape[1]

    @property
    def segments(self) -> list[slice]:
        ends = accumulate(self.lengths)
        return [slice(end - n, end) for end, n in zip(ends, self.lengths, strict=True)]

    @property
    def groups(self) -> list[range]:
        ends = accumulate(self.group_sizes)
        return [range(end - n, end) for end, n in zip(ends, self.group_sizes, strict=True)]

    @property
    def ages(self) -> NDArray[np.int64]:
        """Each sample's position inside its segment."""
        return np.concatenate([np.arange(n) for n in self.lengths])

    def usable(self, skip: int) -> int:
        """The samples left when each segment's first `skip` serve only as history."""
        return sum(max(n - skip, 0) for n in self.lengths)

    def excerpt(self, pieces: list[slice], *, lead: int = 0) -> "Problem":
        """The same problem on these stretches of time, each behind `lead` zeros."""

        def cut(series: Array) -> Array:
            zeros = np.zeros((*series.shape[:-1], lead))
            return np.concatenate([x for at in pieces for x in (zeros, series[..., at])], axis=-1)

        return replace(
            self,
            signals=cut(self.signals),
            lengths=tuple(lead + at.stop - at.start for at in pieces),
            equations=tuple(
                replace(row, offset=cut(row.offset), regressors=cut(row.regressors))
                for row in self.equations
            ),
        )
