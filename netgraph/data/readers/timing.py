"""Choosing a table's time column and making an index of it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netgraph.data.clock import mostly_rises
from netgraph.data.columns import is_time_name, match_columns, plain, split_unit
from netgraph.data.readers import dates
from netgraph.data.readers.numbers import holds_text, to_floats
from netgraph.data.readers.table import RawTable, ReadOptions
from netgraph.errors import InputError

_DATE_NAMES = ("date", "datum", "fecha", "datetime", "date time", "date/time")


@dataclass(frozen=True)
class Timing:
    """A time index, and the columns that it stands for; the first is its main source."""

    index: pd.Index
    columns: tuple[int, ...]


def choose_timing(table: RawTable, free: Sequence[int], options: ReadOptions) -> Timing | None:
    """The clock that the options name, or else the best one among the `free` columns."""
    if options.time is False:
        return None
    named = [column for column, name in (options.columns or {}).items() if name in ("t", "time")]
    wanted = [options.time] if options.time else named[:1]
    at = next(iter(match_columns(table.headers, wanted).values()), None)
    if at is None or not (options.time or at in free):
        return _find_timing(table, free, options.dayfirst)
    return Timing(to_index(table, at, options.dayfirst), (at,))


def runs_backward(index: pd.Index) -> bool:
    """Whether the newest row comes first."""
    stamped = index.dropna()
    if len(stamped) < 2 or stamped[0] <= stamped[-1]:
        return False
    return bool(np.sum(stamped[1:] < stamped[:-1]) >= 9 * np.sum(stamped[1:] > stamped[:-1]))


def _find_timing(table: RawTable, free: Sequence[int], dayfirst: bool | None) -> Timing | None:
    """The best clock among the `free` columns, which no signal has claimed."""
    dated = [at for at in free if holds_stamps(table.column(at))]
    named = [at for at in free if is_time_name(table.headers[at])]
    unnamed = [0] if 0 in free and not table.headers[0] else []
    clocks: dict[int, pd.Index] = {}
    errors = []
    for at in sorted({*named, *dated, *unnamed}):
        try:
            index = to_index(table, at, dayfirst)
        except InputError as error:
            errors.append(error)
            continue
        if index.dtype.kind == "m" and at not in named and len(index) > 1 and not _rises(index):
            continue  # a setting such as "5 min"
        if index.notna().any() and (at in dated or _is_numeric_clock(table.headers[at], index)):
            clocks[at] = index
    found = [Timing(index, (at,)) for at, index in clocks.items()]
    found = _day_and_time(clocks) + found
    if errors and not any(one.index.dtype.kind == "f" and _rises(one.index) > 0.9 for one in found):
        raise errors[0]
    if not found:
        return None
    best = max(found, key=lambda one: (round(_rises(one.index), 1), len(one.columns)))
    return Timing(best.index, (*best.columns, *(at for at in dated if at not in best.columns)))


def to_index(table: RawTable, at: int, dayfirst: bool | None) -> pd.Index:
    """One column as dates, durations or numbers."""
    column, header = table.column(at), table.headers[at]
    index: pd.Index | None = None
    if column.dtype.kind in "mM":
        index = pd.Index(column)
    elif holds_stamps(column):
        index = dates.to_stamps(table, at, dayfirst)
    else:
        values, _ = to_floats(table, at)
        name, unit = split_unit(header)
        if plain(name) in _DATE_NAMES and plain(unit) not in ("s", "sec", "ms"):
            index = dates.from_day_numbers(values)
        if index is None and is_time_name(header) and name != "T":
            exact = column.to_numpy() if column.dtype.kind == "i" else values
            index = dates.from_epoch(exact, plain(unit) or plain(name).rpartition(" ")[2])
        if index is None:
            index = pd.Index(values)
    return index.rename(header or None)


def holds_stamps(column: pd.Series) -> bool:
    if not holds_text(column):
        return column.dtype.kind in "mM"
    cells = column.iloc[:1000].dropna().iloc[:20].tolist()
    return 2 * sum(map(dates.is_stamp, cells)) >= max(len(cells), 1)


def _is_numeric_clock(header: str, index: pd.Index) -> bool:
    """A capital T, or a column without a name, is time only if it runs like a clock."""
    if split_unit(header)[0] not in ("T", ""):
        return True
    values = index.to_numpy(dtype=float)
    return mostly_rises(values) or (not header and mostly_rises(-values))


def _rises(index: pd.Index) -> float:
    """The share of rows that are later than the row before, or earlier if the newest is first."""
    index = index[::-1] if runs_backward(index) else index
    return float(np.sum(index[1:] > index[:-1]) / max(len(index) - 1, 1))


def _day_and_time(clocks: dict[int, pd.Index]) -> list[Timing]:
    """A column of days joined with a column of times of day, where there are both."""
    days = [at for at, one in clocks.items() if one.dtype.kind == "M" and _is_whole_days(one)]
    times = [at for at, one in clocks.items() if one.dtype.kind == "m"]
    if not (days and times):
        return []
    day, time = clocks[days[0]], clocks[times[0]] % pd.Timedelta(days=1)
    return [Timing((day + time).rename(time.name), (days[0], times[0]))]


def _is_whole_days(index: pd.Index) -> bool:
    return bool((index.isna() | (index == index.normalize())).all())
