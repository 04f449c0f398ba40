"""The kinds of value in a saved estimate: how each is written as JSON, and checked when read."""

import math
import reprlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from netgraph.errors import InputTypeError
from netgraph.text import NodeSet

_INFINITIES = {"inf": math.inf, "-inf": -math.inf}


class Invalid(Exception):
    """A value that the format does not allow, with the keys that lead to it."""

    def __init__(self, fault: str) -> None:
        super().__init__(fault)
        self.fault, self.place = fault, ""

    def __str__(self) -> str:
        return f"{self.place.lstrip('.')} {self.fault}".strip()


@contextmanager
def inside(step: str) -> Iterator[None]:
    try:
        yield
    except Invalid as error:
        error.place = step + error.place
        raise


def expect(holds: object, wanted: str, found: Any) -> None:
    if not holds:
        raise Invalid(f"must be {wanted}, not {'null' if found is None else reprlib.repr(found)}")


@dataclass(frozen=True)
class Kind:
    write: Callable[[Any], Any]
    read: Callable[[Any], Any]


class Entry(dict[str, Any]):
    """The checked values of one record, by key."""

    record: str


def _simple(wanted: str, holds: Callable[[Any], bool], convert: Callable[[Any], Any]) -> Kind:
    def read(raw: Any) -> Any:
        expect(holds(raw), wanted, raw)
        return convert(raw)

    return Kind(convert, read)


def _is_number(raw: Any) -> bool:
    return type(raw) in (int, float) and abs(raw) <= np.finfo(float).max.item()


def whole(least: int, most: int = 2**63 - 1) -> Kind:
    wanted = f"a whole number from {least:,} " + (f"to {most:,}" if most < 2**62 else "up")
    return _simple(
        wanted, lambda raw: _is_number(raw) and raw % 1 == 0 and least <= raw <= most, int
    )


def number(wanted: str, holds: Callable[[float], bool]) -> Kind:
    """A finite number."""
    return _simple(wanted, lambda raw: _is_number(raw) and holds(raw), float)


def choice(*words: str) -> Kind:
    return _simple(f"one of {', '.join(words)}", lambda raw: raw in words, str)


def _write_float(value: float) -> float | str:
    return float(value) if math.isfinite(value) else str(float(value))


def _read_float(raw: Any) -> float:
    expect(_is_number(raw) or raw in ("nan", *_INFINITIES), "a number", raw)
    return float(raw)


def _write_name(name: Any) -> Any:
    if isinstance(name, tuple):
        return [_write_name(part) for part in name]
    if name is None or isinstance(name, bool | str):
        return name
    if isinstance(name, Real) and math.isfinite(name):
        return int(name) if isinstance(name, Integral) else float(name)
    raise InputTypeError(
        f"Cannot save the name {name!r}: a file holds only strings, numbers and tuples of them. "
        "Rename it, and estimate again."
    )


def _read_name(raw: Any) -> Any:
    expect(not isinstance(raw, dict), "a name", raw)
    return tuple(map(_read_name, raw)) if isinstance(raw, list) else raw


def _read_signal_name(raw: Any) -> Any:
    expect(raw is not None, "a name", raw)
    return _read_name(raw)


def _write_vector(values: Any) -> list[Any]:
    values = np.asarray(values, dtype=float)
    written = values.astype(object)
    written[np.isnan(values)] = None
    for word, value in _INFINITIES.items():
        written[values == value] = word
    return written.tolist()


def _read_vector(raw: Any) -> np.ndarray:
    expect(isinstance(raw, list), "a list of numbers", raw)
    if not set(map(type, raw)) <= {float, type(None)}:
        raw = [None if item is None else _read_float(item) for item in raw]
    return np.array(raw, dtype=float)


def _write_matrix(values: np.ndarray) -> Any:
    return _write_vector(values) if len(values) else {"columns": values.shape[-1]}


def _read_matrix(raw: Any) -> np.ndarray:
    if isinstance(raw, dict):
        return np.empty((0, record(None, columns=whole(0, 10**9)).read(raw)[0]))
    rows = listed(VECTOR).read(raw)
    expect(len(set(map(len, rows))) == 1, "rows of one length", raw)
    return np.array(rows)


