"""The search for the best Laplace fit: over starts, then lags, then the target's orders."""

from dataclasses import dataclass

import numpy as np

from netgraph.solver.methods.laplace import (
    CONTENDER,
    ITERATIONS,
    ROUGH,
    Fit,
    by_evidence,
    laplace,
    refit,
)
from netgraph.solver.model.likelihood import Model
from netgraph.solver.model.parameters import Filter, Layout
from netgraph.solver.options import Options, Progress
from netgraph.solver.problem import Orders, Problem
from netgraph.solver.search.exploration import contenders, excerpt_of, explore
from netgraph.solver.search.lags import UNDECAYED, first_lags, undecayed, with_enough_lags
from netgraph.solver.search.orders import compare_orders
from netgraph.solver.search.screening import Wanted


@dataclass(frozen=True)
class Search:
    fit: Fit
    starts: tuple[Fit, ...]
    """The distinct optima that the starts led to, best first."""

    ranking: tuple[tuple[Orders, float], ...]
    """The orders compared, best first, with their log evidence relative to the best."""

    undecayed: tuple[Filter, ...]
    """The filters that are cut short, unless more lags were shown to make no difference."""


def search(
    problem: Problem, wanted: Wanted, options: Options, rng: np.random.Generator, progress: Progress
) -> Search:
    """Find the fit with the most evidence."""
    lags = options.lags or first_lags(problem)
    excerpt = excerpt_of(problem, lags)
    finalists, ends = explore(Model(Layout(excerpt, None, lags)), wanted, options, rng, progress)
    if len(finalists) > 1 and excerpt is not problem:
        ranked = compare_orders(max(ends, key=by_evidence), finalists, wanted, progress)
        close = {fit.layout.orders for odds, fit in ranked if odds > -2 * CONTENDER}
        ends = ends if finalists[0].orders in close else [ranked[0][1]]
        finalists = [p for p in finalists if p.orders in close]
    optima = contenders(ends)
    if excerpt is not problem:
        progress("whole record", 0, 1)
        optima = [refit(fit, Layout(problem, fit.layout.orders, lags), ROUGH) for fit in optima]
    elif len(optima) > 1:
        optima = [_polished(fit) for fit in optima]
    optima.sort(key=by_evidence, reverse=True)
    best, enough = with_enough_lags(optima[0], options, progress)
    ranked = compare_orders(best, finalists, wanted, progress) if finalists[1:] else [(0.0, best)]
    best = ranked[0][1]
    progress("polish", 0, 1)
    own = Layout(problem, best.layout.orders, best.layout.lags)
    best = _polished(best) if own.skip == best.layout.skip else refit(best, own).after(best)
    ranking = tuple((fit.layout.orders, odds) for odds, fit in ranked if fit.layout.orders)
    return Search(best, tuple(optima), ranking, () if enough else tuple(undecayed(best, UNDECAYED)))


def _polished(fit: Fit) -> Fit:
    return laplace(fit.model, fit.point, ITERATIONS).after(fit)
