"""The vectors in structs, cells, tables, timeseries, iddata and Simulink's logs."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeGuard

import numpy as np
import pandas as pd

from netgraph.data.columns import is_time_name
from netgraph.data.readers.channels import Channel
from netgraph.data.readers.matlab.variables import MatObject

Place = tuple[str, ...]

_OWN_CLOCK = re.compile(r"(t|time|tout)(_\w+|\d+|[a-z])?|\w+_(t|time)", re.IGNORECASE)
_STOCK_NAME = re.compile(r"(scopedata|simout|yout|ans|ts|unnamed)\d*", re.IGNORECASE)
_VALUES = ("values", "value", "data")
FEWEST_SAMPLES = 10  # in a slow signal with a clock; fewer are the corners of a lookup table


@dataclass(frozen=True)
class Vector:
    """A vector or matrix in the file that may hold signals."""

    place: Place
    values: np.ndarray
    clock: Channel | None = None
    labels: tuple[str, ...] = ()
    """Better names than its field's, the best first."""

    run: str = ""
    """The element of a struct array or cell array that it is in."""


def _is_vector(value: object) -> TypeGuard[np.ndarray]:
    if not isinstance(value, np.ndarray):
        return False
    return value.dtype.kind in "biufcmM" and value.size > 1 and value.ndim <= 2


def _inside(value: Any, place: Place, skipped: list[str]) -> Iterator[Vector]:
    """The vectors in any value. What may hold signals but cannot be read is added to `skipped`."""
    if _is_vector(value):
        yield Vector(place, value)
    elif isinstance(value, pd.DataFrame):
        stamps = value.index.to_numpy()
        clock = Channel("Time", stamps) if stamps.dtype.kind in "mM" else None
        yield from (Vector((*place, str(n)), one.to_numpy(), clock) for n, one in value.items())
    elif isinstance(value, dict):
        yield from _in_simulink_struct(value, place) or in_struct(value, place, skipped)
    elif isinstance(value, list):
        for number, item in enumerate(value, 1):
            run = f"{'.'.join(place)}({number})" if isinstance(item, dict) else f"cell {number}"
            for vector in _inside(item, place, skipped):
                is_named = vector.labels and vector.labels[0] != place[-1]
                yield vector if is_named and len(value) > 1 else replace(vector, run=run)
    elif isinstance(value, MatObject):
        found = _in_object(value, place)
        skipped += [f"{'.'.join(place)!r} ({value.kind})"] * (not found)
        yield from found
    elif np.ndim(value) > 2:
        skipped.append(f"{'.'.join(place)!r} ({' by '.join(map(str, value.shape))})")


def in_struct(fields: Mapping[str, Any], place: Place, skipped: list[str]) -> Iterator[Vector]:
    """A field that is named like time is the clock of the others of its length."""
    plain = {name: value for name, value in fields.items() if _is_vector(value)}
    lengths = Counter(map(len, plain.values()))
    long = sum(count > 1 and length >= FEWEST_SAMPLES for length, count in lengths.items())
    candidates = defaultdict(list)
    for name, values in plain.items():
        if values.ndim == 1 and lengths[len(values)] > 1 and _is_clock(name, values, long > 1):
            candidates[len(values)].append(name)
    chosen = [names[0] for names in candidates.values() if len(names) == 1]
    clocks = {
        len(plain[name]): Channel(name if is_time_name(name) else "time", plain[name])
        for name in chosen
    }
    others = plain.keys() - chosen
    for name, value in fields.items():
        if name in others:
            is_alone = bool(place) and len(others) == 1
            stated = _texts(fields, "name", "Name", "label") if is_alone else ()
            labels = (*stated, *place[-1:]) if is_alone and name.lower() in _VALUES else ()
            yield Vector((*place, name), value, clocks.get(len(value)), labels)
        elif name not in plain:
            yield from _inside(value, (*place, name), skipped)


def _is_clock(name: str, values: np.ndarray, lengths_differ: bool) -> bool:
    """T and t1 may be temperatures. They are time only if they rise, among several records."""
    if is_time_name(name) and name != "T":
        return True
    return lengths_differ and bool(_OWN_CLOCK.fullmatch(name) and (values[1:] > values[:-1]).all())


def _texts(fields: Mapping[str, Any], *names: str) -> tuple[str, ...]:
    found = (fields.get(name) for name in names)
    return tuple(text.strip("<> ") for text in found if isinstance(text, str) and text.strip())


