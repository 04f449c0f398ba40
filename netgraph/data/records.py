"""From the user's tables to unbroken stretches of finite samples.

A sample that is absent, as a NaN or as a skip in time, cuts the record in two. Nothing is
filled in or closed up. Messages count rows from 0, as `DataFrame.iloc` does.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd

from netgraph.data import drift
from netgraph.data.clock import Clock, read_clock
from netgraph.data.columns import match_columns
from netgraph.data.experiments import place
from netgraph.data.grid import on_grid
from netgraph.errors import InputError, unknown_name
from netgraph.text import Node, counted

Signals = dict[Node, np.ndarray]

_LARGEST = 1e150  # squares of larger values overflow
_ROUNDING = 1e-14  # a signal that moves by less than this share of its level is flat


@dataclass(frozen=True)
class Segment:
    """An unbroken stretch of one experiment."""

    experiment: int
    index: pd.Index
    """The time stamp of each sample; after averaging, that of the first row of each block."""

    signals: Signals
    start: int
    """The position of its first row in the user's table."""


@dataclass(frozen=True)
class Records:
    """The samples that a fit may use, and what happened to the others."""

    segments: tuple[Segment, ...]
    dt: float
    """The time between samples, after averaging."""

    stamps: tuple[pd.Index, ...]
    """For each experiment, the time stamp of every row that the user gave, usable or not."""

    average: int = 1
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def rows(self) -> int:
        return sum(map(len, self.stamps))

    @property
    def samples(self) -> int:
        """How many samples the segments hold."""
        return sum(len(segment.index) for segment in self.segments)


def prepare(
    experiments: Sequence[pd.DataFrame],
    used: Iterable[Node],
    *,
    dt: float,
    detrend: bool | str = False,
    average: int = 1,
    names: Iterable[Node] = (),
) -> Records:
    """Check the `used` signals and cut them into unbroken segments, in their own units.

    `names` are all the network's signals: their columns are never taken for time. `detrend`
    removes a straight line from each experiment and keeps its mean. `average` replaces each
    block of that many samples by its mean.

    >>> table = pd.DataFrame({"t": [0, 1, 2, 5, 6], "w1": [3, 1, 4, 1, 5]})
    >>> [segment.signals["w1"] for segment in prepare([table], ["w1"], dt=1).segments]
    [array([3., 1., 4.]), array([1., 5.])]
    """
    _require_options(detrend, average)
    used, names = list(used), list(names)
    segments: list[Segment] = []
    stamps: list[pd.Index] = []
    notes: list[str] = []
    experiments, doubts = on_grid(experiments, dt, used, names)
    moving: set[Node] = set()
    for number, table in enumerate(experiments):
        where = place(number, len(experiments))
        columns = match_columns(list(table.columns), [*used, *names])
        clock = read_clock(table, dt, set(columns.values()), where)
        signals = {name: _signal(table, name, columns, clock, where) for name in used}
        notes += _renamings(table, used, columns)
        usable = _usable_rows(signals, clock, where)
        doubts += [*clock.warnings, *_losses(signals, clock, usable, where)]
        if detrend:
            _remove_lines(signals, clock.ticks, usable)
        else:
            doubts += _drift_warnings(signals, clock.ticks, usable, where)
        pieces = _cut(number, signals, clock, usable, int(average))
        moving.update(name for name in used if _moves(name, pieces))
        segments += pieces
        stamps.append(clock.index)
    if any(len(segment.index) > 1 for segment in segments):
        _require_moving(used, moving, segments[0], bool(detrend), average)
    if detrend:
        notes.append("A straight line was removed from each signal.")
    if average > 1:
        notes.append(f"Blocks of {average} samples were averaged, so dt is {dt * average:.6g}.")
    remarks = tuple(dict.fromkeys(notes)), tuple(doubts)
    return Records(tuple(segments), dt * average, tuple(stamps), int(average), *remarks)


def _require_options(detrend: object, average: object) -> None:
    if not (isinstance(detrend, bool | np.bool_ | str) and detrend in (True, False, "linear")):
        raise InputError(f"detrend is {detrend!r}. Give True or 'linear', or False.")
    if isinstance(average, bool) or not isinstance(average, Integral) or int(average) < 1:
        raise InputError(f"average is {average!r}. Give a whole number of samples, at least 1.")


def _signal(
    table: pd.DataFrame, name: Node, columns: dict[Node, int], clock: Clock, where: str
) -> np.ndarray:
    """A private copy of one column as floats, each finite or NaN."""
    if name not in columns:
        raise unknown_name("column", name, table.columns)
    given = numbers = table.iloc[:, columns[name]]

    def fault(row: int, remedy: str) -> InputError:
        found = given.iloc[row]
        shown = repr(found) if isinstance(found, str) else found
        return InputError(f"{name!r} is {shown} at {_row(clock, row)} of {where}. {remedy}")

    if given.dtype.kind in "OSU":
        numbers = pd.to_numeric(given.astype(object).map(_as_scalar), errors="coerce")
        if (text := numbers.isna().to_numpy() & given.notna().to_numpy()).any():
            raise fault(int(text.argmax()), "Give a number, or NaN for an absent sample.")
    if numbers.dtype.kind not in "biuf" and len(numbers):
        raise fault(0, "Signals must be real numbers.")
    values = numbers.to_numpy(dtype=float, na_value=np.nan, copy=True)
    if (huge := np.abs(values) > _LARGEST).any():
        raise fault(int(huge.argmax()), "Correct it, or put NaN there to leave the sample out.")
    return values


