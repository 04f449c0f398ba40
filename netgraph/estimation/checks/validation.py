"""Testing a fitted model on data that it has not seen."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netgraph.data.columns import match_columns
from netgraph.data.experiments import as_experiments, recorded
from netgraph.data.records import Records, prepare
from netgraph.errors import InputError
from netgraph.estimation.checks.dependence import Dependence, dependence, tested_lags
from netgraph.estimation.details import Discounted
from netgraph.estimation.structure import ModelStructure
from netgraph.solver.prediction import Run, layout_for
from netgraph.solver.problem import Array
from netgraph.solver.solution import FittedEquations
from netgraph.structure.topology import Node
from netgraph.text import Summary, arrows, listing, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FALSE_ALARMS = 0.05  # the chance that any test fails on a right model
_LEAST_SAMPLES = 30


@dataclass(frozen=True, eq=False)
class FittedModel:
    """All that it takes to run a fit on another record."""

    structure: ModelStructure
    equations: FittedEquations
    samples: int
    bystanders: tuple[Node, ...]
    """Signals outside the model whose past, if the diagram is right, adds nothing to it."""

    dt: float
    """Of the data, before averaging."""

    detrend: bool
    average: int
    discount: bool = False
    """Whether faulty readings are found and left out."""


@dataclass(frozen=True)
class ResidualTest:
    """Whether the one-step residual is unrelated to the past of one signal."""

    signal: Node
    kind: str
    """ "whiteness", "input" (a signal in the model) or "left out"."""

    lags: tuple[int, ...]
    correlations: tuple[float, ...]
    p_value: float
    passed: bool


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Summary):
    """How a model does on held-out data. It is true when every test passes.

    A fit is 1 - |error| / |output less its level and initial transient|. The one-step fit also
    draws on the output's own past, so only the simulation fit is evidence for the modules.
    """

    output: Node
    one_step_fit: float
    simulation_fit: float
    tests: tuple[ResidualTest, ...]
    problems: tuple[str, ...]
    """Each failure, in words."""

    notes: tuple[str, ...]
    predicted: pd.Series
    simulated: pd.Series

    def __bool__(self) -> bool:
        return not self.problems

    def plot(self, *, ax: Any = None) -> "list[Axes]":
        """Plot the residual's correlations: the failed tests first, eight at the most."""
        from netgraph.display.plots.diagnostics import Correlation, plot_residual_tests

        bound = 1.96 / np.sqrt(self.predicted.count())
        panels = [
            Correlation(
                f"Residual with {'itself' if test.kind == 'whiteness' else test.signal}",
                test.lags,
                test.correlations,
                bound,
                test.passed,
            )
            for test in sorted(self.tests, key=lambda test: test.passed)[:8]
        ]
        return plot_residual_tests(panels, ax=ax)

    def to_dict(self) -> dict[str, Any]:
        """The figures and findings as JSON-ready values."""
        keys = ("signal", "kind", "p_value", "passed")
        return {
            "passed": bool(self),
            "one_step_fit": self.one_step_fit,
            "simulation_fit": self.simulation_fit if np.isfinite(self.simulation_fit) else None,
            "tests": [{key: plain(getattr(test, key)) for key in keys} for test in self.tests],
            "problems": list(self.problems),
            "notes": list(self.notes),
        }

    def __str__(self) -> str:
        lines = [
            f"Validation of {self.output} on {self.predicted.count():,} samples: "
            f"{'passed' if self else 'FAILED'}",
            f"  one-step fit   {self.one_step_fit:.3f}",
            f"  simulation fit {self.simulation_fit:.3f}",
        ]
        lines += [f"  Problem: {text}" for text in self.problems]
        return "\n".join(lines + [f"  Note: {text}" for text in self.notes])


