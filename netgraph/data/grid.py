"""Putting readings that were taken at their own times on the network's time grid.

Each reading goes to the nearest sample, and the readings of one signal that share a sample are
averaged. Nothing is interpolated: a sample without a reading is NaN.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from netgraph import limits
from netgraph.data import clock
from netgraph.data.clock import Stamps
from netgraph.data.columns import match_columns
from netgraph.data.experiments import place
from netgraph.errors import InputError
from netgraph.text import Node

FEWEST_READINGS = 10  # of a signal that is absent from most samples
_MOVED_SHARE = 0.1  # a few stray stamps do not shift a signal against the others


def on_grid(
    experiments: Sequence[pd.DataFrame], dt: float, used: Sequence[Node], names: Iterable[Node] = ()
) -> tuple[list[pd.DataFrame], list[str]]:
    """Tables whose rows are samples, and warning texts.

    A table whose rows are dt apart, but for gaps, is returned as it is. Any other becomes a row
    for every sample, with the `used` columns only. Columns of `names` are never taken for time.

    >>> table = pd.DataFrame({"u": [3, 1, None, 4], "y": [5, None, 7, None]}, [0, 1, 1.9, 2])
    >>> on_grid([table], 1, ["u", "y"])[0][0].to_dict("list")
    {'u': [3.0, 1.0, 4.0], 'y': [5.0, nan, 7.0]}
    """
    tables, doubts = [], []
    readings = dict.fromkeys(used, 0)
    names = [*used, *names]
    for number, table in enumerate(experiments):
        where = place(number, len(experiments))
        columns = match_columns(list(table.columns), names)
        if not all(name in columns for name in used):
            return list(experiments), []  # the caller says which column is absent
        stamps = clock.find_stamps(table, dt, set(columns.values()), where)
        clock.require_rising(stamps)
        signals = {name: table.iloc[:, columns[name]] for name in used}
        stamped = ~np.isnan(stamps.times)
        rows = {n: np.flatnonzero(one.notna().to_numpy() & stamped) for n, one in signals.items()}
        for name in used:
            readings[name] += len(rows[name])
        rows = {name: own for name, own in rows.items() if len(own)}
        if rows:
            _require_overlap(rows, stamps, where)
            if stamps.unit is not None and not _rows_are_samples(stamps):
                table, remarks = _regridded(signals, rows, stamps, where)
                doubts += remarks
        tables.append(table)
    _require_enough(readings, sum(map(len, tables)))
    return tables, doubts


def _rows_are_samples(stamps: Stamps) -> bool:
    steps = np.diff(stamps.times[~np.isnan(stamps.times)]) / stamps.dt
    return not len(steps) or (clock.runs_at(clock.usual_step(steps), 1) and steps.min() > 0.5)


def _require_overlap(rows: Mapping[Node, np.ndarray], stamps: Stamps, where: str) -> None:
    early = min(rows, key=lambda name: rows[name][-1])
    late = max(rows, key=lambda name: rows[name][0])
    end, start = rows[early][-1], rows[late][0]
    if stamps.times[start] - stamps.times[end] > stamps.dt / 2:
        raise InputError(
            f"The readings of {early!r} and {late!r} do not overlap in {where}: {early!r} ends at "
            f"{stamps.index[end]} and {late!r} starts at {stamps.index[start]}. Give records of "
            "the same period, on the same clock, or leave out one of the two signals."
        )


def _require_enough(readings: Mapping[Node, int], samples: int) -> None:
    for name, count in readings.items():
        if count < FEWEST_READINGS < samples / 2:
            raise InputError(
                f"{name!r} has too few readings: {count} in {samples:,} samples. Use a period "
                f"that holds at least {FEWEST_READINGS}. If it is not the target's input or "
                "output, you can also leave out its column."
            )


def _regridded(
    signals: Mapping[Node, pd.Series], rows: Mapping[Node, np.ndarray], stamps: Stamps, where: str
) -> tuple[pd.DataFrame, list[str]]:
    """`rows` holds, for each signal, the rows in which it has a reading."""
    dt, unit = stamps.dt, stamps.unit
    steps = {name: clock.usual_step(np.diff(stamps.times[own])) for name, own in rows.items()}
    doubts = _check_rates(steps, stamps.times[np.unique(np.concatenate([*rows.values()]))], stamps)
    anchor = _anchor(rows, steps, stamps)
    positions = (stamps.times - stamps.times[anchor]) / dt
    ticks = np.ceil(positions - 0.5 - 1e-6)  # a reading at noon belongs to that day
    first = min(ticks[own[0]] for own in rows.values())
    count = int(max(ticks[own[-1]] for own in rows.values()) - first) + 1
    remedy = "Check dt and the first and last time stamps, or use a shorter record."
    limits.require_at_most(f"The number of samples in {where}", count, limits.SAMPLES, remedy)
    means = np.full((len(signals), count), np.nan)
    for mean, (name, column) in zip(means, signals.items(), strict=True):
        if name not in rows:
            continue
        own = rows[name]
        samples = (ticks[own] - first).astype(int)
        counts = np.bincount(samples, minlength=count)
        sums = np.bincount(samples, _numbers(name, column.iloc[own], where), count)
        np.divide(sums, counts, out=mean, where=counts > 0)
        moves = np.abs(positions[own] - ticks[own])
        if steps[name] < (1 - clock.RATE_TOLERANCE) * dt and counts.max() > 1:
            doubts.append(
                f"{name!r} is read every {steps[name]:.6g}{unit} in {where}, faster than dt "
                f"({dt:.6g}), so each sample is the mean of the readings nearest to it. To use "
                f"them one by one, set the network's dt to {steps[name]:.6g}."
            )
            continue
        moved = moves > clock.JITTER
        if moved.mean() > _MOVED_SHARE:
            doubts.append(
                f"{name!r} is read between the samples in {where}: {moved.sum():,} "
                f"of its {len(own):,} readings moved by more than {clock.JITTER:.0%} of dt to the "
                f"nearest sample, at most by {moves.max() * dt:.3g}{unit}. That blurs delays and "
                "fast dynamics; a smaller dt moves them less."
            )
        if counts.max() > 1:
            row = own[np.argmax(counts[samples] > 1)]
            doubts.append(
                f"{name!r} has several readings at {np.sum(counts > 1):,} of its samples in "
                f"{where}, first at {stamps.index[row]}. Their mean is used."
            )
    if lost := sum(one[np.isnan(stamps.times)].count() for one in signals.values()):
        doubts.append(f"Readings without a time stamp ({lost:,}) were left out of {where}.")
    table = pd.DataFrame(means.T, _grid_index(stamps, anchor, (first + np.arange(count)) * dt))
    table.columns = pd.Index([one.name for one in signals.values()], tupleize_cols=False)
    return table, doubts


def _check_rates(steps: Mapping[Node, float], times: np.ndarray, stamps: Stamps) -> list[str]:
    """Refuse a dt that is plainly wrong, and doubt one that is finer than every signal."""
    known = {name: step for name, step in steps.items() if not np.isnan(step)}
    if not known or any(clock.runs_at(step, stamps.dt) for step in known.values()):
        return []
    usual = clock.usual_step(np.diff(times))
    if usual > stamps.dt or all(clock.runs_at(step, usual) for step in known.values()):
        clock.require_rate(replace(stamps, times=times))
    name = min(known, key=known.__getitem__)
    if known[name] < stamps.dt:
        return []
    return [
        f"{stamps.label} has no signal at the rate of dt ({stamps.dt:.6g}): the fastest, "
        f"{name!r}, is read about every {known[name]:.6g}{stamps.unit}. Check dt."
    ]


def _anchor(rows: Mapping[Node, np.ndarray], steps: Mapping[Node, float], stamps: Stamps) -> int:
    """The row that the grid passes through: a typical one of the fullest signal that fits it."""
    slowest = (1 - clock.RATE_TOLERANCE) * stamps.dt
    name = max(rows, key=lambda name: (steps[name] >= slowest, len(rows[name])))
    own = rows[name]
    if not steps[name] >= slowest:
        return int(own[0])
    phases = np.exp(2j * np.pi * (stamps.times[own] - stamps.times[own[0]]) / stamps.dt)
    return int(own[np.argmax(np.round((phases * phases.mean().conjugate()).real, 9))])


def _numbers(name: Node, readings: pd.Series, where: str) -> np.ndarray:
    try:
        if readings.dtype.kind not in "cmM":
            return readings.to_numpy(dtype=float)
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"{name!r} has values in {where} that are not real numbers. Give a number, or NaN for an "
        "absent reading."
    )


def _grid_index(stamps: Stamps, anchor: int, offsets: np.ndarray) -> pd.Index:
    """Stamps of the user's own kind, at these offsets from the row `anchor`."""
    index, name = stamps.index, stamps.index.name
    if index.dtype.kind in "iuf":
        return pd.Index(float(index[anchor]) + offsets / stamps.scale, name=name)
    if index.dtype.kind not in "mM":  # text
        return pd.Index(stamps.times[anchor] + offsets, name=name)
    durations = pd.to_timedelta(offsets / stamps.scale, unit="s").rename(name)
    if clock.in_calendar_days(index) and stamps.dt % 86400 == 0:
        days = index[anchor].tz_localize(None) + durations
        return days.tz_localize(index.tz, ambiguous=True, nonexistent="shift_forward")
    return index[anchor] + durations
