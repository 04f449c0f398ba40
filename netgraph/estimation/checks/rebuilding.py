"""Advice on unmeasured nodes that the conditions do not need, but that are worth rebuilding."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from netgraph.data.records import prepare
from netgraph.errors import NetgraphError
from netgraph.estimation.checks.dependence import dependence, history, tested_lags, thinned
from netgraph.estimation.observations import Observations
from netgraph.estimation.plan import Plan
from netgraph.solver.methods import METHODS
from netgraph.solver.model.laplace import Fit
from netgraph.structure.paths import search
from netgraph.structure.topology import Node
from netgraph.text import listing

_WORTH = 0.5  # of the residual's variance, which takes about a third off the errors
_AHEAD = 4  # samples by which a witness may trail the output
_MOST_WITNESSES = 4


def about_rebuilding(observed: Observations, fit: Fit, tables: Sequence[pd.DataFrame]) -> list[str]:
    """An unmeasured input of the output counts as noise, though a descendant may reveal it."""
    plan, sink = observed.plan, observed.structure.target[1]
    if plan.request.predictor or not METHODS[plan.request.method].general:
        return []
    witnesses = _witnesses(plan)
    try:
        shares = _shares(observed, fit, tables, witnesses) if witnesses else {}
        for node in sorted(shares, key=shares.__getitem__, reverse=True):
            forced = [*plan.request.missing, node]
            other = replace(plan, request=replace(plan.request, missing=tuple(forced)))
            read = [name for name in witnesses[node] if name in other.predictor.outputs]
            if shares[node] > _WORTH and read:
                return [
                    f"{node} has no column, but {listing(read)} reveals it and explains "
                    f"{shares[node]:.0%} of {sink}'s residual. Rebuilding it should tighten the "
                    f"estimate: pass missing={forced!r} (--missing {' '.join(map(str, forced))})."
                ]
    except NetgraphError:  # A column that the fit did not need may be unfit for use.
        pass
    return []


def _witnesses(plan: Plan) -> dict[Node, list[Node]]:
    """For each unmeasured parent of the output outside the model, its measured descendants."""
    graph, model, sink = plan.graph, plan.predictor, plan.request.target[1]
    measured, found = set(plan.measured), {}
    for node in plan.assumed.graph.predecessors(sink):
        if node not in measured and node not in model.signals:
            reached = search([node], graph.children, measured)
            if seen := [name for name in reached if name in measured - model.signals]:
                found[node] = seen[:_MOST_WITNESSES]
    return dict(list(found.items())[:_MOST_WITNESSES])


def _shares(
    observed: Observations,
    fit: Fit,
    tables: Sequence[pd.DataFrame],
    witnesses: dict[Node, list[Node]],
) -> dict[Node, float]:
    """How much of the residual's variance the witnesses of each node explain."""
    plan, records, problem = observed.plan, observed.records, fit.layout.problem
    names = list(dict.fromkeys(name for group in witnesses.values() for name in group))
    wider = prepare(
        tables,
        list(dict.fromkeys([*records.signals, *names])),
        dt=plan.net.dt,
        detrend=plan.request.detrend,
        average=plan.request.average,
        names=[*plan.net.nodes, *plan.net.excitations],
        bridged=plan.measured,
    )
    # The two records may be cut differently, so their samples are matched by row.
    stride = 1 + max(records.rows.max(), wider.rows.max())
    own, others = (
        np.where(r.rows < 0, -1, r.experiments * stride + r.rows) for r in (records, wider)
    )
    _, here, there = np.intersect1d(own, others, return_indices=True)
    real, axis = problem.ages >= problem.lead, fit.model.axis
    valid = thinned(axis.valid[real] > 0)
    residual = axis.recorded(fit.likelihood.innovations.series[0])[real][valid]
    count = min(len(tested_lags(len(residual))), 10)
    after = search([plan.request.target[1]], plan.graph.children)

    def rows(name: Node) -> np.ndarray:
        signal = np.full(records.samples, np.nan)
        signal[here] = wider.centred(name)[there]
        if name in after:  # Its present and future hold the residual itself.
            return history(signal, range(1, count + 1), valid)
        return history(np.roll(signal, -_AHEAD), range(count + _AHEAD), valid)

    found = {
        node: dependence(residual, np.vstack([rows(name) for name in group]))
        for node, group in witnesses.items()
    }
    return {node: one.share for node, one in found.items() if one.p_value < 1e-4}
