"""Warnings that the solver stopped at one of its limits, each with the way past it."""

import numpy as np

from netgraph import limits
from netgraph.estimation.checks.signals import Doubts
from netgraph.estimation.observations import Observations
from netgraph.solver.linalg.poles import POLE_LIMIT, pole_radius
from netgraph.solver.methods import METHODS
from netgraph.solver.model.laplace import Fit
from netgraph.solver.model.target import STABLE, UNSTABLE
from netgraph.solver.search.proposals import MOST_POLES, MOST_TAPS, MOST_ZEROS, longest_delay
from netgraph.solver.search.stages import Search
from netgraph.solver.solution import Solution
from netgraph.solver.uncertainty.responses import UncertainModule
from netgraph.text import arrows, listing

_FEW_SAMPLES = 3
_TAIL = 3.0  # the taps that were cut off, taken together, as a multiple of the last one


def about_stability(observed: Observations, fit: Fit, module: UncertainModule) -> Doubts:
    request = observed.plan.request
    stability, remedy = request.options.stability, "use stability 'any'"
    if not METHODS[request.method].general:
        stability, remedy = STABLE, "use method 'mcem' with stability 'any'"
    if fit.form.kind == STABLE and module.radius >= POLE_LIMIT**3:
        text = "A pole sits at the stability limit, which is the edge of the search. "
        if stability == STABLE:
            yield "stability", f"{text}To allow integrating and unstable modules, {remedy}."
        else:
            text += "If the plant integrates, use stability 'integrating'; if not, record longer."
            yield "edge", text
    elif (
        stability == STABLE and pole_radius(fit.likelihood.innovations.noise_whitener()[1:]) > 1.02
    ):
        text = "The output's predictor has an unstable pole, which a stable module cannot show. "
        yield "stability", f"{text}To allow unstable modules, {remedy}."
    elif stability == UNSTABLE and module.radius <= 1:
        text = "An unstable module was asked for, but the best fit is stable. Use stability 'any'."
        yield "stability", text


def about_orders(fit: Fit) -> Doubts:
    """A result at an edge of the search may only be the nearest that it could reach."""
    form, problem = fit.form, fit.layout.problem
    nb, nf, nk = problem.wanted
    if nk is None and form.nk > 0.95 * longest_delay(problem):
        text = f"The dead time of {form.nk} samples is at the edge of the search, a quarter of the "
        yield "edge", text + "record. Give a longer one as nk, or record more."
    if nf is None and form.nf >= MOST_POLES - 1:
        yield "edge", f"nf is {form.nf}, at the edge of the search. Give a higher nf to go past it."
    elif nb is None and form.nb >= (MOST_ZEROS if form.nf else MOST_TAPS):
        yield "edge", f"nb is {form.nb}, at the edge of the search. Give a higher nb to go past it."


def about_iterations(fit: Fit, solution: Solution) -> Doubts:
    if not solution.converged:
        remedy = "Give low orders as nb and nf."
        if len(solution.mcem_trace) and fit.converged:
            remedy = "Raise iterations in Options, or use method='laplace'."
        yield "convergence", f"The fit did not converge. {remedy}"
    if (worth := solution.effective_samples) is not None and worth < _FEW_SAMPLES:
        text = f"The Gibbs chain mixes slowly: its samples are worth {worth:.0f} independent ones. "
        yield "mixing", text + "Raise samples or thinning in Options, or use method='laplace'."


def about_lags(observed: Observations, found: Search) -> Doubts:
    fit, problem = found.fit, found.fit.layout.problem
    names = [
        arrows([problem.names[name.signal], problem.names[problem.equations[name.row].output]])
        for name in found.undecayed
        if _tail_matters(fit, fit.layout.filters.index(name))
    ]
    if names:
        lags = fit.layout.lags
        text = f"The predictor filter {listing(names)} has not decayed within {lags} lags, which "
        remedy = (
            f"Try Options(lags={min(3 * lags, limits.LAGS)}) (--lags), or average the data down."
        )
        if observed.plan.request.options.lags:
            remedy = "Raise the lags, or leave them out to have them chosen."
        yield "lags", f"{text}can spoil the estimate. {remedy}"


def _tail_matters(fit: Fit, index: int) -> bool:
    """Whether the taps that a filter lacks move the target, or add a tenth to its equation's noise.

    The last tap stands for them. It moves theta as far as their errors are correlated.
    """
    layout, last = fit.layout, fit.layout.steps[index, -1]
    root = fit.gaussian.root
    cross, variance = root[:, layout.theta].T @ root[:, last], fit.gaussian.variances[last]
    shared = cross @ np.linalg.pinv(fit.covariance, hermitian=True) @ cross / variance
    # Unrelated regressors correlate by chance, and the errors cover that.
    beyond_chance = shared - 5 * fit.form.size / layout.samples
    as_noise = 10 / layout.samples * (layout.filters[index].row == 0)
    return bool(max(beyond_chance, as_noise) * (_TAIL * fit.point.values[last]) ** 2 > variance)
