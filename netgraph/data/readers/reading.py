"""`read_data`: from a file of any supported kind to a table of floats indexed by time."""

import io
import os
import re
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np
import pandas as pd

from netgraph import limits
from netgraph.arguments import PathLike
from netgraph.data.columns import is_time_name, match_columns
from netgraph.data.readers.binary import read_excel, read_matlab, read_parquet
from netgraph.data.readers.delimited import read_delimited
from netgraph.data.readers.joining import join, name_after_file
from netgraph.data.readers.numbers import is_absent, to_floats
from netgraph.data.readers.table import ReadOptions, Table
from netgraph.data.readers.timing import Timing, find_timing, to_index
from netgraph.errors import FileError, InputError, NetgraphWarning, unknown_name
from netgraph.io.text import read_bytes

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or protected Excel file. Save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"\x89HDF": "an HDF5 file. Export it as CSV or Parquet",
}
_SUMMARY = re.compile(r"\s*(grand )?(totals?|sum|summe|average|avg|mean|min|max)\W*", re.IGNORECASE)


def read_data(
    path: PathLike | Sequence[PathLike],
    *,
    columns: Mapping[str, Hashable] | None = None,
    time: str | bool | None = None,
    header: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read recorded signals from CSV, TSV, .xlsx, .mat or Parquet.

    The result has a column of floats for each signal, and the time column as its index. An
    absent value is NaN. The layout is found from the file; where it is ambiguous, the error
    names the option that settles it.

    Args:
        path: A file, or a list of files to join on time.
        columns: New names, as {file's column: node}. A column's case and unit may be left out.
        time: The time column, or False if there is none.
        header: The line with the column names, from 1; 0 names the columns "1", "2", ...
        delimiter: One character, "tab" or "space".
        decimal: "." or ",", for numbers such as 1,234.
        dayfirst: Whether 01/02/2024 is the first of February.
        encoding: The code page of a file that is not Unicode, such as "cp1250".
        sheet: The sheet of a workbook.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "log.csv")
    ...     _ = path.write_text("Rig 4\\nTime (s);Level (mm)\\n0;12,5\\n2;13,25\\n")
    ...     data = read_data(path, columns={"Level": "h1"})
    >>> data["h1"].to_dict()
    {0.0: 12.5, 2.0: 13.25}
    """
    options = ReadOptions(columns, time, header, delimiter, decimal, dayfirst, encoding, sheet)
    return read_with(path, options)


def read_with(path: PathLike | Sequence[PathLike], options: ReadOptions) -> pd.DataFrame:
    """What `read_data` does, with its options in one value."""
    if isinstance(path, list | tuple):
        data, doubts = _read_joined(path, options)
    else:
        table = _read_cells(cast(PathLike, path), options)
        data, doubts = _to_frame(table, options), table.doubts
    for doubt in dict.fromkeys(doubts):
        warnings.warn(doubt, NetgraphWarning, stacklevel=3)
    return data


def read_for_fit(path: PathLike | Sequence[PathLike], options: ReadOptions) -> pd.DataFrame:
    """`read_with`, but `time=False` also drops any column that `estimate` would take for time."""
    data = read_with(path, options)
    if options.time is not False:
        return data
    taken = set(match_columns(list(data), options.signals).values())
    return data.loc[:, [at in taken or not is_time_name(name) for at, name in enumerate(data)]]


def _read_cells(path: PathLike, options: ReadOptions) -> Table:
    try:
        with _open(path) as file:
            return _reader(file, path)(file, str(path), options)
    except FileError:
        raise
    except OSError as error:
        raise FileError(f"Cannot read {path}: {error.strerror or error}.") from error


def _read_joined(paths: Sequence[PathLike], options: ReadOptions) -> tuple[pd.DataFrame, list[str]]:
    """A column that the options name has to be in one of the files only."""
    if not paths:
        raise InputError("The list of files is empty. Give at least one path.")
    tables = [_read_cells(path, options) for path in paths]
    columns = options.columns or {}
    wanted = [*columns, *([options.time] if options.time else [])]
    for table in tables if len(tables) > 1 else ():
        name_after_file(table, [*wanted, *options.signals])
    found = [match_columns(table.headers, wanted) for table in tables]
    for name in wanted:
        if not any(name in own for own in found):
            raise unknown_name("column", name, [h for one in tables for h in one.headers if h])
    frames = []
    for table, own in zip(tables, found, strict=True):
        renamed = {column: name for column, name in columns.items() if column in own}
        time = options.time if not options.time or options.time in own else None
        frames.append(
            (table.source, _to_frame(table, replace(options, columns=renamed, time=time)))
        )
    data, doubts = join(frames, options)
    return data, [*(doubt for table in tables for doubt in table.doubts), *doubts]


def _open(path: PathLike) -> BinaryIO:
    """A file that can be read twice. `read_bytes` takes pipes, and explains every failure."""
    if isinstance(path, str | os.PathLike):
        full = os.path.expanduser(path)
        if os.path.isfile(full) and 0 < os.path.getsize(full) <= limits.DATA_FILE_BYTES:
            return open(full, "rb")
    return io.BytesIO(read_bytes(path, limit=limits.DATA_FILE_BYTES))


def _reader(file: BinaryIO, path: PathLike) -> Callable[[BinaryIO, str, ReadOptions], Table]:
    """The content decides, since loggers often give text the extension .xls."""
    start = file.read(128)
    file.seek(0)
    for mark, advice in _UNSUPPORTED.items():
        if start.startswith(mark):
            raise InputError(f"{path} is {advice}.")
    if start.startswith(b"PK\x03\x04"):
        return read_excel
    if start.startswith(b"PAR1") and b"\0" in start:
        return read_parquet
    if b"\0" in start and (b"MAT-file" in start[:20] or Path(path).suffix.lower() == ".mat"):
        return read_matlab
    return read_delimited


def _to_frame(table: Table, options: ReadOptions) -> pd.DataFrame:
    if table.cells.empty:
        raise InputError(f"{table.source} has no rows of numbers. Export the data again.")
    renamed = _renamed(table, options.columns or {})
    names = [renamed.get(at, header) for at, header in enumerate(table.headers)]
    claims = match_columns(names, [*options.signals, *options.skip])
    skipped = {claims[name] for name in options.skip if name in claims}
    claimed = {*claims.values(), *(at for at, name in renamed.items() if not is_time_name(name))}
    _drop_summary_rows(table)
    timing = _timing(table, [at for at in range(len(names)) if at not in claimed], options)
    read = [
        at for at in range(len(names)) if at not in {*skipped, *(timing.columns if timing else ())}
    ]
    converted = {at: to_floats(table, at) for at in read}
    filled = np.zeros(len(table.cells), bool)
    for values, _ in converted.values():
        filled |= ~np.isnan(values)
    if not filled.any():
        raise InputError(f"{table.source} has no signals: no column besides time holds numbers.")
    keep = _sample_rows(table, timing, filled)
    signals: dict[Hashable, np.ndarray] = {}
    for at, (values, unreadable) in converted.items():
        if _is_signal(table, at, values, unreadable & keep):
            name = names[at] if names[at] != "" else f"column {at + 1}"
            _require_new(name, signals, table.source)
            signals[name] = values if keep.all() else values[keep]
    index = _index(timing, keep, renamed) if timing else None
    data = pd.DataFrame(dict(enumerate(signals.values())), index=index, copy=False)
    data.columns = pd.Index(list(signals), tupleize_cols=False)
    return data


def _renamed(table: Table, columns: Mapping[str, Hashable]) -> dict[int, Hashable]:
    found = match_columns(table.headers, columns)
    for column in columns:
        if column not in found:
            raise unknown_name(f"column of {table.source}:", column, filter(None, table.headers))
        if table.headers.count(table.headers[found[column]]) > 1:
            raise InputError(f"{table.source} has two columns {column!r}. Rename one in the file.")
    return {found[column]: name for column, name in columns.items()}


def _require_new(name: Hashable, signals: Mapping[Hashable, object], source: str) -> None:
    if name in signals:
        raise InputError(f"{source} has two columns named {name!r}. Rename or remove one.")


def _timing(table: Table, free: list[int], options: ReadOptions) -> Timing | None:
    if options.time is False:
        return None
    named = [column for column, name in (options.columns or {}).items() if name in ("t", "time")]
    wanted = [options.time] if options.time else named[:1]
    at = next(iter(match_columns(table.headers, wanted).values()), None)
    if options.time and at is None:
        raise unknown_name("time column", options.time, filter(None, table.headers))
    if at is None or not (options.time or at in free):
        return find_timing(table, free, options.dayfirst)
    return Timing(to_index(table, at, options.dayfirst), (at,))


def _index(timing: Timing, keep: np.ndarray, renamed: Mapping[int, Hashable]) -> pd.Index:
    index = timing.index if keep.all() else timing.index[keep]
    if index.name is None and index.dtype.kind == "f" and (np.abs(index) < 2**53).all():
        steps = np.diff(index)
        if len(steps) and np.median(steps) == 1:
            return index.astype(int) if not (steps % 1).any() else index  # it counts the rows
    return index.rename(renamed.get(timing.columns[0], index.name))


def _drop_summary_rows(table: Table) -> None:
    """Totals and averages below the data are no samples."""
    tail = table.cells.iloc[-10:]
    summary = np.array([bool(_SUMMARY.fullmatch(str(cell))) for cell in tail.iloc[:, 0]])
    if not summary.any() or summary[0]:
        return
    first = int(summary.argmax())
    if (summary | tail.isna().all(axis=1).to_numpy())[first:].all():
        table.doubts.append(
            f"{table.source}: the summary at {table.row_word} {tail.index[first]} was left out."
        )
        table.cells = table.cells.iloc[: first - len(tail)]


def _sample_rows(table: Table, timing: Timing | None, filled: np.ndarray) -> np.ndarray:
    """Which rows are samples. Without a clock, an empty row inside the record is one."""
    if timing is None:
        rows = np.arange(len(filled))
        return (rows >= filled.argmax()) & (rows < len(filled) - filled[::-1].argmax())
    stamped = np.asarray(timing.index.notna())
    at = timing.columns[0]
    for row in np.flatnonzero(filled & ~stamped).tolist():
        cell = table.cells.iat[row, at]
        if not is_absent(str(cell)):
            raise InputError(
                f"{table.locate(row, at)}, which cannot be read as time. Correct or remove it, "
                "or choose another time column (time=, --time)."
            )
    return stamped | filled


def _is_signal(table: Table, at: int, values: np.ndarray, unreadable: np.ndarray) -> bool:
    """Whether to keep a column. Text in it is reported."""
    empty = bool(np.isnan(values).all())
    if not unreadable.any():
        return bool(table.headers[at]) or not empty
    cell = table.locate(int(unreadable.argmax()), at)
    if empty:
        table.doubts.append(f"{cell} and no real numbers, so the column was left out.")
    else:
        table.doubts.append(
            f"{cell}, which is not a number. Such cells ({unreadable.sum():,} in this column) "
            "count as absent values."
        )
    return not empty