def _as_scalar(value: object) -> object:
    return value if pd.api.types.is_scalar(value) else str(value)


def _row(clock: Clock, row: int) -> str:
    stamp = clock.index[row]
    return f"row {row}" if str(stamp) == str(row) else f"row {row} (at {stamp})"


def _renamings(table: pd.DataFrame, used: list[Node], columns: dict[Node, int]) -> list[str]:
    headers = list(table.columns)
    return [
        f"Column {headers[columns[name]]!r} is read as {name!r}."
        for name in used
        if str(headers[columns[name]]) != str(name)
    ]


def _usable_rows(signals: Signals, clock: Clock, where: str) -> np.ndarray:
    usable = ~np.isnan(clock.ticks)
    for values in signals.values():
        usable &= ~np.isnan(values)
    if len(usable) and not usable.any():
        raise InputError(
            f"No row of {where} is complete: {_absences(signals, clock)}. Put the signals on one "
            "time grid, or drop the columns that are mostly empty."
        )
    return usable


def _absences(signals: Signals, clock: Clock) -> str:
    labelled = [("the time", clock.ticks), *((repr(n), values) for n, values in signals.items())]
    return "; ".join(
        f"{label} lacks {absent.sum():,} of its values, first at {_row(clock, absent.argmax())}"
        for label, values in labelled
        if (absent := np.isnan(values)).any()
    )


def _losses(signals: Signals, clock: Clock, usable: np.ndarray, where: str) -> list[str]:
    causes = [] if usable.all() else [_absences(signals, clock)]
    stamped = ~np.isnan(clock.ticks)
    jumps = np.flatnonzero(clock.breaks & stamped[1:] & stamped[:-1])
    if len(jumps):
        causes.append(
            f"time skips {clock.skipped:,} of its samples, first before {_row(clock, jumps[0] + 1)}"
        )
    if not causes:
        return []
    pieces = counted(len(_stretches(clock, usable)), "unbroken segment")
    return [
        f"There are gaps in {where}: {'; '.join(causes)}. Nothing was filled in: "
        f"{usable.sum():,} of {len(usable):,} rows are used, in {pieces}."
    ]


def _remove_lines(signals: Signals, ticks: np.ndarray, usable: np.ndarray) -> None:
    for values in signals.values() if usable.any() else ():
        rest = values[usable] - drift.line(ticks[usable], values[usable])
        only_rounding = np.ptp(rest) <= 1e-12 * np.ptp(values[usable])
        values[usable] = rest.mean() if only_rounding else rest


def _drift_warnings(
    signals: Signals, ticks: np.ndarray, usable: np.ndarray, where: str
) -> list[str]:
    drifting = [repr(n) for n, v in signals.items() if drift.drifts(ticks[usable], v[usable])]
    if not drifting:
        return []
    return [
        f"There is a linear drift in {', '.join(drifting)} in {where}, which can bias the "
        "estimate. Remove it with detrend=True (--detrend)."
    ]


def _stretches(clock: Clock, usable: np.ndarray) -> list[tuple[int, int]]:
    joined = usable[1:] & usable[:-1] & ~clock.breaks
    starts = np.flatnonzero(usable & ~np.append(False, joined))
    stops = np.flatnonzero(usable & ~np.append(joined, False)) + 1
    return list(zip(starts.tolist(), stops.tolist(), strict=True))


def _cut(
    number: int, signals: Signals, clock: Clock, usable: np.ndarray, average: int
) -> list[Segment]:
    return [
        Segment(
            number,
            clock.index[start : stop - average + 1 : average],
            {
                name: drift.block_means(values[start:stop], average)
                for name, values in signals.items()
            },
            start,
        )
        for start, stop in _stretches(clock, usable)
        if stop - start >= average
    ]


def _moves(name: Node, segments: list[Segment]) -> bool:
    if not segments:
        return False
    values = np.concatenate([segment.signals[name] for segment in segments])
    return bool(np.ptp(values) > _ROUNDING * np.abs(values).max())


def _require_moving(
    used: list[Node], moving: set[Node], first: Segment, detrended: bool, average: int
) -> None:
    for name in used:
        if name not in moving:
            after = " after detrending" * detrended or " after averaging" * (average > 1)
            raise InputError(
                f"{name!r} is flat{after}: it is constant at {first.signals[name][0]:.6g} in every "
                "row that can be used, so it tells nothing about the dynamics. Check its sensor, "
                "use a record in which it moves, or drop its column."
            )
