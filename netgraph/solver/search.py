"""The search for the best Laplace fit: over starts, then lags, then the target's orders."""

from dataclasses import dataclass, replace

import numpy as np

from netgraph.solver.lags import UNDECAYED, first_lags, longer_start, undecayed
from netgraph.solver.laplace import CONTENDER, Fit, laplace
from netgraph.solver.layout import Layout
from netgraph.solver.marginal import Model
from netgraph.solver.options import Options, Progress
from netgraph.solver.problem import Array, Orders, Problem
from netgraph.solver.regression import fir
from netgraph.solver.responses import UncertainModule
from netgraph.solver.screening import Proposal, Screen, Wanted
from netgraph.solver.size import shortfall
from netgraph.solver.starts import informed_start

_EXCERPT, _PIECES = 2400, 4  # starts are compared on this much of a long record
_ROUGH = 5.0  # times the final tolerance
_DISTINCT = 3.0  # standard errors
_FINALISTS = 6
_OTHER_POLES = 2
_LATER_DELAY = 3.0  # log odds against a delay longer than the diagram's
_LONGER_LAGS = 2.0  # log odds that more lags must earn
_ITERATIONS = 200
_TARGET = 1  # the filter that stands in for the target: it follows S


@dataclass(frozen=True)
class Search:
    fit: Fit
    starts: tuple[Fit, ...]
    """The distinct optima that the starts led to, best first."""

    ranking: tuple[tuple[Orders, float], ...]
    """The orders compared, best first, with their log evidence relative to the best."""


def search(
    problem: Problem, wanted: Wanted, options: Options, rng: np.random.Generator, progress: Progress
) -> Search:
    """Find the fit with the most evidence."""
    lags = options.lags or first_lags(problem)
    excerpt = _excerpt(problem, lags)
    finalists, ends = _explore(Model(Layout(excerpt, None, lags)), wanted, options, rng, progress)
    if len(finalists) > 1 and excerpt is not problem:
        ranked = _compare_orders(max(ends, key=_evidence), finalists, wanted, progress)
        close = {fit.layout.orders for odds, fit in ranked if odds > -2 * CONTENDER}
        ends = ends if finalists[0].orders in close else [ranked[0][1]]
        finalists = [p for p in finalists if p.orders in close]
    optima = _contenders(ends)
    if excerpt is not problem:
        progress("whole record", 0, 1)
        optima = [_refit(fit, Layout(problem, fit.layout.orders, lags), _ROUGH) for fit in optima]
    elif len(optima) > 1:
        optima = [_polished(fit) for fit in optima]
    optima.sort(key=_evidence, reverse=True)
    best = optima[0] if options.lags else _with_enough_lags(optima[0], options, progress)
    ranked = _compare_orders(best, finalists, wanted, progress) if finalists[1:] else [(0.0, best)]
    best = ranked[0][1]
    progress("polish", 0, 1)
    own = Layout(problem, best.layout.orders, best.layout.lags)
    best = _polished(best) if own.skip == best.layout.skip else _refit(best, own).after(best)
    ranking = tuple((fit.layout.orders, odds) for odds, fit in ranked if fit.layout.orders)
    return Search(best, tuple(optima), ranking)


def _evidence(fit: Fit) -> float:
    return fit.evidence


def _polished(fit: Fit) -> Fit:
    return laplace(fit.model, fit.point, _ITERATIONS).after(fit)


def _explore(
    flexible: Model, wanted: Wanted, options: Options, rng: np.random.Generator, progress: Progress
) -> tuple[list[Proposal], list[Fit]]:
    """The orders worth comparing, and rough fits of the first of them from every start."""
    problem = flexible.problem
    count = options.starts if problem.missing else 1
    # With a signal missing, starts do not climb while the target is a free filter: its form is
    # part of what tells its effect from that signal's.
    iterations = 0 if problem.missing else 2
    starts = [laplace(flexible, informed_start(flexible, n, rng), iterations) for n in range(count)]
    scout = starts[0]
    if problem.missing and None in (wanted.nb, wanted.nf):
        scout = laplace(flexible, scout.point, 12, _ROUGH)
    finalists = _finalists(scout, wanted)
    _, orders, first = finalists[0]
    model = Model(Layout(problem, orders, flexible.layout.lags))
    ends: list[Fit] = []
    for done, start in enumerate(starts):
        progress("starts", done, count)
        theta = first if start is scout else screen_filter(start, _TARGET).fit(orders).theta
        point = model.layout.adopt(start.layout, start.point, theta)
        ends.append(laplace(model, point, 30, _ROUGH, max(ends, key=_evidence, default=None)))
    return finalists, ends + _with_other_poles(max(ends, key=_evidence))