FLAG = _simple("true or false", lambda raw: isinstance(raw, bool), bool)
TEXT = _simple("text", lambda raw: isinstance(raw, str), str)
POSITIVE = number("a positive number", lambda value: value > 0)
FLOAT = Kind(_write_float, _read_float)
"""Any number. One that is not finite is "inf", "-inf" or "nan"."""

NAME = Kind(_write_name, _read_signal_name)
"""A string or a number. A list stands for a tuple."""

LABEL = Kind(_write_name, _read_name)
"""A name, or null."""

VECTOR = Kind(_write_vector, _read_vector)
"""A list of numbers, with null for NaN, and "inf" and "-inf"."""

MATRIX = Kind(_write_matrix, _read_matrix)
"""A list of rows. A matrix without rows is {"columns": n}."""


def finite(kind: Kind) -> Kind:
    def read(raw: Any) -> np.ndarray:
        values = kind.read(raw)
        expect(np.isfinite(values).all(), "finite numbers", raw)
        return values

    return Kind(kind.write, read)


def nullable(kind: Kind) -> Kind:
    return Kind(
        lambda value: None if value is None else kind.write(value),
        lambda raw: None if raw is None else kind.read(raw),
    )


def converted(kind: Kind, before: Callable[[Any], Any], after: Callable[[Any], Any]) -> Kind:
    """The same JSON for another Python value, converted before writing and after reading."""
    return Kind(lambda value: kind.write(before(value)), lambda raw: after(kind.read(raw)))


def listed(kind: Kind, length: int | None = None) -> Kind:
    """A tuple, as a list."""

    def read(raw: Any) -> tuple[Any, ...]:
        wanted = "a list" if length is None else f"a list of {length}"
        expect(isinstance(raw, list) and length in (None, len(raw)), wanted, raw)
        items = []
        for place, item in enumerate(raw):
            with inside(f"[{place}]"):
                items.append(kind.read(item))
        return tuple(items)

    return Kind(lambda values: [kind.write(value) for value in values], read)


NAMES = listed(NAME)
NAME_SET = converted(NAMES, NodeSet, NodeSet)
TEXTS = listed(TEXT)


def mapping(**key_and_value: Kind) -> Kind:
    """A dict, as a list of objects with these two keys: JSON's own keys can only be strings."""
    return converted(listed(record(None, **key_and_value)), lambda value: value.items(), dict)


def record(
    title: str | None,
    check: Callable[[Entry], None] | None = None,
    /,
    **keys: Kind | tuple[Kind, Any],
) -> Kind:
    """An object with these keys and no others. One given as (kind, default) may be absent.

    A record with a title is written from a mapping and read as an `Entry`. One without is a tuple
    in the order of its keys. `check` raises `Invalid` if the values contradict each other.
    """
    kinds = {key: kind if isinstance(kind, Kind) else kind[0] for key, kind in keys.items()}
    defaults = {key: kind[1] for key, kind in keys.items() if not isinstance(kind, Kind)}

    def write(values: Any) -> dict[str, Any]:
        by_key = values if isinstance(values, Mapping) else dict(zip(kinds, values, strict=True))
        if differing := set(by_key) ^ set(kinds):
            raise KeyError(f"{differing} must be both in the class and in schema.py's {title!r}.")
        return {key: kind.write(by_key[key]) for key, kind in kinds.items()}

    def read(raw: Any) -> Any:
        expect(isinstance(raw, dict), "an object", raw)
        entry, given = Entry(), defaults | raw
        for key, kind in kinds.items():
            with inside(f".{key}"):
                if key not in given:
                    raise Invalid("is absent")
                entry[key] = kind.read(given[key])
        if unknown := [key for key in raw if key not in kinds]:
            raise Invalid(f"has the key {reprlib.repr(unknown[0])}, which this netgraph lacks")
        if check is not None:
            check(entry)
        if title is None:
            return tuple(entry.values())
        entry.record = title
        return entry

    return Kind(write, read)
