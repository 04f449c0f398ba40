"""The reasons to doubt a fit, in words."""

from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from netgraph.estimation.blueprint import Blueprint
from netgraph.estimation.checks.dependence import dependence, tested_lags
from netgraph.estimation.plan import Plan
from netgraph.solver.linalg.poles import pole_radius
from netgraph.solver.model.innovations import lagged
from netgraph.solver.prediction import Run
from netgraph.solver.problem import Array, Problem
from netgraph.solver.solve import Solution
from netgraph.solver.uncertainty.responses import UncertainModule
from netgraph.text import arrows, listing

_NEAR_LIMIT = 0.999
_WIDE = 0.15  # relative error of the impulse response
_RIVAL = 3.0  # log odds within which another start is as believable
_FEW_SAMPLES = 5
_WILD = 50  # times the range that holds four samples in five
_BEYOND_CHANCE = 1e-4


def doubts(plan: Plan, problem: Problem, solution: Solution, run: Run) -> tuple[str, ...]:
    """`run` is the fitted model on its own data."""
    blueprint, predictor, residual = plan.blueprint, solution.predictor, run.one_step_errors()
    module = UncertainModule(predictor.orders, predictor.theta, solution.covariance)
    return (
        *_about_scale(blueprint),
        *_about_outliers(blueprint, problem, residual),
        *_about_input(blueprint, problem, run),
        *_about_errors(blueprint, solution, module),
        *_about_stability(blueprint, solution, module),
        *_about_search(blueprint, problem, solution, module),
        *_about_residual(plan, problem, run, residual),
    )


def _about_scale(blueprint: Blueprint) -> Iterator[str]:
    source = blueprint.target[0]
    if source in blueprint.unscaled:
        yield (
            f"The target's input {source} is missing and no known excitation or module pins it, so "
            "the module is fixed only up to scale and a filter. It is given for an input of unit "
            f"variance. Measure or excite {source}."
        )


def _about_outliers(blueprint: Blueprint, problem: Problem, residual: Array) -> Iterator[str]:
    """Least squares lets a few wild samples, such as a logger's -9999, decide the fit."""
    measured = problem.signals[problem.missing :]
    low, middle, high = np.percentile(measured, [10, 50, 90], axis=1)
    wild = (high > low) & (np.abs(measured.T - middle).max(axis=0) > _WILD * (high - low))
    names = [name for name, flag in zip(blueprint.measured, wild, strict=True) if flag]
    squares = residual**2
    if not names and squares.max() > max(0.25 * squares.sum(), 200 * np.median(squares), 1e-6):
        names = [blueprint.target[1]]
    if names:
        yield (
            f"A few samples of {listing(names)} are far out of line and may decide the estimate. "
            "If they are faults, put NaN in their place."
        )


def _about_input(blueprint: Blueprint, problem: Problem, run: Run) -> Iterator[str]:
    source = blueprint.target[0]
    if source in blueprint.missing:
        return
    rows = lagged(problem.signals[problem.source], 0, min(run.layout.skip, 10) + 1)[:, run.valid]
    powers = np.linalg.eigvalsh(np.cov(rows))
    if powers[0] < 1e-9 * powers[-1]:
        yield (
            f"{source} holds only a few frequencies. Elsewhere the response follows from the "
            f"orders, not from the data. Excite {source} more richly."
        )


def _about_errors(
    blueprint: Blueprint, solution: Solution, module: UncertainModule
) -> Iterator[str]:
    source, sink = blueprint.target
    nb, error = module.orders.nb, module.relative_error()
    b = module.theta[:nb]
    unaided = UncertainModule(module.orders, module.theta, solution.unaided_covariance)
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
    elif unaided.relative_error() > max(1.0, 10 * error):
        yield (
            f"The data barely separate the effect of {source} on {sink} from that of other "
            f"signals, so the estimate and its errors lean on the prior. Excite {source} "
            "independently of them."
        )


def _about_stability(
    blueprint: Blueprint, solution: Solution, module: UncertainModule
) -> Iterator[str]:
    if module.radius > _NEAR_LIMIT:
        yield (
            f"A pole sits at the stability limit (radius {module.radius:.4f}). The module may be "
            "unstable or integrating, which a stable estimate cannot show; or the data drift, or "
            "are sampled too fast (try detrend= or average=)."
        )
    elif pole_radius(-solution.predictor.taps[0]) > 1.02:
        yield (
            f"The noise model of {blueprint.target[1]} is unstable. A module into it may be "
            "unstable, which a stable estimate cannot show."
        )


def _about_search(
    blueprint: Blueprint, problem: Problem, solution: Solution, module: UncertainModule
) -> Iterator[str]:
    if not solution.converged:
        yield "The fit did not converge. Allow more iterations or samples, or lower the orders."
    if (worth := solution.effective_samples) is not None and worth < _FEW_SAMPLES:
        yield (
            f"The Gibbs chain mixes slowly: its samples are worth {worth:.0f} independent ones. "
            "Raise samples or thinning in Options, or use method='laplace'."
        )
    responses = [
        UncertainModule(orders, theta, np.zeros((orders.size,) * 2)).impulse(module.settling)[0]
        for orders, theta, evidence in solution.starts
        if evidence > -_RIVAL
    ]
    if blueprint.target[0] not in blueprint.unscaled:
        gap = max(np.linalg.norm(r - responses[0]) for r in responses) / (
            np.linalg.norm(responses[0]) + 1e-300
        )
        if gap > max(0.15, 3 * module.relative_error()):
            yield (
                f"The starts disagree: another fits the data about as well with an impulse "
                f"response {gap:.0%} away. The standard errors do not cover that."
            )
    if solution.undecayed:
        names = [
            arrows([blueprint.signals[signal], blueprint.signals[problem.equations[row].output]])
            for row, signal, _ in solution.undecayed
        ]
        yield (
            f"The predictor filter {listing(names)} has not decayed within "
            f"{solution.predictor.lags} lags, which can bias the estimate. Raise the lags, or "
            "average the data down."
        )


def _about_residual(plan: Plan, problem: Problem, run: Run, residual: Array) -> Iterator[str]:
    blueprint = plan.blueprint
    source, sink = blueprint.target
    if source in blueprint.missing or np.std(residual) < 1e-5:
        return
    signal = problem.signals[problem.source]
    found = dependence(residual, signal, run.valid, tested_lags(len(residual)))
    if found.p_value < _BEYOND_CHANCE and found.share > 0.02:
        yield (
            f"{sink}'s residual still depends on the past of {source} ({found.share:.0%} of its "
            "variance): the orders may be too low, the module unstable, or the diagram wrong."
        )
    if blueprint.delay > 0 and not blueprint.missing and not plan.instant_feedback:
        now = dependence(residual, signal, run.valid, range(len(found.lags) + 1))
        if now.p_value < _BEYOND_CHANCE and now.share - found.share > 0.1:
            yield (
                f"{sink}'s residual follows {source} in the same sample. If the module has no "
                "delay, give it delay=0 or pass nk=0; otherwise the diagram lacks a common cause."
            )