def _contenders(ends: list[Fit]) -> list[Fit]:
    """The best rough fit, and those near it in evidence that lie at another theta."""
    ends = sorted(ends, key=lambda fit: -fit.evidence)
    kept = ends[:1]
    for fit in ends[1:]:
        distinct = all(other.distance(fit.theta) > _DISTINCT for other in kept)
        if distinct and fit.evidence > ends[0].evidence - CONTENDER:
            kept.append(fit)
    return kept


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
    innovations = fit.marginal.innovations
    signal = innovations.filter_input(index)
    return _screen(
        fit, signal, fir(innovations.taps[index], signal, fit.layout.filters[index].first_lag)
    )


def _screen(fit: Fit, signal: Array, smooth: Array) -> Screen:
    innovations, regression = fit.marginal.innovations, fit.model.regression
    record = slice(regression.probes, None)
    return Screen(
        fir(innovations.own_filter(0), signal)[record],
        (smooth + innovations.series[0])[record],
        smooth[record],
        regression.valid,
    )


def _with_other_poles(fit: Fit) -> list[Fit]:
    """Short climbs from the same filters and quite different poles of the target."""
    innovations, orders = fit.marginal.innovations, fit.layout.orders
    assert orders
    smooth = fir(innovations.own_filter(0), innovations.target)
    screen = _screen(fit, innovations.signals[fit.layout.problem.source], smooth)
    thetas = screen.alternatives(orders, fit.theta[orders.nb :], _OTHER_POLES)
    points = [fit.layout.adopt(fit.layout, fit.point, theta) for theta in thetas]
    return [laplace(fit.model, point, 15, 2 * _ROUGH, fit) for point in points]


def _delay_cost(orders: Orders | None, wanted: Wanted, problem: Problem) -> float:
    return _LATER_DELAY if wanted.nk is None and orders and orders.nk > problem.delay else 0.0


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


def _refit(
    fit: Fit,
    layout: Layout,
    tolerance: float = 1.0,
    theta: Array | None = None,
    leader: Fit | None = None,
) -> Fit:
    point = layout.adopt(fit.layout, fit.point, theta)
    return laplace(Model(layout), point, _ITERATIONS if tolerance == 1 else 30, tolerance, leader)


def _with_enough_lags(fit: Fit, options: Options, progress: Progress) -> Fit:
    """Lengthen the filters for as long as that earns evidence and matters to the target."""
    problem, orders = fit.layout.problem, fit.layout.orders
    while start := longer_start(fit):
        layout, point = start
        progress(f"{layout.lags} lags", 0, 1)
        if shortfall(layout, options.memory):
            break
        longer = laplace(Model(layout), point, 30, _ROUGH)
        # Evidence compares only on the same samples.
        shorter = _refit(fit, Layout(problem, orders, fit.layout.lags, layout.skip), _ROUGH)
        if longer.evidence < shorter.evidence + _LONGER_LAGS:
            break
        fit = longer.after(fit)
        if _response_gap(longer, shorter) < 1 and not undecayed(longer, UNDECAYED):
            break
    return fit


def _response_gap(fit: Fit, other: Fit) -> float:
    """How far apart two fits' impulse responses are, in standard errors of the first."""
    assert fit.layout.orders
    module = UncertainModule(fit.layout.orders, fit.theta, fit.theta_covariance)
    response, std = module.impulse(module.settling)
    rival = replace(module, theta=other.theta).impulse(module.settling)[0]
    return float(np.linalg.norm(response - rival) / (np.linalg.norm(std) + 1e-300))


def _compare_orders(
    fit: Fit, finalists: list[Proposal], wanted: Wanted, progress: Progress
) -> list[tuple[float, Fit]]:
    """A fit of each finalist on the same samples, best first, with its log odds against that."""
    problem, lags = fit.layout.problem, fit.layout.lags
    skip = max(Layout(problem, p.orders, lags).skip for p in finalists)
    rivals: list[Fit] = []
    for _, orders, theta in sorted(finalists, key=lambda p: p.orders != fit.layout.orders):
        progress("orders", len(rivals), len(finalists))
        start = fit.theta if orders == fit.layout.orders else theta
        leader = max(rivals, key=_evidence, default=None)
        rivals.append(_refit(fit, Layout(problem, orders, lags, skip), 2.0, start, leader))
    scored = [(r.evidence - _delay_cost(r.layout.orders, wanted, problem), r) for r in rivals]
    scored.sort(key=lambda pair: -pair[0])
    return [(score - scored[0][0], rival) for score, rival in scored]
