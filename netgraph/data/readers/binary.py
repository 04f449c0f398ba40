"""Excel, MATLAB and Parquet files, each through its own library."""

import zipfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from importlib import import_module
from math import prod
from types import ModuleType
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from netgraph import limits
from netgraph.data.readers.header import find_header, is_value
from netgraph.data.readers.table import ReadOptions, Table, require_size
from netgraph.errors import InputError, MissingExtraError, NetgraphError, unknown_name

_HEAD_ROWS = 1000


def _optional(module: str, job: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise MissingExtraError.for_extra(job, module.partition(".")[0]) from None


@contextmanager
def _reading(source: str, kind: str) -> Iterator[None]:
    """These libraries raise errors of every type on a damaged file."""
    try:
        yield
    except NetgraphError:
        raise
    except Exception as error:
        raise InputError(
            f"{source} is damaged or is not {kind} ({error}). Export it again, or as CSV."
        ) from error


def read_excel(file: BinaryIO, source: str, options: ReadOptions) -> Table:
    """The cells of the chosen sheet, or of the only one that holds a table of numbers."""
    openpyxl = _optional("openpyxl", "Reading an Excel file")
    with _reading(source, "an .xlsx workbook"):
        limits.require_at_most(
            f"The unpacked size of {source} in bytes",
            sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()),
            limits.DATA_FILE_BYTES,
            "Export the data as CSV.",
        )
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            rows = _rows(_sheet(book, source, options.sheet), source)
    texts = [_texts(row) for row in rows[: _HEAD_ROWS + (options.header or 0)]]
    header = find_header(texts, source, options)
    lines = range(header.start + 1, len(rows) + 1)
    cells = pd.DataFrame(rows[header.start :], index=lines, dtype=object).infer_objects()
    names = (header.names + [""] * cells.shape[1])[: cells.shape[1]]
    return Table(source, names, cells, decimal=options.decimal, doubts=[*header.doubts])


def _texts(row: tuple[Any, ...]) -> list[str]:
    return ["" if cell is None else str(cell) for cell in row]


def _sheet(book: Any, source: str, name: str | None) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # some writers state a wrong size, which would cut the data
    if name is not None:
        if name not in sheets:
            raise unknown_name("sheet", name, sheets)
        return sheets[name]
    filled = [title for title, sheet in sheets.items() if _holds_samples(sheet)]
    if len(filled) > 1:
        raise InputError(
            f"{source} has data on the sheets {', '.join(map(repr, filled))}. "
            f"Choose one, as in sheet={filled[0]!r} (--sheet)."
        )
    return sheets[filled[0]] if filled else book.worksheets[0]


def _holds_samples(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=200, max_col=50, values_only=True)
    return sum(sum(map(is_value, _texts(row))) > 1 for row in rows) > 1


def _rows(sheet: Any, source: str) -> list[tuple[Any, ...]]:
    rows: list[tuple[Any, ...]] = []
    width = 0
    for row in sheet.iter_rows(values_only=True):
        rows.append(tuple(row))
        width = max(width, len(row))
        require_size(source, len(rows), width)
    return [row + (None,) * (width - len(row)) for row in rows]


def read_parquet(file: BinaryIO, source: str, options: ReadOptions) -> Table:
    """The columns of a Parquet file, its index among them."""
    parquet = _optional("pyarrow.parquet", "Reading a Parquet file")
    with _reading(source, "a Parquet file"):
        content = parquet.ParquetFile(file)
        require_size(source, content.metadata.num_rows, content.metadata.num_columns)
        cells = content.read(use_threads=False).to_pandas(use_threads=False)
        if any(cells.index.names) or not cells.index.equals(pd.RangeIndex(len(cells))):
            names = [name or "" for name in cells.index.names]
            cells = cells.reset_index(names=names, allow_duplicates=True)
    headers = [str(name).strip() for name in cells.columns]
    return Table(source, headers, cells, decimal=options.decimal)


def read_matlab(file: BinaryIO, source: str, options: ReadOptions) -> Table:
    """The numeric vectors of a MAT-file, also inside structs. A matrix w gives w1, w2, ..."""
    from scipy.io import loadmat, matlab, whosmat

    with _reading(source, "a MAT-file"):
        if matlab.matfile_version(file)[0] == 2:
            raise InputError(f"{source} is a version 7.3 MAT-file. Save it with the option '-v7'.")
        require_size(source, max((prod(shape) for _, shape, _ in whosmat(file)), default=0), 1)
        variables = loadmat(file, simplify_cells=True)
    arrays = dict(_arrays(variables, ()))
    if not arrays:
        raise InputError(
            f"{source} holds no numeric vectors. Save each signal as a plain vector; export a "
            "table or timetable with writetable."
        )
    longest = max(arrays, key=lambda path: len(arrays[path]))
    samples = len(arrays[longest])
    leaves = [path[-1] for path in arrays]
    columns, left_out = [], []
    for path, array in arrays.items():
        name = path[-1] if leaves.count(path[-1]) == 1 else ".".join(path)
        if 2 * max(array.shape) < samples:  # coefficients, not a signal
            left_out.append(repr(name))
            continue
        _require_aligned(source, name, array, longest[-1], samples)
        if array.ndim == 1:
            columns.append((name, array))
        else:
            columns += [(f"{name}{at + 1}", column) for at, column in enumerate(array.T)]
    require_size(source, samples, len(columns))
    native = [values.astype(values.dtype.newbyteorder("=")) for _, values in columns]
    cells = pd.DataFrame(dict(enumerate(native)), index=range(1, samples + 1))
    doubt = f"{source}: left out as too short to be signals: {', '.join(left_out)}."
    return Table(source, [name for name, _ in columns], cells, doubts=[doubt] * bool(left_out))


def _arrays(
    variables: Mapping[str, Any], parents: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], np.ndarray]]:
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _arrays(value, (*parents, name))
        elif _is_series(value) and not name.startswith("__"):
            yield (*parents, name), value


def _is_series(value: object) -> bool:
    if not isinstance(value, np.ndarray):
        return False
    return value.dtype.kind in "biufc" and value.size > 1 and value.ndim <= 2


def _require_aligned(source: str, name: str, array: np.ndarray, other: str, samples: int) -> None:
    if array.ndim == 2 and array.shape[1] > array.shape[0]:
        raise InputError(
            f"{source}: {name!r} is {array.shape[0]} by {array.shape[1]}. Save it with a row for "
            "each sample and a column for each signal."
        )
    if len(array) != samples:
        raise InputError(
            f"{source}: {other!r} has {samples} samples and {name!r} has {len(array)}. "
            "Save signals of one length."
        )
