"""The reasons to doubt a fit, in words."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from netgraph.estimation.checks.dependence import dependence, tested_lags
from netgraph.estimation.observations import Observations
from netgraph.estimation.plan import Plan
from netgraph.estimation.structure import ModelStructure
from netgraph.solver.linalg.gaussian import Gaussian
from netgraph.solver.linalg.poles import POLE_LIMIT, pole_radius
from netgraph.solver.linalg.series import lagged
from netgraph.solver.methods import METHODS
from netgraph.solver.model.laplace import Fit
from netgraph.solver.model.target import STABLE
from netgraph.solver.prediction import Run
from netgraph.solver.problem import Array, Problem
from netgraph.solver.search.optima import excerpt
from netgraph.solver.search.proposals import MOST_POLES, MOST_TAPS, MOST_ZEROS, longest_delay
from netgraph.solver.search.stages import Search
from netgraph.solver.solution import Solution
from netgraph.solver.uncertainty.averaging import module_of
from netgraph.solver.uncertainty.responses import UncertainModule
from netgraph.text import arrows, listing

_CHECKED = 20_000  # samples whose residuals are tested
_WIDE = 0.15  # relative error of the impulse response
_RIVAL = 3.0  # log odds within which another start is as believable
_FEW_SAMPLES = 5
_WILD = 50  # times the range that holds four samples in five
_BEYOND_CHANCE = 1e-4


def fit_warnings(observed: Observations, found: Search, solution: Solution) -> tuple[str, ...]:
    structure, module = observed.structure, solution.module
    run = Run(excerpt(found.fit.layout.problem, _CHECKED, _CHECKED), solution.equations)
    residual, request = run.one_step_errors(), observed.plan.request
    stability = request.options.stability if METHODS[request.method].general else STABLE
    return (
        *_about_scale(structure),
        *_about_faults(observed),
        *_about_outliers(structure, observed.problem, residual),
        *_about_input(structure, run),
        *_about_errors(structure, found.fit, module),
        *_about_edges(found, module, stability),
        *_about_search(structure, found, solution),
        *_about_residual(observed.plan, structure, run, residual),
    )


def _about_faults(observed: Observations) -> Iterator[str]:
    records = observed.records
    if kept := [f"{name} ({kind})" for name, kind, _ in records.faults if not records.with_faults]:
        yield (
            f"Some readings of {listing(kept)} look faulty, and method "
            f"{observed.plan.request.method!r} cannot discount them. Use 'mcem' or 'laplace'."
        )


def _about_scale(structure: ModelStructure) -> Iterator[str]:
    source = structure.target[0]
    if source in structure.unscaled:
        yield (
            f"The target's input {source} is missing and no known excitation or module pins it, so "
            "the module is fixed only up to scale and a filter. It is given for an input of unit "
            f"variance. Measure or excite {source}."
        )


def _about_outliers(structure: ModelStructure, problem: Problem, residual: Array) -> Iterator[str]:
    """Least squares lets a few wild samples, such as a logger's -9999, decide the fit."""
    first = len(problem.missing)
    measured = problem.signals[first:]
    low, middle, high = np.nanpercentile(measured, [10, 50, 90], axis=1)
    wild = (high > low) & (np.nanmax(np.abs(measured.T - middle), axis=0) > _WILD * (high - low))
    names = [name for name, flag in zip(problem.names[first:], wild, strict=True) if flag]
    squares = residual**2
    if not names and squares.max() > max(0.25 * squares.sum(), 200 * np.median(squares), 1e-6):
        names = [structure.target[1]]
    if names:
        yield (
            f"A few samples of {listing(names)} are far out of line and may decide the estimate. "
            "If they are faults, put NaN in their place."
        )


def _about_input(structure: ModelStructure, run: Run) -> Iterator[str]:
    source = structure.target[0]
    if source in structure.missing:
        return
    rows = lagged(run.problem.filled(run.problem.source), 0, min(run.layout.skip, 10) + 1)[
        :, run.valid
    ]
    powers = np.linalg.eigvalsh(np.cov(rows))
    if powers[0] < 1e-9 * powers[-1]:
        yield (
            f"{source} holds only a few frequencies. Elsewhere the response follows from the "
            f"orders, not from the data. Excite {source} more richly."
        )


def _about_errors(structure: ModelStructure, fit: Fit, module: UncertainModule) -> Iterator[str]:
    source, sink = structure.target
    nb, error = module.orders.nb, module.relative_error()
    b = module.theta[:nb]
    # Zero gain leaves the poles free, which makes chance fits stronger than nb degrees allow.
    strength = b @ np.linalg.pinv(module.covariance[:nb, :nb], hermitian=True) @ b
    if error > _WIDE and chdtrc(module.orders.size, strength) > 0.001:
        yield (
            f"The module cannot be told from zero: these data show no clear effect of {source} on "
            f"{sink}, or do not fix its form. Excite {source} more richly, or lower the orders."
        )
    elif error > _WIDE:
        yield (
            f"The estimate is uncertain: its impulse response may be off by {error:.0%}. "
            f"Record more, or excite {source} more richly."
        )
    elif _without_prior(fit).relative_error() > max(1.0, 10 * error):
        yield (
            f"The data barely separate the effect of {source} on {sink} from that of other "
            f"signals, so the estimate and its errors lean on the prior. Excite {source} "
            "independently of them."
        )