def _labels(variable: str, stated: tuple[str, ...]) -> tuple[str, ...]:
    """A lone signal is named by its variable, unless MATLAB chose that name."""
    return tuple(sorted((variable, *stated), key=lambda name: bool(_STOCK_NAME.fullmatch(name))))


def _by_sample(values: np.ndarray, samples: int) -> np.ndarray:
    """Simulink puts time last in a signal that it takes for a matrix."""
    if len(values) != samples and values.shape[-1] == samples:
        values = values.T.reshape(samples, -1)
    return values


def _in_simulink_struct(fields: Mapping[str, Any], place: Place) -> list[Vector]:
    """Simulink's "structure" and "structure with time"."""
    signals = fields.get("signals")
    signals = signals if isinstance(signals, list) else [signals]
    time, found = fields.get("time"), []
    clock = Channel("time", time) if _is_vector(time) else None
    for number, signal in enumerate(signals, 1):
        values = signal.get("values") if isinstance(signal, dict) else None
        if not isinstance(values, np.ndarray) or values.size < 2 or "time" not in fields:
            return []
        values = _by_sample(values, len(clock.values)) if clock else values
        if values.ndim > 2 or (clock and len(values) != len(clock.values)):
            return []
        stated, variable = _texts(signal, "label", "title"), "".join(place[-1:]) or "ans"
        labels = (*stated, f"{variable}{number}") if len(signals) > 1 else _labels(variable, stated)
        found.append(Vector((*place, "signals", "values"), values, clock, labels))
    return found


def _in_object(value: MatObject, place: Place) -> list[Vector]:
    """The signals of a timeseries, an iddata, or a Simulink object that holds timeseries."""
    fields = _public(value)
    try:
        if value.kind == "timeseries":
            return [_timeseries(fields, place)]
        if value.kind == "iddata":
            return list(_iddata(fields, place))
    except (KeyError, IndexError, TypeError, ValueError, AttributeError):  # another layout
        return []
    if not value.kind.startswith("Simulink."):
        return []
    found = [vector for vector in in_struct(fields, place, []) if vector.clock]
    if len(found) == 1 and (stated := _texts(fields, "Name")):
        return [replace(found[0], labels=stated)]
    return found


def _public(value: MatObject) -> dict[str, Any]:
    """MATLAB keeps many a property X as X_."""
    filled = (item for item in value.properties.items() if getattr(item[1], "size", 1))
    return {name.rstrip("_"): item for name, item in filled}


def _time_header(unit: object) -> str:
    return f"Time ({unit})" if isinstance(unit, str) and unit not in ("", "seconds") else "Time"


def _timeseries(fields: Mapping[str, Any], place: Place) -> Vector:
    info = _public(fields["TimeInfo"])
    times = info.get("Time", fields.get("Time"))
    if times is None:  # Even times are kept as a start and a step.
        count = int(info["Length"])
        if count not in fields["Data"].shape:
            raise ValueError
        times = float(info["Start"]) + float(info["Increment"]) * np.arange(count)
    values = _by_sample(fields["Data"], len(times))
    if len(values) != len(times) or not _is_vector(values):
        raise ValueError
    clock = Channel(_time_header(info.get("Units")), times)
    is_element = place[-1] in ("Values", "Elements")
    return Vector(
        place, values, clock, _labels("ans" if is_element else place[-1], _texts(fields, "Name"))
    )


def _iddata(fields: Mapping[str, Any], place: Place) -> Iterator[Vector]:
    def cells(name: str) -> list[Any]:
        value = fields.get(name, [])
        return value if isinstance(value, list) else [value]

    if str(fields.get("Domain", "Time")).lower() != "time":
        return
    outputs, steps, instants = cells("OutputData"), cells("Ts"), cells("SamplingInstants")
    for run in range(len(outputs)):
        times = instants[run] if instants and np.size(instants[run]) else None
        for kind, letter in (("Output", "y"), ("Input", "u")):
            values = cells(f"{kind}Data")[run]
            if times is None and np.size(values):  # The first sample is at Ts, or at Tstart.
                start = next((one for one in cells("Tstart")[run:][:1] if np.size(one)), steps[run])
                times = float(start) + float(steps[run]) * np.arange(len(values))
            for at, column in enumerate(values.reshape(len(values), -1).T if values.size else ()):
                name = "".join(cells(f"{kind}Name")[at : at + 1]) or f"{letter}{at + 1}"
                clock = Channel(_time_header(fields.get("TimeUnit")), np.asarray(times))
                element = f"{place[-1]}({run + 1})" * (len(outputs) > 1)
                yield Vector((*place, name), column, clock, run=element)
