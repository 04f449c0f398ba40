"""The solver's settings, in one object."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from netgraph import limits
from netgraph.errors import InputError, unknown_name

Progress = Callable[[str, int, int], None]
"""Called with a stage's name, the steps done in it and the most that it can take."""

_CHOICES = {
    "filters": ("graph", "all"),
    "start": ("laplace", "random"),
    "stopping": ("errors", "relative"),
}
_LEAST = {"starts": 1, "burn_in": 0, "samples": 2, "thinning": 1, "iterations": 1}


@dataclass(frozen=True, kw_only=True)
class Options:
    """Solver settings. The defaults need no tuning.

    >>> Options(lags=30, starts=5).starts
    5
    """

    lags: int | None = None
    """The length of each kernel filter; chosen from the data when None."""

    starts: int = 3
    """How many starting points to try when a node is missing."""

    filters: str = "graph"
    """ "graph" keeps the filters that the graph allows; "all" gives every signal to every row
    but the target's, and correlates their innovations."""

    start: str = "laplace"
    """Where MCEM starts: at the "laplace" fit, or at a "random" point."""

    burn_in: int = 10
    """Gibbs sweeps to discard when a chain starts."""

    samples: int = 20
    """Gibbs samples to keep in each MCEM iteration."""

    thinning: int = 1
    """Sweeps for each sample kept."""

    iterations: int = 30
    """The most MCEM iterations."""

    restart_chain: bool = False
    """Start the chain from zero in every iteration, instead of carrying it over."""

    stopping: str = "errors"
    """ "errors" stops when theta's running mean moves by less than `tolerance` standard errors;
    "relative" when all hyperparameters together change by less than that fraction."""

    tolerance: float = 0.3

    unit_scale: bool = False
    """In MCEM, fix the kernel scale at one for filters that read a missing node."""

    pem_orders: Mapping[Hashable, tuple[int, int, int]] | None = None
    """For method "pem": (nb, nf, nk) of the module from each other input. Chosen when absent."""

    noise_orders: tuple[int, int] | None = None
    """For method "pem": (nc, nd) of the noise model C/D. Chosen when None."""

    memory: int | None = None
    """The bytes that a fit may use; by default what the machine has free."""

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise unknown_name(f"value of {name}", getattr(self, name), choices)
        for name, least in _LEAST.items():
            require_count(name, getattr(self, name), least)
        if self.lags is not None:
            require_count("lags", self.lags, 2, limits.LAGS)
        if self.memory is not None:
            require_count("memory", self.memory, 1)
        if not isinstance(self.tolerance, Real) or not self.tolerance > 0:
            raise InputError(f"tolerance must be a positive number, not {self.tolerance!r}.")
        for name, orders in (self.pem_orders or {}).items():
            _require_orders(f"pem_orders[{name!r}]", orders, {"nb": 1, "nf": 0, "nk": 0})
        if self.noise_orders is not None:
            _require_orders("noise_orders", self.noise_orders, {"nc": 0, "nd": 0})

    @classmethod
    def paper(cls, **changes: Any) -> "Options":
        """The settings of Ramaswamy, Bottegal and Van den Hof (2022), with any changes."""
        theirs = cls(
            lags=15,
            filters="all",
            start="random",
            burn_in=2000,
            samples=100,
            iterations=50,
            restart_chain=True,
            stopping="relative",
            tolerance=0.01,
            unit_scale=True,
        )
        return replace(theirs, **changes)


def require_count(name: str, value: object, least: int, limit: int | None = None) -> None:
    """Refuse anything but a whole number in range."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if limit is not None:
        limits.require_at_most(name, int(value), limit, "Lower it, or average the data down.")


def _require_orders(name: str, orders: object, least: dict[str, int]) -> None:
    if not isinstance(orders, tuple | list) or len(orders) != len(least):
        raise InputError(f"{name} must be ({', '.join(least)}), not {orders!r}.")
    for (part, low), value in zip(least.items(), orders, strict=True):
        require_count(f"{part} in {name}", value, low, limits.ORDER)