def _without_prior(fit: Fit) -> UncertainModule:
    """The module with its errors if the kernels said next to nothing about the filters."""
    layout, count = fit.layout, len(fit.layout.filters)
    vague = replace(fit.point, scale=np.full(count, 100.0), decay=np.full(count, 0.9))
    prior = np.maximum(layout.prior_variances(vague), layout.prior_variances(fit.point))
    gaussian = Gaussian(fit.slopes.curvature + np.diag(1 / prior), layout.free())
    return module_of(fit.form, fit.coefficients, gaussian.covariance(layout.theta))


def _about_edges(found: Search, module: UncertainModule, stability: str) -> Iterator[str]:
    """A result at an edge of the search may only be the nearest that it could reach."""
    form, problem = found.fit.form, found.fit.layout.problem
    nb, nf, nk = problem.wanted
    if form.kind == STABLE and module.radius >= POLE_LIMIT - 1e-6:
        remedy = "Check for a drift (detrend=), or average the data down (average=)."
        if stability == STABLE:
            remedy = (
                "To allow integrating and unstable modules, use method 'mcem' with stability 'any'."
            )
        yield f"A pole sits at the stability limit, which is the edge of the search. {remedy}"
    elif stability == STABLE and pole_radius(-found.fit.likelihood.innovations.taps[0]) > 1.02:
        yield (
            "The output's predictor has an unstable pole, which a stable module cannot show. To "
            "allow unstable modules, use method 'mcem' with stability 'any'."
        )
    if stability == "unstable" and module.radius <= 1:
        yield "An unstable module was asked for, but the best fit is stable. Use stability 'any'."
    if nk is None and form.nk > 0.95 * longest_delay(problem):
        yield (
            f"The dead time of {form.nk} samples is at the edge of the search, a quarter of the "
            "record. Give a longer one as nk, or record more."
        )
    if nf is None and form.nf >= MOST_POLES - 1:
        yield f"nf is {form.nf}, at the edge of the search. Give a higher nf to go past it."
    if nb is None and form.nb >= (MOST_ZEROS if form.nf else MOST_TAPS):
        yield f"nb is {form.nb}, at the edge of the search. Give a higher nb to go past it."


def _about_search(structure: ModelStructure, found: Search, solution: Solution) -> Iterator[str]:
    problem, module = found.fit.layout.problem, solution.module
    if not solution.converged:
        yield "The fit did not converge. Allow more iterations or samples, or lower the orders."
    if (worth := solution.effective_samples) is not None and worth < _FEW_SAMPLES:
        yield (
            f"The Gibbs chain mixes slowly: its samples are worth {worth:.0f} independent ones. "
            "Raise samples or thinning in Options, or use method='laplace'."
        )
    responses = [
        module_of(*start[1:]).impulse(module.settling)[0]
        for start in found.starts
        if start.odds > -_RIVAL
    ]
    if len(responses) > 1 and structure.target[0] not in structure.unscaled:
        gap = max(np.linalg.norm(r - responses[0]) for r in responses) / (
            np.linalg.norm(responses[0]) + 1e-300
        )
        if gap > max(0.15, 3 * module.relative_error()):
            yield (
                f"The starts disagree: another fits the data about as well with an impulse "
                f"response {gap:.0%} away. The standard errors do not cover that."
            )
    if found.undecayed:
        names = [
            arrows([problem.names[signal], problem.names[problem.equations[row].output]])
            for row, signal, *_ in found.undecayed
        ]
        yield (
            f"The predictor filter {listing(names)} has not decayed within "
            f"{solution.equations.lags} lags, which can bias the estimate. Raise the lags, or "
            "average the data down."
        )


def _about_residual(
    plan: Plan, structure: ModelStructure, run: Run, residual: Array
) -> Iterator[str]:
    source, sink = structure.target
    if source in structure.missing or np.std(residual) < 1e-5:
        return
    signal = run.problem.filled(run.problem.source)
    found = dependence(residual, signal, run.valid, tested_lags(len(residual)))
    if found.p_value < _BEYOND_CHANCE and found.share > 0.02:
        yield (
            f"{sink}'s residual still depends on the past of {source} ({found.share:.0%} of its "
            "variance): the orders may be too low, or the diagram wrong."
        )
    if structure.delay > 0 and len(structure.rows) == 1 and not plan.instant_feedback:
        now = dependence(residual, signal, run.valid, range(len(found.lags) + 1))
        if now.p_value < _BEYOND_CHANCE and now.share - found.share > 0.1:
            yield (
                f"{sink}'s residual follows {source} in the same sample. If the module has no "
                "delay, give it delay=0 or pass nk=0; otherwise the diagram lacks a common cause."
            )
