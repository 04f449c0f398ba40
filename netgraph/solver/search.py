"""The search for the best Laplace fit: over starts, then lags, then the target's orders."""

from dataclasses import dataclass

import numpy as np

from netgraph.solver.lags import first_lags, longer_lags
from netgraph.solver.laplace import Fit, laplace
from netgraph.solver.layout import Layout
from netgraph.solver.marginal import Model
from netgraph.solver.options import Options, Progress
from netgraph.solver.problem import Array, Orders, Problem
from netgraph.solver.regression import fir
from netgraph.solver.screening import Proposal, Screen, Wanted
from netgraph.solver.size import shortfall
from netgraph.solver.starts import informed_start

_EXCERPT, _PIECES = 2400, 4  # starts are compared on this much of a long record
_FINALISTS = 6
_LATER_DELAY = 3.0  # log odds against a delay longer than the diagram's
_LONGER_LAGS = 2.0  # log odds that more lags must earn
_ITERATIONS = 200
_TARGET = 1  # the filter that stands in for the target: it follows S


@dataclass(frozen=True)
class Search:
    fit: Fit
    starts: tuple[Fit, ...]
    """Where each start ended, best first."""

    ranking: tuple[tuple[Orders, float], ...]
    """The orders compared, best first, with their log evidence relative to the best."""


def search(
    problem: Problem, wanted: Wanted, options: Options, rng: np.random.Generator, progress: Progress
) -> Search:
    """Find the fit with the most evidence."""
    lags = options.lags or first_lags(problem)
    excerpt = _excerpt(problem, lags)
    count = options.starts if problem.missing else 1
    flexible_model = Model(Layout(excerpt, None, lags))
    flexible = []
    for attempt in range(count):
        progress("starts", attempt, 2 * count)
        start = informed_start(flexible_model, attempt, rng)
        flexible.append(laplace(flexible_model, start, 12 if problem.missing else 3, 10))
    flexible.sort(key=lambda fit: -fit.evidence)

    finalists = _finalists(flexible[0], wanted)
    orders = finalists[0].orders
    model = Model(Layout(excerpt, orders, lags))
    starts = []
    for attempt, fit in enumerate(flexible):
        progress("starts", count + attempt, 2 * count)
        theta = screen_filter(fit, _TARGET).fit(orders).theta if attempt else finalists[0].theta
        point = model.layout.adopt(fit.layout, fit.point, theta)
        starts.append(laplace(model, point, 40, 5) if count > 1 else laplace(model, point, 100))
    starts.sort(key=lambda fit: -fit.evidence)

    best = starts[0]
    progress("whole record", 0, 1)
    if excerpt is not problem:
        best = _refit(best, Layout(problem, orders, lags))
    elif count > 1 or not best.converged:
        best = laplace(model, best.point, _ITERATIONS).after(best)
    if options.lags is None:
        best = _with_enough_lags(best, options, progress)
    best, ranking = _with_best_orders(best, finalists, wanted, progress)
    return Search(best, tuple(starts), ranking)


def _excerpt(problem: Problem, lags: int) -> Problem:
    """Stretches spread over a long record, or a short record itself."""
    if problem.samples <= 1.5 * _EXCERPT:
        return problem
    size = max(_EXCERPT // _PIECES, 8 * lags)
    pieces = [
        slice(start, min(start + size, at.stop))
        for at in problem.segments
        for start in range(at.start, at.stop, size)
    ]
    longest = max(at.stop - at.start for at in pieces)
    pieces = [at for at in pieces if at.stop - at.start > longest / 2]
    count = min(len(pieces), max(_PIECES, _EXCERPT // longest))
    # From each part of the record the piece where the target's signals move most: records
    # often idle for long stretches.
    ends = [problem.source, problem.equations[0].output]
    parts = np.array_split(np.arange(len(pieces)), count)
    activity = [problem.signals[ends, at].var(axis=1).sum() for at in pieces]
    return problem.excerpt([pieces[max(part, key=lambda i: activity[i])] for part in parts])


def screen_filter(fit: Fit, index: int) -> Screen:
    """What is left for one input of the first equation once the others have done their part."""
    innovations, regression = fit.marginal.innovations, fit.model.regression
    signal = innovations.filter_input(index)
    smooth = fir(innovations.taps[index], signal, fit.layout.filters[index].first_lag)
    record = slice(regression.probes, None)
    return Screen(
        fir(innovations.own_filter(0), signal)[record],
        (smooth + innovations.series[0])[record],
        smooth[record],
        regression.valid,
    )


def _delay_cost(orders: Orders, wanted: Wanted, problem: Problem) -> float:
    return _LATER_DELAY if wanted.nk is None and orders.nk > problem.delay else 0.0


def _finalists(flexible: Fit, wanted: Wanted) -> list[Proposal]:
    """The orders that deserve a full fit, the most promising first."""
    problem = flexible.layout.problem
    proposals = screen_filter(flexible, _TARGET).proposals(wanted, problem.delay)
    proposals.sort(key=lambda p: _delay_cost(p.orders, wanted, problem) - p.score)
    if wanted.nb is None or wanted.nf is None:
        return proposals[:_FINALISTS]
    # The screen may only overrule the diagram's delay through a full fit of both.
    declared = min(proposals, key=lambda p: p.orders.nk)
    close = [p for p in proposals[:3] if p.score > declared.score and p is not declared]
    return [declared, *close] if proposals[0] is declared else [*close, declared]


def _refit(fit: Fit, layout: Layout, theta: Array | None = None) -> Fit:
    return laplace(Model(layout), layout.adopt(fit.layout, fit.point, theta), _ITERATIONS)


def _with_enough_lags(fit: Fit, options: Options, progress: Progress) -> Fit:
    problem, orders = fit.layout.problem, fit.layout.orders
    while lags := longer_lags(fit):
        progress(f"{lags} lags", 0, 1)
        layout = Layout(problem, orders, lags)
        if shortfall(layout, options.memory):
            break
        longer = _refit(fit, layout)
        # Evidence compares only on the same samples.
        shorter = _refit(fit, Layout(problem, orders, fit.layout.lags, layout.skip))
        if longer.evidence < shorter.evidence + _LONGER_LAGS:
            break
        fit = longer.after(fit)
    return fit


def _with_best_orders(
    fit: Fit, finalists: list[Proposal], wanted: Wanted, progress: Progress
) -> tuple[Fit, tuple[tuple[Orders, float], ...]]:
    problem, lags = fit.layout.problem, fit.layout.lags
    if len(finalists) == 1:
        return fit, ((finalists[0].orders, 0.0),)
    skip = max(Layout(problem, p.orders, lags).skip for p in finalists)
    scores, best = {}, fit
    for done, (_, orders, theta) in enumerate(finalists):
        progress("orders", done, len(finalists))
        rival = _refit(fit, Layout(problem, orders, lags, skip), theta if done else None)
        scores[orders] = rival.evidence - _delay_cost(orders, wanted, problem)
        if scores[orders] == max(scores.values()):
            best = rival
    ranked = sorted(scores, key=lambda orders: -scores[orders])
    if best.layout.skip > (own := Layout(problem, ranked[0], lags)).skip:
        best = _refit(best, own).after(best)
    return best, tuple((orders, scores[orders] - scores[ranked[0]]) for orders in ranked)
