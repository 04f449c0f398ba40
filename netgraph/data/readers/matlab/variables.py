"""The variables of a MAT-file as plain Python values.

scipy reads arrays, structs and cells. Version 7.3, and objects such as tables, take mat-io.
"""

import shutil
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from netgraph.data.readers.binary import reading
from netgraph.data.readers.table import require_size
from netgraph.errors import LimitError, MissingExtraError


@dataclass(frozen=True)
class MatObject:
    """An instance of a MATLAB class. Without properties, it could not be decoded."""

    kind: str
    properties: dict[str, Any] = field(default_factory=dict)


def load_variables(file: BinaryIO, source: str) -> dict[str, Any]:
    """Each variable as a squeezed array, a str, a dict, a list, a DataFrame or a `MatObject`.

    A struct is a dict. A cell array, and a struct array, is a list.
    """
    from scipy.io import matlab

    with reading(source, "a MAT-file"), warnings.catch_warnings(action="ignore"):
        version = matlab.matfile_version(file)[0]
        if version == 2:
            return _with_mat_io(file, source)
        file.seek(0)
        parts = matlab.varmats_from_mat(file) if version else [("all", file)]
        variables: dict[str, Any] = {}
        has_objects = False
        for name, part in parts:  # One by one, since scipy gives every object one name.
            if not name:  # Here MATLAB keeps what the objects hold.
                has_objects = True
                continue
            with suppress(TypeError):  # An object has no shape.
                _require_sizes(source, [shape for _, shape, _ in matlab.whosmat(part)])
            for key, value in matlab.loadmat(part).items():
                if isinstance(value, matlab.MatlabOpaque) and key == "None":
                    key = value[0][0].decode()
                if not key.startswith("__"):
                    variables[key] = _plain(value)
        if has_objects:
            try:
                return _with_mat_io(file, source)
            except LimitError:
                raise
            except Exception:  # The objects are then named as left out, and the rest still loads.
                pass
        return variables


def _require_sizes(source: str, shapes: Sequence[tuple[int, ...]]) -> None:
    for shape in shapes:
        rows = max(shape, default=0)
        require_size(source, rows, prod(shape) // max(rows, 1))


def _with_mat_io(file: BinaryIO, source: str) -> dict[str, Any]:
    try:
        import matio
    except ImportError:
        raise MissingExtraError(
            f"{source} is a version 7.3 MAT-file, which needs an optional package. Install it "
            "with: pip install \"mat-io\". Or save the file with the option '-v7'."
        ) from None
    with _on_disk(file) as path:
        listed = matio.whosmat(path)
        _require_sizes(source, [shape for shape, _ in listed.values()])
        variables = matio.load_from_mat(path)
    return {
        name: MatObject(kind) if kind == "string" else _plain(variables[name])
        for name, (_, kind) in listed.items()
    }


@contextmanager
def _on_disk(file: BinaryIO) -> Iterator[str]:
    """mat-io takes only paths, and a pipe has been read already."""
    if hasattr(file, "name"):
        yield file.name
        return
    with tempfile.TemporaryDirectory() as folder:
        file.seek(0)
        with Path(folder, "copy.mat").open("wb") as copy:
            shutil.copyfileobj(file, copy)
        yield copy.name


def _plain(value: Any, depth: int = 0) -> Any:
    if isinstance(value, pd.DataFrame):
        return value
    if depth > 20:  # Handle objects may refer to each other in a circle.
        return MatObject("nested value")
    if isinstance(value, Mapping):
        return {str(key): _plain(item, depth + 1) for key, item in value.items()}
    if not isinstance(value, np.ndarray):
        kind, properties = getattr(value, "classname", None), getattr(value, "properties", None)
        decoded = _plain(properties, depth + 1) if isinstance(properties, Mapping) else {}
        return MatObject(kind or type(value).__name__, decoded)
    if type(value).__name__ == "MatlabOpaque":  # scipy's: the class is its last text but one
        kind = value.reshape(-1)[0][-2]
        return MatObject(kind.decode() if isinstance(kind, bytes) else str(kind))
    if type(value).__name__ == "MatlabFunction":
        return MatObject("function handle")
    if value.dtype.names:
        items = [
            _plain(dict(zip(value.dtype.names, one, strict=True)), depth) for one in value.flat
        ]
        if kind := getattr(value, "classname", None):
            items = [MatObject(kind, item) for item in items]
        return items[0] if len(items) == 1 else items
    if value.dtype.kind in "OSUT":
        is_text = value.dtype.kind != "O"
        items = [str(item) if is_text else _plain(item, depth + 1) for item in value.flat]
        return "".join(items) if is_text and len(items) < 2 else items
    return np.asarray(value).squeeze()
