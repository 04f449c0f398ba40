"""The checks on plain arguments, so that every public function accepts the same forms.

Each takes what a user passed, and returns it in the one form that the code works with.
"""

import math
import os
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from netgraph import limits
from netgraph.errors import InputError, InputTypeError

if TYPE_CHECKING:
    import numpy as np

PathLike = str | os.PathLike[str]
Seed: TypeAlias = "int | np.random.Generator | None"


class _NotWholeError(InputTypeError, InputError):
    """A count such as 2.5 is both the wrong type and the wrong value, so either handler works."""


def as_count(name: str, value: Any, least: int = 0, limit: int | None = None) -> int:
    """A whole number from `least` to `limit`. A float without a fraction counts as one.

    >>> as_count("samples", 2e3, least=1)
    2000
    """
    wanted = f"{name} must be a whole number of at least {least}, not {value!r}."
    if isinstance(value, bool) or not isinstance(value, Real):
        raise _NotWholeError(wanted)
    if not (isinstance(value, Integral) or float(value).is_integer()):
        raise _NotWholeError(wanted)
    count = int(value)  # type: ignore[call-overload]
    if count < least:
        raise InputError(wanted)
    if limit is not None:
        limits.require_at_most(name, count, limit, "Lower it, or average the data down.")
    return count


def as_real(name: str, value: Any) -> float:
    """A finite real number."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputTypeError(f"{name} must be a real number, not {value!r}.")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{name} must be finite, not {number}.")
    return number


def as_flag(name: str, value: Any) -> bool:
    """True or false. A string such as "no" is refused, since Python would take it as true."""
    if not hasattr(value, "__len__") and value in (True, False):
        return bool(value)
    raise InputTypeError(f"{name} must be true or false, not {value!r}.")


def as_rng(seed: Any) -> "np.random.Generator":
    """The generator for a seed. A generator is returned itself, and None gives a fresh one."""
    import numpy as np

    try:
        return np.random.default_rng(as_count("seed", seed) if isinstance(seed, Real) else seed)
    except (TypeError, ValueError):
        raise _NotWholeError(
            f"seed must be a whole number of at least 0, or a numpy Generator, not {seed!r}."
        ) from None


def as_seed(seed: Any) -> int:
    """A seed as a number, to store or to send to another process.

    A number stays as it is. A generator gives one draw, and None gives a fresh seed.
    """
    rng = as_rng(seed)
    return as_count("seed", seed) if isinstance(seed, Real) else int(rng.integers(2**48))


def as_path(path: PathLike) -> Path:
    """The path of a file, with `~` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"Expected the path of a file, but got {type(path).__name__}.")
    return Path(os.path.expanduser(path))
