"""Dates and times of day as people write them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np
import pandas as pd

from netgraph.data.readers.numbers import distinct
from netgraph.data.readers.table import Table
from netgraph.errors import InputError

_DAY = (
    r"\d{1,4}[-/. ]{1,2}(?:\d\d?|[a-z]{3,9})[-/., ]{1,2}\d{1,4}|[a-z]{3,9}\.? \d\d?,? \d{4}"
    r"|\d{8}(?=[ t_]\d)|\d{4}-\d\d$"
)
_CLOCK = r"\d{1,6}:\d\d?(?::\d\d?)?(?:[.,]\d+)?(?: ?[ap]m)?"
_ZONE = r"(?:[a-z]{1,4})?(?:[+-]\d\d(?::?\d\d)?)?"
_STAMP = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?({_DAY})?[ t,_]*(?:({_CLOCK}) ?({_ZONE}))?"
)
_PLAIN_FORMATS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d")
_FORMATS = {
    True: (*_PLAIN_FORMATS, "%d %m %Y", "%d %m %y", "%d %b %y", "%Y %m"),
    False: (*_PLAIN_FORMATS, "%m %d %Y", "%m %d %y", "%d %b %y", "%Y %m"),
}
_SECONDS_A_DAY = 86400
_UNIX_EPOCH = datetime(1970, 1, 1)


def _parts(cell: object) -> tuple[str, str, str]:
    """The day, the time of day and the zone in a cell; each may be empty."""
    found = _STAMP.fullmatch(" ".join(str(cell).lower().split()))
    return (found[1] or "", found[2] or "", found[3] or "") if found else ("", "", "")


def is_stamp(cell: object) -> bool:
    """Whether a cell looks like a date, a time of day or a duration.

    >>> [is_stamp(cell) for cell in ("31.01.2024", "1/31/24 2:05 PM", "12:00:01", "12.5")]
    [True, True, True, False]
    """
    if re.fullmatch(r"\s*\d+ \d+ \d+\s*", str(cell)):
        return False
    return any(_parts(cell)) or bool(re.match(r"\d+ days? \d", str(cell)))


def to_stamps(table: Table, at: int, dayfirst: bool | None) -> pd.Index:
    """A column of text as dates, or as durations if it has no days. NaT where it is neither."""
    if (standard := _standard(table.column(at))) is not None:
        return standard
    codes, cells = distinct(table.column(at))
    days, clocks, zones = zip(*map(_parts, cells), strict=True)
    seconds = np.array([_seconds(clock) for clock in clocks])
    if not any(days):
        return _durations(_past_midnight(np.append(seconds, np.nan)[codes]))
    offsets = np.array([_offset(zone) for zone in zones])
    dates = pd.to_datetime(_dates(table, at, days, codes, dayfirst), unit="s").as_unit("us")
    stamps = dates + _durations(np.nan_to_num(seconds) - offsets)
    stamps = stamps.tz_localize("UTC") if offsets.any() else stamps
    return stamps.take(codes, allow_fill=True, fill_value=pd.NaT)


def _standard(column: pd.Series) -> pd.Index | None:
    """The fast way, for ISO 8601 and for durations as pandas writes them."""
    first = str(column.iloc[:1000].dropna().iloc[0])
    try:
        if re.match(r"\d{4}-\d\d-\d\d", first):
            zoned = bool(_parts(first)[2])
            if not zoned and getattr(column.dtype, "storage", None) == "pyarrow":
                with suppress(ValueError):  # Arrow is far faster, but reads fewer forms
                    stamps = column.astype("timestamp[us][pyarrow]").astype("datetime64[us]")
                    return pd.DatetimeIndex(stamps.to_numpy())
            cells = column.to_numpy(dtype=object)
            return pd.to_datetime(cells, format="ISO8601", utc=zoned, cache=False).as_unit("us")
        if re.match(r"\d+ days? \d", first):
            return pd.Index(pd.to_timedelta(column, errors="coerce"))
    except (ValueError, TypeError, AttributeError, OverflowError):  # mixed cells or zones
        pass
    return None


def _durations(seconds: np.ndarray) -> pd.TimedeltaIndex:
    return pd.TimedeltaIndex(np.rint(seconds * 1e6).astype("timedelta64[us]"))


def _seconds(clock: str) -> float:
    if not clock:
        return np.nan
    fields = [float(field) for field in clock.rstrip(" apm").replace(",", ".").split(":")]
    if len(fields) == 2:  # only seconds have decimals: 05:30.2 is minutes and seconds
        fields = [0.0, *fields] if re.search("[.,]", clock) else [*fields, 0.0]
    hours, minutes, seconds = fields
    if clock.endswith("m"):
        hours = hours % 12 + 12 * clock.endswith("pm")
    return 3600 * hours + 60 * minutes + seconds


def _offset(zone: str) -> float:
    found = re.search(r"([+-])(\d\d):?(\d\d)?", zone)
    return int(found[1] + "60") * (60 * int(found[2]) + int(found[3] or 0)) if found else 0


def _past_midnight(seconds: np.ndarray) -> np.ndarray:
    """A time of day that falls back by most of a day has passed midnight."""
    rows = np.flatnonzero(~np.isnan(seconds))
    if len(rows) and seconds[rows].max() < _SECONDS_A_DAY:
        falls = np.diff(seconds[rows]) < -0.7 * _SECONDS_A_DAY
        seconds[rows[1:]] += _SECONDS_A_DAY * np.cumsum(falls)
    return seconds


def _dates(
    table: Table, at: int, days: Sequence[str], codes: np.ndarray, dayfirst: bool | None
) -> np.ndarray:
    """Each day in seconds since 1970, in the one order of day and month that fits."""
    which, texts = distinct(pd.Series(days))
    readings = {order: _read_days(texts, formats) for order, formats in _FORMATS.items()}
    counts = {order: np.isfinite(reading).sum() for order, reading in readings.items()}
    chosen = readings[counts[True] >= counts[False] if dayfirst is None else dayfirst]
    known = np.isfinite(chosen)
    if dayfirst is not None or not known.any():
        return chosen[which]

    def locate(faulty: np.ndarray) -> str:
        return table.locate(int(np.argmax(np.append(faulty[which], False)[codes])), at)

    if np.ptp(_read_days(texts, ["%y %m %d"])[known]) < np.ptp(chosen[known]) / 31:
        raise InputError(f"{locate(known)}, which may start with the year. Save four-digit years.")
    differ = known & (readings[True] != readings[False])
    if counts[True] == counts[False] and differ.any() and "." not in str(texts[differ.argmax()]):
        doubt = (
            f"{locate(differ)}, which may start with the day or with the month. Say which with "
            "dayfirst=True or dayfirst=False (--day-first, --month-first)."
        )
        if known.sum() > 1:
            raise InputError(doubt)
        table.doubts.append(f"{doubt} It was read day first; the time steps are the same.")
    return chosen[which]


def _read_days(texts: Sequence[object], formats: Sequence[str]) -> np.ndarray:
    return np.array([_read_day(str(text), formats) for text in texts])


def _read_day(text: str, formats: Sequence[str]) -> float:
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", re.sub(r"[-/., ]+", " ", text))
    for form in formats:
        try:
            return (
                datetime.strptime(text.replace("sept ", "sep "), form) - _UNIX_EPOCH
            ).total_seconds()
        except ValueError:
            continue
    return np.nan


def from_day_numbers(values: np.ndarray) -> pd.Index | None:
    """Dates from a spreadsheet's day counts or from 20240131, or None for other numbers."""
    known = values[~np.isnan(values)]
    if len(known) and known.min() > 10_000 and known.max() < 80_000:  # 1927 to 2119
        return pd.Timestamp("1899-12-30") + _durations(np.round(values * _SECONDS_A_DAY, 3))
    if len(known) and known.min() > 1800e4 and known.max() < 2200e4 and not (known % 1).any():
        dates = pd.to_datetime([f"{day:.0f}" for day in values], format="%Y%m%d", errors="coerce")
        return dates if dates.notna().sum() == len(known) else None
    return None
