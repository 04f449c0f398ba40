"""An estimate as a versioned JSON document.

JSON's own values stand for themselves. Any other value is an object whose "type" says what it
is. Loading builds only the types listed here, and runs no code from the file.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from netgraph.atomic import PathLike, write_file
from netgraph.errors import InputError, InputTypeError
from netgraph.solver.problem import Orders
from netgraph.text import NodeSet

KIND = "netgraph estimate"
FORMAT = 1


def save(estimate: object, path: PathLike) -> None:
    document = {"kind": KIND, "format": FORMAT, "estimate": _encode(estimate)}
    write_file(path, json.dumps(document, allow_nan=False) + "\n")


def _encode(value: Any) -> Any:
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value)
    if isinstance(value, Orders):
        return {"type": "Orders", **_encode_fields(value._asdict())}
    if isinstance(value, tuple):
        return [_encode(item) for item in value]
    if isinstance(value, frozenset):
        return {"type": "set", "items": _encode(tuple(NodeSet(value)))}
    if isinstance(value, Mapping):
        return {"type": "mapping", "items": _encode(tuple(value.items()))}
    if isinstance(value, np.ndarray):
        return {"type": "array", "shape": value.shape, "values": _numbers(value)}
    if isinstance(value, pd.Series):
        parts = {"values": value.to_numpy(), "index": value.index, "name": value.name}
        return {"type": "series", **_encode_fields(parts)}
    if isinstance(value, pd.Index):
        return _encode_index(value)
    if is_dataclass(value) and type(value).__module__.startswith("netgraph."):
        parts = {field.name: getattr(value, field.name) for field in fields(value)}
        return {"type": type(value).__name__, **_encode_fields(parts)}
    raise InputTypeError(
        f"Cannot save the name {value!r}: a file holds only strings, numbers and tuples of them. "
        "Rename the node, or the time stamps, and estimate again."
    )


def _encode_fields(parts: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _encode(part) for name, part in parts.items()}


def _numbers(array: np.ndarray) -> list[float | None]:
    return np.where(np.isfinite(array), array, np.array(None)).ravel().tolist()


def _encode_index(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.MultiIndex):
        levels = tuple(index.get_level_values(n) for n in range(index.nlevels))
        return {"type": "levels", "items": _encode(levels)}
    if isinstance(index, pd.PeriodIndex) or index.dtype.kind in "mM":
        values = index.asi8.tolist()
    else:
        values = [None if pd.isna(stamp) else _encode(stamp) for stamp in index.tolist()]
    return {
        "type": "index",
        "dtype": str(index.dtype),
        "name": _encode(index.name),
        "values": values,
    }


def parse(text: str, name: str, types: Iterable[type]) -> Any:
    """The value in a document, built from these dataclasses and the plain types."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON ({error}). Save the estimate again.") from error
    if not isinstance(document, dict) or document.get("kind") != KIND:
        raise InputError(f"{name} is not a saved estimate. Write one with Estimate.save or --save.")
    if document.get("format") != FORMAT:
        raise InputError(
            f"{name} has format {document.get('format')!r}, and this version of netgraph reads "
            f"format {FORMAT}. Upgrade netgraph."
        )
    builders = _BUILDERS | {kind.__name__: kind for kind in types}
    try:
        return _decode(document["estimate"], builders)
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        raise InputError(f"{name} is damaged ({error!r}). Save the estimate again.") from error


def _decode(value: Any, builders: Mapping[str, Any]) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, builders) for item in value)
    if isinstance(value, dict):
        parts = {name: _decode(part, builders) for name, part in value.items() if name != "type"}
        return builders[value["type"]](**parts)
    return value


def _decode_index(dtype: str, name: Any, values: tuple[Any, ...]) -> pd.Index:
    kind = pd.api.types.pandas_dtype(dtype)
    if isinstance(kind, pd.DatetimeTZDtype):
        stamps = np.array(values, dtype=np.int64).view(f"M8[{kind.unit}]")
        return pd.DatetimeIndex(stamps, name=name, tz="UTC").tz_convert(kind.tz)
    if isinstance(kind, pd.PeriodDtype):
        return pd.PeriodIndex.from_ordinals(values, freq=kind.freq, name=name)
    if kind.kind in "mM":
        return pd.Index(np.array(values, dtype=np.int64).view(kind), name=name)
    return pd.Index(list(values), dtype=kind, name=name, tupleize_cols=False)


_BUILDERS: dict[str, Any] = {
    "Orders": Orders,
    "set": lambda items: NodeSet(items),
    "mapping": lambda items: dict(items),
    "array": lambda shape, values: np.array(values, dtype=float).reshape(shape),
    "series": lambda values, index, name: pd.Series(values, index, name=name),
    "index": _decode_index,
    "levels": lambda items: pd.MultiIndex.from_arrays(items),
}
