"""A pandas index in a saved estimate.

It is a list of levels, usually one. A level has a `name`, a `kind`, and `values`:

    "integer", "number", "label"   the stamps themselves
    "datetime", "duration"         whole numbers of `unit` (since 1970 in UTC); a `zone` or null
    "period"                       ordinals of the frequency `unit`

Evenly spaced whole numbers are written as {"start", "step", "count"}.
"""

import re
import warnings
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from netgraph import limits
from netgraph.errors import InputTypeError, NetgraphWarning
from netgraph.io.estimates import values as v

_WHOLE = v.whole(-(2**63))
_RANGE = v.record(None, start=_WHOLE, step=_WHOLE, count=v.whole(0, limits.DATA_VALUES))
_LEVEL = v.record(
    None,
    name=v.LABEL,
    kind=v.choice("integer", "number", "label", "datetime", "duration", "period"),
    unit=(v.nullable(v.TEXT), None),
    zone=(v.nullable(v.TEXT), None),
    values=v.Kind(lambda values: values, lambda raw: raw),
)
_OFFSET = re.compile(r"UTC([+-])(\d\d):(\d\d)")


def zone_name(description: str) -> str:
    """The standard name of a time zone, from the way that zoneinfo, pytz or dateutil prints it.

    >>> zone_name("tzfile('/usr/share/zoneinfo/Europe/Oslo')"), zone_name("tzoffset(None, -5400)")
    ('Europe/Oslo', 'UTC-01:30')
    """
    if found := re.fullmatch(r"tzfile\('(?:.*zoneinfo[^/]*/)?(.*)'\)", description):
        return found[1]
    if found := re.fullmatch(r"tzoffset\(.*, (-?\d{1,5})\)", description):
        return str(timezone(timedelta(seconds=int(found[1]))))
    if found := re.fullmatch(r"pytz\.FixedOffset\((-?\d{1,4})\)", description):
        return str(timezone(timedelta(minutes=int(found[1]))))
    return "UTC" if description == "tzutc()" else description


def _zone(name: str) -> tzinfo | None:
    try:
        if found := _OFFSET.fullmatch(name):
            offset = timedelta(hours=int(found[2]), minutes=int(found[3]))
            return timezone(offset if found[1] == "+" else -offset)
        # pandas gives the kind of zone that its own indexes have.
        return UTC if name == "UTC" else pd.DatetimeIndex([], tz=ZoneInfo(name).key).tz
    except (LookupError, ValueError, OSError):
        return None


def _name_of_zone(index: pd.DatetimeIndex) -> str:
    """A zone that has no standard name is saved as its first offset. The instants stay the same."""
    first = index.dropna()[:1]
    offsets = [str(timezone(stamp.utcoffset())) for stamp in first]
    return next(name for name in (zone_name(str(index.tz)), *offsets, "UTC") if _zone(name))


def _write_integers(values: np.ndarray) -> Any:
    if len(values) > 2 and int(values.max()) - int(values.min()) < 2**63:
        steps = np.diff(values)
        if (steps == steps[0]).all():
            return _RANGE.write((values[0], steps[0], len(values)))
    return values.tolist()


def _read_integers(raw: Any) -> np.ndarray:
    if isinstance(raw, dict):
        start, step, count = _RANGE.read(raw)
        return start + step * np.arange(count, dtype=np.int64)
    v.expect(isinstance(raw, list) and set(map(type, raw)) <= {int}, "whole numbers", raw)
    return np.array(raw, dtype=np.int64)


def _write_label(stamp: Any) -> Any:
    try:
        return v.LABEL.write(stamp)
    except InputTypeError:
        return None if pd.isna(stamp) is True else str(stamp)


def _write_level(index: pd.Index) -> dict[str, Any]:
    unit = zone = None
    if isinstance(index, pd.PeriodIndex):
        kind, unit, values = "period", index.freqstr, _write_integers(index.asi8)
    elif isinstance(index, pd.DatetimeIndex):
        kind, unit, values = "datetime", index.unit, _write_integers(index.asi8)
        zone = None if index.tz is None else _name_of_zone(index)
    elif isinstance(index, pd.TimedeltaIndex):
        kind, unit, values = "duration", index.unit, _write_integers(index.asi8)
    elif index.dtype.kind == "i" and not index.hasnans:
        kind, values = "integer", _write_integers(index.to_numpy(dtype=np.int64))
    elif index.dtype.kind == "f":
        kind, values = "number", v.VECTOR.write(index.to_numpy(dtype=float, na_value=np.nan))
    else:
        kind, values = "label", [_write_label(stamp) for stamp in index.tolist()]
    return _LEVEL.write((_write_label(index.name), kind, unit, zone, values))


def _read_level(raw: Any) -> pd.Index:
    name, kind, unit, zone, values = _LEVEL.read(raw)
    if kind == "label":
        return pd.Index(list(v.listed(v.LABEL).read(values)), name=name, tupleize_cols=False)
    try:
        numbers = v.VECTOR.read(values) if kind == "number" else _read_integers(values)
        if kind == "period":
            return pd.PeriodIndex.from_ordinals(numbers, freq=unit, name=name)
        if kind in ("datetime", "duration"):
            v.expect(unit in ("s", "ms", "us", "ns"), "in the unit s, ms, us or ns", unit)
            numbers = numbers.view(f"{'M' if kind == 'datetime' else 'm'}8[{unit}]")
        index = pd.Index(numbers, name=name)
        return index if zone is None or kind != "datetime" else _in_zone(index, zone)
    except (ValueError, TypeError, OverflowError) as error:
        raise v.Invalid(f"has impossible stamps ({error})") from error


def _in_zone(index: pd.DatetimeIndex, name: str) -> pd.DatetimeIndex:
    zone = _zone(name)
    if zone is None:
        doubt = f"The time zone {name} is unknown here, so the same instants are given in UTC."
        warnings.warn(doubt, NetgraphWarning, stacklevel=2)
    return index.tz_localize(UTC).tz_convert(zone or UTC)


def _joined(levels: tuple[pd.Index, ...]) -> pd.Index:
    if len(set(map(len, levels))) != 1:
        raise v.Invalid("must have one or more levels of one length")
    return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)


STAMPS = v.converted(
    v.listed(v.Kind(_write_level, _read_level)),
    lambda index: map(index.get_level_values, range(index.nlevels)),
    _joined,
)
