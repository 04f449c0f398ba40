"""Transfer functions as plain coefficients, so that graph work needs no numerical library."""

from collections.abc import Hashable, Iterable, Mapping, Set
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

from netgraph import limits
from netgraph.arguments import as_real
from netgraph.errors import InputError, InputTypeError


class Matrices(NamedTuple):
    """A state-space form with one input and one output."""

    A: tuple[tuple[float, ...], ...]
    B: tuple[float, ...]
    C: tuple[float, ...]
    D: float


@dataclass(frozen=True, slots=True)
class Filter:
    """b(q^-1) / f(q^-1), with f[0] = 1 and no trailing zeros. `make_filter` sees to both."""

    b: tuple[float, ...]
    f: tuple[float, ...] = (1.0,)
    matrices: Matrices | None = field(default=None, repr=False)
    """Where present, these define the filter, and b and f only approximate it."""

    @property
    def delay(self) -> int | None:
        """The lag of the first response, or None for a filter that never responds."""
        return next((lag for lag, value in enumerate(self.b) if value), None)

    @property
    def order(self) -> int:
        return len(self.matrices.A) if self.matrices else max(len(self.b), len(self.f)) - 1

    def scaled(self, gain: float) -> "Filter":
        matrices = self.matrices
        if matrices:
            A, B, C, D = matrices
            matrices = Matrices(A, tuple(gain * value for value in B), C, gain * D)
        return Filter(tuple(gain * value for value in self.b), self.f, matrices)


UNITY = Filter((1.0,))


@dataclass(frozen=True)
class Wiring:
    """A network's equations: each node is the sum of the filtered signals that enter it."""

    nodes: tuple[Hashable, ...]
    inputs: tuple[Hashable, ...]
    filters: Mapping[tuple[Hashable, Hashable], Filter]
    """From a node or an input, to a node."""


def make_filter(b: Any, f: Any = (1.0,)) -> Filter:
    """Check and normalise coefficients of q^0, q^-1, ...

    >>> make_filter([0, 1, 0], [2, -1])
    Filter(b=(0.0, 0.5), f=(1.0, -0.5))
    """
    numerator, denominator = _coefficients("b", b), _coefficients("f", f)
    lead = denominator[0]
    if lead == 0:
        raise InputError("f starts with 0. Its first coefficient is that of q^0, usually 1.")
    return Filter(_divided("b", numerator, lead), _divided("f", denominator, lead))


def _coefficients(name: str, values: Any) -> list[float]:
    if hasattr(values, "tolist"):
        values = values.tolist()
    if isinstance(values, Real):
        values = [values]
    if isinstance(values, str | bytes | Mapping | Set) or not isinstance(values, Iterable):
        raise InputTypeError(f"{name} must be a list of numbers such as [1, 0.5], not {values!r}.")
    values = list(values)
    if not values:
        raise InputError(f"{name} is empty. Give at least one coefficient.")
    limits.require_at_most(
        f"The length of {name}", len(values), limits.COEFFICIENTS, "Use a lower order."
    )
    return [as_real(f"Each coefficient of {name}", value) for value in values]


def _divided(name: str, values: list[float], lead: float) -> tuple[float, ...]:
    values = [as_real(f"{name} divided by f[0]", value / lead) + 0.0 for value in values]
    while len(values) > 1 and values[-1] == 0:
        values.pop()
    return tuple(values)
