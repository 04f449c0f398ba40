"""From a predictor model and named records to the solver's arrays."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from netgraph.data.records import Records
from netgraph.solver.linalg.poles import POLE_LIMIT, pole_radius
from netgraph.solver.model.innovations import lagged, pulse
from netgraph.solver.problem import Array, Equation, Problem
from netgraph.structure.predictor.model import PredictorModel, Row
from netgraph.structure.topology import Edge, Node

Coefficients = Callable[[Node, Node], tuple[Array, Array]]

LONGEST_KNOWN_RESPONSE = 120  # it sets the bandwidth when it acts on a missing signal


@dataclass(frozen=True)
class KnownTerm:
    source: Node
    sink: Node
    b: Array
    f: Array

    @property
    def integrates(self) -> bool:
        return pole_radius(self.f[1:]) > POLE_LIMIT


def finite_response(b: Array, f: Array) -> Array | None:
    """The impulse response until it has died out, or None if that takes too long."""
    response = lfilter(b, f, pulse(4 * LONGEST_KNOWN_RESPONSE + len(b)))
    alive = np.flatnonzero(np.abs(response) > 1e-4 * np.abs(response).max())
    return response[: alive[-1] + 1] if len(alive) and alive[-1] < LONGEST_KNOWN_RESPONSE else None


@dataclass(frozen=True)
class Blueprint:
    """How any record of these signals becomes a problem in the same units."""

    target: Edge
    delay: int
    rows: tuple[Row, ...]
    group_sizes: tuple[int, ...]
    known: tuple[KnownTerm, ...]
    missing: tuple[Node, ...]
    measured: tuple[Node, ...]
    scales: tuple[float, ...] = ()
    """The size of each of `signals`, by which it is divided."""

    unscaled: tuple[Node, ...] = ()

    @classmethod
    def of(cls, model: PredictorModel, delay: int, coefficients: Coefficients) -> "Blueprint":
        by_output = {row.output: row for row in model.rows}
        rows = tuple(by_output[name] for group in model.groups for name in group)
        names = [*model.target]
        for row in rows:
            names += [row.output, *(name for name, _ in row.filters), *row.known]
        known = [(name, row.output) for row in rows for name in row.known]
        return cls(
            model.target,
            delay,
            rows,
            tuple(map(len, model.groups)),
            tuple(KnownTerm(*edge, *coefficients(*edge)) for edge in known),
            tuple(name for name in dict.fromkeys(names) if name in model.missing),
            tuple(name for name in dict.fromkeys(names) if name not in model.missing),
        )

    @property
    def signals(self) -> tuple[Node, ...]:
        return self.missing + self.measured

    def scale(self, name: Node) -> float:
        return self.scales[self.signals.index(name)]

    def scaled_to(self, records: Records) -> "Blueprint":
        """Take each signal's size from these records.

        A missing signal has none. Known dynamics that enter or leave it lend it one, and
        without them its scale is arbitrary.
        """
        series = {name: centred(records, name) for name in self.measured}
        sizes = {name: _size(values) for name, values in series.items()}
        for name in self.missing:
            if size := _size(self._known_part(name, series, records)):
                sizes[name] = size
        unscaled = []
        while waiting := [name for name in self.missing if name not in sizes]:
            lent = self._lent_sizes(sizes)
            if not lent:
                unscaled.append(waiting[0])
            sizes |= lent or {waiting[0]: 1.0}
        scales = tuple(sizes[name] or 1.0 for name in self.signals)
        return replace(self, scales=scales, unscaled=tuple(unscaled))

    def _lent_sizes(self, sizes: dict[Node, float]) -> dict[Node, float]:
        lent = {}
        for term in self.known:
            if term.source in self.missing and (term.source in sizes) != (term.sink in sizes):
                gain = float(np.linalg.norm(self._response(term)))
                if term.source in sizes:
                    lent[term.sink] = sizes[term.source] * gain
                else:
                    lent[term.source] = sizes[term.sink] / gain
        return lent

    @staticmethod
    def _response(term: KnownTerm) -> Array:
        response = finite_response(term.b, term.f)
        assert response is not None, "a slow known module on a missing signal counts as unknown"
        return response

    def _terms(self, sink: Node, sources: Iterable[Node]) -> list[KnownTerm]:
        return [term for term in self.known if term.sink == sink and term.source in sources]

    def _known_part(self, sink: Node, series: dict[Node, Array], records: Records) -> Array:
        terms = self._terms(sink, self.measured)
        total = np.zeros(records.samples)
        for term in terms:
            total += _from_rest(term, series[term.source], records)
        return _less_means(total, records) if any(t.integrates for t in terms) else total

    def problem(self, records: Records) -> Problem:
        series = {name: centred(records, name) for name in self.measured}
        index = {name: number for number, name in enumerate(self.signals)}
        signals = np.zeros((len(index), records.samples))
        for name, values in series.items():
            signals[index[name]] = values / self.scale(name)
        equations = []
        for row in self.rows:
            size = self.scale(row.output)
            known = tuple(
                (index[term.source], self._response(term) * self.scale(term.source) / size)
                for term in self._terms(row.output, self.missing)
            )
            equations.append(
                Equation(
                    index[row.output],
                    tuple((index[name], lag) for name, lag in row.filters),
                    self._known_part(row.output, series, records) / size,
                    self._regressors(row.output, records),
                    known,
                    row.white,
                )
            )
        return Problem(
            signals,
            len(self.missing),
            tuple(len(segment.index) for segment in records.segments),
            tuple(equations),
            self.group_sizes,
            index[self.target[0]],
            self.delay,
            tuple(index[name] for name in self.unscaled),
            max((len(t.b) - 1 for t in self.known if t.source in self.measured), default=0),
        )

    def _regressors(self, output: Node, records: Records) -> Array:
        """A level for each experiment, and the free responses of known filters in each segment.

        A missing signal needs no level: those of the signals that it drives take it up. An
        integrator also turns the level of its input, which centring removed, into a ramp.
        """
        experiments = _experiment_numbers(records)
        levels = [] if output in self.missing else np.unique(experiments).tolist()
        rows = [(experiments == number).astype(float) for number in levels]
        for term in self._terms(output, self.measured):
            first = len(rows)
            for at in _slices(records):
                response = lfilter([1.0], term.f, pulse(at.stop - at.start))
                for free in lagged(response, 0, len(term.f) - 1):
                    rows.append(np.zeros(records.samples))
                    rows[-1][at] = free
            if term.integrates:
                ramp = _from_rest(term, np.ones(records.samples), records)
                ramp /= _size(ramp) or 1.0
                rows += [ramp * (experiments == number) for number in np.unique(experiments)]
                rows[first:] = [_less_means(row, records) for row in rows[first:]]
        return np.array(rows).reshape(len(rows), records.samples)


def joined(records: Records, name: Node) -> Array:
    """A signal's segments end to end."""
    return np.concatenate([np.empty(0), *(part.signals[name] for part in records.segments)])


def centred(records: Records, name: Node) -> Array:
    """A signal's segments end to end, less the mean of each experiment."""
    return _less_means(joined(records, name), records)


def _from_rest(term: KnownTerm, values: Array, records: Records) -> Array:
    parts = (lfilter(term.b, term.f, values[at]) for at in _slices(records))
    return np.concatenate([np.empty(0), *parts])


def _less_means(values: Array, records: Records) -> Array:
    experiments = _experiment_numbers(records)
    means = np.bincount(experiments, values) / np.maximum(np.bincount(experiments), 1)
    return values - means[experiments]


def _experiment_numbers(records: Records) -> np.ndarray:
    numbers = np.array([part.experiment for part in records.segments], dtype=int)
    return np.repeat(numbers, [len(part.index) for part in records.segments])


def _slices(records: Records) -> list[slice]:
    at = 0
    return [slice(at, at := at + len(part.index)) for part in records.segments]


def _size(values: Array) -> float:
    peak = float(np.abs(values).max(initial=0.0))
    return peak * float(np.sqrt(np.mean((values / peak) ** 2))) if peak else 0.0
