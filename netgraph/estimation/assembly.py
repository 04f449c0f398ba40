"""From the solver's arrays to an `Estimate` with names and units."""

from dataclasses import replace

import numpy as np

from netgraph.data.records import Records
from netgraph.data.timeline import as_series
from netgraph.estimation.blueprint import Blueprint, KnownTerm
from netgraph.estimation.checks.validation import FittedModel
from netgraph.estimation.checks.warnings import doubts
from netgraph.estimation.plan import Plan, Request
from netgraph.estimation.result import Candidate, Diagnostics, Estimate
from netgraph.solver.prediction import Run
from netgraph.solver.problem import Array, Problem
from netgraph.solver.solve import Solution
from netgraph.solver.uncertainty.responses import UncertainModule
from netgraph.structure.predictor.model import Row
from netgraph.text import listing


def assemble(
    request: Request, plan: Plan, records: Records, problem: Problem, solution: Solution
) -> Estimate:
    blueprint, predictor = plan.blueprint, solution.predictor
    units = _missing_units(blueprint, problem, solution)
    source, sink = blueprint.target
    source_unit = units[problem.source] if source in blueprint.missing else blueprint.scale(source)
    nb, nf, nk = map(int, predictor.orders)
    to_units = np.r_[np.full(nb, blueprint.scale(sink) / source_unit), np.ones(nf)]

    runnable = _with_fitted_modules(blueprint, solution) if request.method == "pem" else blueprint
    run = Run(problem if runnable is blueprint else runnable.problem(records), predictor)
    return Estimate(
        target=blueprint.target,
        method=request.method,
        nb=nb,
        nf=nf,
        nk=nk,
        dt=records.dt,
        theta=predictor.theta * to_units,
        theta_covariance=solution.covariance * np.outer(to_units, to_units),
        reconstructed={
            name: as_series(units[m] * solution.rebuilt[m], records, name)
            for m, name in enumerate(blueprint.missing)
        },
        reconstructed_std={
            name: as_series(abs(units[m]) * solution.rebuilt_std[m], records, name)
            for m, name in enumerate(blueprint.missing)
        },
        predictor=plan.predictor,
        identifiability=plan.verdicts.identifiability,
        converged=solution.converged,
        ranking=tuple(Candidate(*orders, float(odds)) for orders, odds in solution.ranking),
        diagnostics=Diagnostics(
            solution.samples,
            predictor.lags,
            solution.laplace_trace * to_units,
            solution.mcem_trace * to_units,
            solution.effective_samples,
        ),
        warnings=plan.warnings + records.warnings + doubts(plan, problem, solution, run),
        notes=(
            *plan.notes,
            *records.notes,
            *_ambiguities(plan),
            *_history(records, solution),
            *_cancellation(solution),
        ),
        _model=FittedModel(
            runnable,
            predictor,
            solution.samples,
            plan.bystanders,
            records.dt / request.average,
            bool(request.detrend),
            int(request.average),
        ),
    )


def _missing_units(blueprint: Blueprint, problem: Problem, solution: Solution) -> Array:
    """What each missing signal is multiplied by.

    One without a scale gets unit variance, and the sign with which it moves along with the
    measured output that follows it most closely.
    """
    units = np.array(blueprint.scales[: problem.missing])
    outputs = [row.output for row in problem.equations if row.output >= problem.missing]
    for m in problem.unscaled:
        mean, std = solution.rebuilt[m], solution.rebuilt_std[m]
        if any(
            blueprint.missing[m] in (term.source, term.sink) and term.source in blueprint.missing
            for term in blueprint.known
        ):
            continue  # a known module ties it to another missing signal: keep their ratio
        links = np.concatenate(
            [
                problem.signals[outputs] @ np.roll(mean, lag)
                for lag in range(solution.predictor.lags)
            ]
        )
        sign = 1.0 if links[np.abs(links).argmax()] >= 0 else -1.0
        units[m] = sign / np.sqrt(np.mean(mean**2) + np.median(std) ** 2)
    return units


def _history(records: Records, solution: Solution) -> tuple[str, ...]:
    if len(records.segments) == 1 or solution.samples > 0.8 * records.samples:
        return ()
    return (
        f"Only {solution.samples:,} of {records.samples:,} samples are predicted: the first few of "
        "each segment serve as history. Fewer lags would spare more.",
    )


def _cancellation(solution: Solution) -> tuple[str, ...]:
    predictor = solution.predictor
    if not UncertainModule(predictor.orders, predictor.theta, solution.covariance).nearly_cancels():
        return ()
    return (
        "A zero may cancel a pole. Such a pair can lie far from where the coefficients' errors "
        "suggest, so trust the response more than the coefficients. Lower orders may fit as well.",
    )


def _ambiguities(plan: Plan) -> tuple[str, ...]:
    blueprint, notes = plan.blueprint, []
    if blueprint.unscaled:
        notes.append(
            f"The rebuilt {listing(blueprint.unscaled)} is one of many: the data fix it only up to "
            "scale and a filter."
        )
    if loose := [name for name in plan.verdicts.ambiguous if name not in blueprint.unscaled]:
        notes.append(
            f"The rebuilt {listing(loose)} may be one of many, and its band too narrow: the data "
            "may not fix every module and noise around it."
        )
    return tuple(notes)


def _with_fitted_modules(blueprint: Blueprint, solution: Solution) -> Blueprint:
    """The prediction error method's other modules, as known terms in place of the filters."""
    (row,), sink = blueprint.rows[:1], blueprint.target[1]
    terms = tuple(
        KnownTerm(
            blueprint.signals[signal], sink, b * blueprint.scale(sink) / blueprint.scales[signal], f
        )
        for signal, b, f in solution.modules
    )
    own = Row(sink, (), (*row.known, *(term.source for term in terms)))
    return replace(blueprint, rows=(own,), group_sizes=(1,), known=blueprint.known + terms)
