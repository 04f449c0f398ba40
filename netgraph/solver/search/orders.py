"""Choosing the target's orders: a quick screen proposes, and the evidence decides."""

from netgraph.solver.methods.laplace import Fit, by_evidence, refit
from netgraph.solver.model.parameters import Layout
from netgraph.solver.options import Progress
from netgraph.solver.problem import Orders, Problem
from netgraph.solver.search.screening import TARGET_FILTER, Proposal, Wanted, screen_filter

_FINALISTS = 6
_LATER_DELAY = 3.0  # log odds against a delay longer than the diagram's


def propose_orders(flexible: Fit, wanted: Wanted) -> list[Proposal]:
    """The orders that deserve a full fit, the most promising first."""
    problem = flexible.layout.problem
    proposals = screen_filter(flexible, TARGET_FILTER).proposals(wanted, problem.delay)
    proposals.sort(key=lambda p: _delay_cost(p.orders, wanted, problem) - p.score)
    if wanted.nb is None or wanted.nf is None:
        return proposals[:_FINALISTS]
    # The screen may only overrule the diagram's delay through a full fit of both.
    declared = min(proposals, key=lambda p: p.orders.nk)
    close = [p for p in proposals[:3] if p.score > declared.score and p is not declared]
    return [declared, *close] if proposals[0] is declared else [*close, declared]


def compare_orders(
    fit: Fit, finalists: list[Proposal], wanted: Wanted, progress: Progress
) -> list[tuple[float, Fit]]:
    """A fit of each finalist on the same samples, best first, with its log odds against that."""
    problem, lags = fit.layout.problem, fit.layout.lags
    skip = max(Layout(problem, p.orders, lags).skip for p in finalists)
    rivals: list[Fit] = []
    for _, orders, theta in sorted(finalists, key=lambda p: p.orders != fit.layout.orders):
        progress("orders", len(rivals), len(finalists))
        start = fit.theta if orders == fit.layout.orders else theta
        leader = max(rivals, key=by_evidence, default=None)
        rivals.append(refit(fit, Layout(problem, orders, lags, skip), 2.0, start, leader))
    scored = [(r.evidence - _delay_cost(r.layout.orders, wanted, problem), r) for r in rivals]
    scored.sort(key=lambda pair: -pair[0])
    return [(score - scored[0][0], rival) for score, rival in scored]


def _delay_cost(orders: Orders | None, wanted: Wanted, problem: Problem) -> float:
    return _LATER_DELAY if wanted.nk is None and orders and orders.nk > problem.delay else 0.0
