"""Finding the optima of the evidence: several starts, then other poles for the target."""

import numpy as np

from netgraph.solver.methods.laplace import CONTENDER, ROUGH, Fit, by_evidence, laplace
from netgraph.solver.model.likelihood import Model
from netgraph.solver.model.parameters import Layout
from netgraph.solver.options import Options, Progress
from netgraph.solver.problem import Problem
from netgraph.solver.search.orders import propose_orders
from netgraph.solver.search.screening import (
    TARGET_FILTER,
    Proposal,
    Wanted,
    screen_filter,
    screen_target,
)
from netgraph.solver.search.starts import informed_start

_EXCERPT, _PIECES = 2400, 4  # starts are compared on this much of a long record
_DISTINCT = 3.0  # standard errors
_OTHER_POLES = 2


def explore(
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
        scout = laplace(flexible, scout.point, 12, ROUGH)
    finalists = propose_orders(scout, wanted)
    _, orders, first = finalists[0]
    model = Model(Layout(problem, orders, flexible.layout.lags))
    ends: list[Fit] = []
    for done, start in enumerate(starts):
        progress("starts", done, count)
        theta = first if start is scout else screen_filter(start, TARGET_FILTER).fit(orders).theta
        point = model.layout.adopt(start.layout, start.point, theta)
        ends.append(laplace(model, point, 30, ROUGH, max(ends, key=by_evidence, default=None)))
    return finalists, ends + _with_other_poles(max(ends, key=by_evidence))


def contenders(ends: list[Fit]) -> list[Fit]:
    """The best rough fit, and those near it in evidence that lie at another theta."""
    ends = sorted(ends, key=lambda fit: -fit.evidence)
    kept = ends[:1]
    for fit in ends[1:]:
        distinct = all(other.distance(fit.theta) > _DISTINCT for other in kept)
        if distinct and fit.evidence > ends[0].evidence - CONTENDER:
            kept.append(fit)
    return kept


def excerpt_of(problem: Problem, lags: int) -> Problem:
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


def _with_other_poles(fit: Fit) -> list[Fit]:
    """Short climbs from the same filters and quite different poles of the target."""
    orders = fit.layout.orders
    assert orders
    thetas = screen_target(fit).alternatives(orders, fit.theta[orders.nb :], _OTHER_POLES)
    points = [fit.layout.adopt(fit.layout, fit.point, theta) for theta in thetas]
    return [laplace(fit.model, point, 15, 2 * ROUGH, fit) for point in points]