def validate(model: FittedModel, data: Any) -> Validation:
    structure, output = model.structure, model.structure.target[1]
    records, left_out, notes = _records(model, data)
    problem = structure.problem(records)
    layout = layout_for(problem, model.equations)
    if layout.samples * problem.coverage(problem.sink) < _LEAST_SAMPLES:
        raise InputError(
            f"There are {records.samples} samples, and validation needs "
            f"{layout.skip + _LEAST_SAMPLES} without a gap. Hold out more."
        )
    run = Run(problem, model.equations)
    residual = run.one_step_errors()
    found = _dependences(model, records, left_out, run.valid, residual)
    tests = tuple(
        ResidualTest(
            *name, d.lags, d.correlations, d.p_value, d.p_value > FALSE_ALARMS / len(found)
        )
        for name, d in found.items()
    )
    failed = sorted(
        (t for t in tests if not t.passed), key=lambda t: -found[t.signal, t.kind].share
    )

    measured = records.signals[output]
    spread = np.linalg.norm(run.without_offsets(records.centred(output)[run.valid]))
    errors = [structure.scale(output) * e for e in (residual, run.simulation_errors())]
    one_step, simulation = (float(1 - np.linalg.norm(e) / spread) for e in errors)
    if one_step > 0.3 and not simulation > one_step / 3:
        notes.append(
            f"The one-step fit comes mostly from {output}'s own past. The inputs explain little "
            "of it, so that fit is no evidence for the module."
        )
    predicted, simulated = (
        records.series(measured - _scattered(e, run.valid, np.nan), output) for e in errors
    )
    problems = tuple(_in_words(test, structure) for test in failed)
    return Validation(
        output, one_step, simulation, tests, problems, tuple(notes), predicted, simulated
    )


def _scattered(values: Array, valid: np.ndarray, elsewhere: float) -> Array:
    out = np.full(len(valid), elsewhere)
    out[valid] = values
    return out


def _records(model: FittedModel, data: Any) -> tuple[Records, list[Node], list[str]]:
    """The record, with those bystanders that can be tested without spoiling it."""
    tables, needed = as_experiments(data), model.structure.measured
    found, doubts = recorded(tables, [*needed, *model.bystanders], skip=model.structure.missing)
    if absent := [name for name in needed if name not in found]:
        raise InputError(
            " ".join([f"The model reads {listing(absent)}, which these data lack.", *doubts])
            + " Give the same columns as for the estimate."
        )
    offered = [name for name in found if name not in needed]
    left_out = [name for name in offered if all(_is_testable(table, name) for table in tables)]
    records = prepare(
        tables,
        [*needed, *left_out],
        dt=model.dt,
        detrend=model.detrend,
        average=model.average,
        names=[*found, *model.structure.missing],
        bridged=[*model.structure.rebuildable, *left_out],
        parents=model.structure.drivers if model.discount else None,
    )
    notes = [*records.warnings]
    notes += [f"Left out as faulty: {Discounted(*fault)}." for fault in records.faults]
    if untested := [name for name in offered if name not in left_out]:
        notes.append(f"Not tested, being flat or too incomplete: {listing(untested)}.")
    return records, left_out, notes


def _is_testable(table: pd.DataFrame, name: Node) -> bool:
    column = table.iloc[:, match_columns(list(table.columns), [name])[name]]
    if column.dtype.kind not in "biuf":
        return False
    values = column.to_numpy(dtype=float, na_value=np.nan)
    present = values[~np.isnan(values)]
    complete = len(present) > 0.99 * len(values) and np.isfinite(present).all()
    return bool(complete and len(present) > 2 and np.ptp(np.diff(present)) > 0)


def _dependences(
    model: FittedModel, records: Records, left_out: list[Node], valid: np.ndarray, residual: Array
) -> dict[tuple[Node, str], Dependence]:
    output = model.structure.target[1]
    signals = {(output, "whiteness"): _scattered(residual, valid, 0.0)}
    for name in (*model.structure.measured, *left_out):
        if name != output:
            signals[name, "left out" if name in left_out else "input"] = records.centred(
                name, filled=True
            )
    # The model's own estimation error leaves a trace in any other record, a longer one more so.
    inflation = 1 + len(residual) / model.samples
    lags = tested_lags(len(residual))
    return {name: dependence(residual, s, valid, lags, inflation) for name, s in signals.items()}


def _in_words(test: ResidualTest, structure: ModelStructure) -> str:
    source, output = structure.target
    if test.kind == "whiteness":
        return (
            f"{output}'s residual is not white: the model misses some dynamics, so the standard "
            "errors are too small. Are there too few lags, or is the system not linear?"
        )
    start = f"{output}'s residual depends on {test.signal}"
    first = structure.rows[0]
    if test.signal == source:
        return (
            f"{start}: are nb, nf and nk too low for {arrows(structure.target)}, or is a path "
            "absent from the diagram?"
        )
    if test.signal in dict(first.filters) or test.signal in first.known:
        return f"{start}, one of its inputs: are there too few lags, or is a known filter wrong?"
    return f"{start}: is an edge absent from the diagram?"
