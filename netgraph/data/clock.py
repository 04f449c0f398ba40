"""Finding a table's time stamps and checking them against the sample time."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netgraph.data.columns import is_time_name, plain, split_unit
from netgraph.errors import InputError

RATE_TOLERANCE = 0.03  # of the mean step against dt
JITTER = 0.25  # one step may be off by this share of dt without remark
BREAK = 0.5  # and past this share the record is cut

_SECONDS = {
    **dict.fromkeys(["us", "μs"], 1e-6),
    **dict.fromkeys(["ms", "msec"], 1e-3),
    **dict.fromkeys(["min", "mins", "minutes"], 60.0),
    **dict.fromkeys(["h", "hr", "hours"], 3600.0),
    **dict.fromkeys(["d", "day", "days"], 86400.0),
}


@dataclass(frozen=True)
class Clock:
    """When each row of a table was sampled."""

    index: pd.Index
    """The stamps as the user gave them."""

    ticks: np.ndarray
    """The stamps in units of dt; NaN for a row without one."""

    breaks: np.ndarray
    """For each pair of neighbouring rows, whether they are not one sample apart."""

    skipped: int = 0
    """How many samples fall in the gaps between the rows."""

    warnings: tuple[str, ...] = ()


def read_clock(table: pd.DataFrame, dt: float, signals: Collection[int], where: str) -> Clock:
    """The checked clock of a table. The columns at the positions `signals` are never time."""
    doubts = []
    for stamps in _candidates(table, signals):
        label = "The index" if stamps.name is None else f"Time {stamps.name!r}"
        times = _as_numbers(stamps)
        if times is not None:
            dated = stamps.dtype.kind not in "iuf"
            step = dt if dated else _step_in_own_unit(stamps, times, dt)
            return _checked(stamps, times, step, f"{label} of {where}", " s" if dated else "")
        doubts.append(
            f"{label} of {where} cannot be read as time, so gaps in it would go unseen. "
            "Convert it with pandas.to_datetime, or load the file with read_data."
        )
    counts = table.index if table.index.dtype.kind in "iu" else pd.RangeIndex(len(table))
    clock = _checked(counts, _floats(counts), 1.0, f"The index of {where}", None)
    return Clock(table.index, clock.ticks, clock.breaks, clock.skipped, tuple(doubts))


def mostly_rises(values: np.ndarray) -> bool:
    """Whether values could be a clock with a few faults, rather than a signal."""
    steps = np.diff(values[np.isfinite(values)])
    if not len(steps):
        return False
    usual = np.median(steps)
    return bool(usual > 0 and np.mean(np.abs(steps - usual) < JITTER * usual) >= 0.8)


def _candidates(table: pd.DataFrame, signals: Collection[int]) -> list[pd.Index]:
    index = table.index
    if isinstance(index, pd.PeriodIndex):
        return [index.to_timestamp()]
    if index.dtype.kind in "mMf" or is_time_name(index.name):
        return [index]
    columns = [
        pd.Index(table.iloc[:, at], name=column, tupleize_cols=False)
        for at, column in enumerate(table.columns)
        if at not in signals and is_time_name(column)
    ]
    found = [stamps for stamps in columns if not _is_temperature(stamps)]
    found.sort(key=lambda stamps: not stamps.is_unique)  # a date beside a finer clock repeats
    return found if index.dtype.kind in "iu" or not len(index) else [*found, index]


def _is_temperature(column: pd.Index) -> bool:
    """A capital T is time only if it runs like a clock."""
    capital = split_unit(column.name)[0] == "T" and column.dtype.kind in "iuf"
    return capital and not mostly_rises(_floats(column))


def _floats(stamps: pd.Index) -> np.ndarray:
    return stamps.to_numpy(dtype=float, na_value=np.nan)


def _as_numbers(stamps: pd.Index) -> np.ndarray | None:
    """Numbers as they are, dates and durations in seconds, or None for other text."""
    if stamps.dtype.kind in "iuf":
        return _floats(stamps)
    if stamps.dtype.kind == "m":
        return _floats(stamps / pd.Timedelta(seconds=1))
    if stamps.dtype.kind == "M":
        if stamps.tz is not None and (stamps.dropna() == stamps.dropna().normalize()).all():
            stamps = stamps.tz_localize(None)  # a day is a day when the clocks change
        return _as_numbers(stamps - stamps.min()) if stamps.notna().any() else None
    for parse in (
        pd.to_numeric,
        lambda text: pd.to_datetime(text, format="ISO8601", utc=True),
        lambda text: pd.to_timedelta(text.astype(str)),
    ):
        try:
            parsed = pd.Index(parse(stamps))
        except (ValueError, TypeError, OverflowError):
            continue
        if parsed.dtype.kind in "iufmM":
            return _as_numbers(parsed)
    return None


def _step_in_own_unit(stamps: pd.Index, times: np.ndarray, dt: float) -> float:
    """dt, converted from seconds where the header gives another unit and that fits better."""
    seconds = _SECONDS.get(plain(split_unit(stamps.name)[1]))
    if seconds and abs(_usual_step(np.diff(times)) * seconds / dt - 1) <= RATE_TOLERANCE:
        return dt / seconds
    return dt


def _usual_step(steps: np.ndarray) -> float:
    """The mean of the steps near the median: exact even where the stamps are rounded."""
    steps = steps[np.isfinite(steps) & (steps > 0)]
    if not len(steps):
        return np.nan
    median = np.partition(steps, (len(steps) - 1) // 2)[(len(steps) - 1) // 2]
    return float(steps[np.abs(steps - median) <= 0.6 * median].mean())


def _checked(stamps: pd.Index, times: np.ndarray, dt: float, label: str, unit: str | None) -> Clock:
    """`unit` is printed after a time; it is None for an index that counts samples."""
    times = np.where(np.isfinite(times), times, np.nan)
    stamped = np.flatnonzero(~np.isnan(times))
    steps = np.diff(times[stamped])
    _require_rising(stamps, stamped, steps, label)
    _require_rate(np.diff(times), dt, label, unit)
    off = np.abs(np.diff(times) / dt - 1)
    skipped = np.maximum(np.rint(steps / dt) - np.diff(stamped), 0).sum()
    uneven = np.flatnonzero((off > JITTER) & (np.diff(times) <= (1 + BREAK) * dt))
    doubts = []
    if len(uneven):
        row = uneven[0] + 1
        doubts.append(
            f"{label} is uneven: {len(uneven):,} of its steps are more than {JITTER:.0%} off dt, "
            f"first at row {row} ({stamps[row]}). Resample the data on an even grid."
        )
    ticks = (times - times[stamped[0]]) / dt if len(stamped) else times
    return Clock(stamps, ticks, ~(off <= BREAK), int(min(skipped, 1e18)), tuple(doubts))


def _require_rising(stamps: pd.Index, rows: np.ndarray, steps: np.ndarray, label: str) -> None:
    faults = np.flatnonzero(steps <= 0)
    if not len(faults):
        return
    before, row = rows[faults[0]], rows[faults[0] + 1]
    if steps[faults[0]] == 0:
        raise InputError(
            f"{label} repeats {stamps[row]} at row {row}. Remove the repeated row, or correct "
            "its time stamp."
        )
    raise InputError(
        f"{label} steps back from {stamps[before]} to {stamps[row]} at row {row}. Sort the rows "
        "by time, or give separate runs as separate experiments."
    )


def _require_rate(steps: np.ndarray, dt: float, label: str, unit: str | None) -> None:
    usual = _usual_step(steps)
    if not abs(usual / dt - 1) > RATE_TOLERANCE:
        return
    if unit is None:
        raise InputError(
            f"{label} counts samples and steps by {usual:.6g}, so every row stands alone. If the "
            "rows are dt apart, use data.reset_index(drop=True); if it is time, name it 't'."
        )
    ratio = dt / usual
    remedy = f"Set the network's dt to {usual:.6g}"
    if 1.5 < ratio < 1e6 and abs(ratio / round(ratio) - 1) <= RATE_TOLERANCE:
        remedy += f" (then average={round(ratio)} gives a model at {dt:.6g})"
    raise InputError(
        f"{label} steps by {usual:.6g}{unit}, but the network's dt is {dt:.6g}. {remedy}; "
        "convert the stamps if they are in another unit; or drop them if they only count the rows."
    )
