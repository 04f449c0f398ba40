"""What the data deny of the diagram's verdict: an input without noise of its own, a short record.

The verdict assumes that each node has noise of its own. If an input of the target's equation is an
exact function of the other signals in it, the verdict is found again for the node as it really is.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from netgraph.data.records import Records
from netgraph.estimation.checks.signals import Doubts
from netgraph.estimation.observations import Observations
from netgraph.solver.exactness import exact_causes
from netgraph.solver.uncertainty.responses import UncertainModule
from netgraph.structure.identifiability.answer import Identifiability, identifiability
from netgraph.structure.topology import Node, Topology
from netgraph.text import arrows, listing

_SAMPLES = 3000
_MOST_INPUTS = 6  # Past this many, only the target's own is tested.
_UNSETTLED = 0.05  # of a step response, which is what three time constants leave


class Denial(NamedTuple):
    """Why the data cannot fix the module, whatever the diagram promised."""

    identifiability: Identifiability
    warning: str


def denial_of(observed: Observations) -> Denial | None:
    plan = observed.plan
    for node, causes in _exact_inputs(observed):
        topology = _as_found(plan.topology, node, causes)
        answer = identifiability(topology, plan.request.target, plan.measured)
        if not answer:
            reason = f"In these data {node} is an exact function of {listing(causes)}."
            answer = replace(answer, reason=f"{reason} {answer.reason}")
            return Denial(answer, _in_words(observed, node, causes))
    return None


def _exact_inputs(observed: Observations) -> Iterator[tuple[Node, list[Node]]]:
    """Each input that is an exact function of other signals, with those signals."""
    plan, records, structure = observed.plan, observed.records, observed.structure
    source, sink = structure.target
    inputs = {source: structure.delay, **dict(structure.rows[0].filters)}
    inputs = {name: lag for name, lag in inputs.items() if name in records.signals}
    for node in inputs if len(inputs) <= _MOST_INPUTS else [source]:
        if node not in plan.measured or node not in inputs:
            continue
        # An input that acts within the sample follows from a noise-free output without feedback.
        others = {sink: int(inputs[node] == 0)} | {name: 0 for name in inputs if name != node}
        causes = _causes(records, node, others)
        if causes and {source, sink} & {node, *causes}:
            yield node, causes


def _causes(records: Records, node: Node, first_lags: dict[Node, int]) -> list[Node]:
    """One stretch clears most records. A relation that holds there must hold in all of them."""
    longest = max(records.segments, key=lambda at: at.stop - at.start)
    stretch = slice(longest.start, min(longest.stop, longest.start + _SAMPLES))
    ages = np.concatenate([np.arange(length) for length in records.lengths])
    names = list(first_lags)
    for at in (stretch, slice(None)):
        signals = [(records.signals[name][at], first_lags[name]) for name in names]
        found = exact_causes(records.signals[node][at], signals, ages[at], records.experiments[at])
        if not (names := [names[k] for k in found]):
            break
    return names


def _as_found(topology: Topology, node: Node, causes: list[Node]) -> Topology:
    """The topology in which the node has these parents and nothing else drives it."""
    graph = topology.graph.copy()
    graph.remove_edges_from(list(graph.in_edges(node)))
    graph.add_edges_from([(name, node) for name in causes if name in graph], delay=1, known=False)

    def without(entries: dict[Node, tuple[Node, ...]]) -> dict[Node, tuple[Node, ...]]:
        kept = {name: tuple(n for n in to if n != node) for name, to in entries.items()}
        kept = {name: (*to, node) if name in causes else to for name, to in kept.items()}
        return {name: to for name, to in kept.items() if to}

    return replace(
        topology,
        graph=graph,
        excitations=without(dict(topology.excitations)),
        sources=without(dict(topology.sources)),
        noise_free=topology.noise_free | {node},
    )


def _in_words(observed: Observations, node: Node, causes: list[Node]) -> str:
    source, sink = target = observed.structure.target
    start = f"{arrows(target)} is not identifiable from these data: {node} is an exact function of"
    if sink in causes:
        result = "the inverse of the controller" if node == source else "a mix of the two"
        lost = observed.plan.lost
        idle = f" The diagram's verdict holds only if {listing(lost)} moves." if lost else ""
        return (
            f"{start} {listing(causes)}, as under feedback without excitation. The estimate may "
            f"be {result} and not the plant. Record again while the set-point moves, or with a "
            f"dither added to {node}.{idle}"
        )
    return (
        f"{start} {listing(causes)}, so their effects on {sink} cannot be told apart. The "
        "module cannot be told from zero, and only the prior picks this estimate. Record again "
        f"with an excitation added to {node}."
    )


def about_length(observed: Observations, module: UncertainModule) -> Doubts:
    """Warn if the step response has not settled within the longest segment."""
    records = observed.records
    longest, nk = max(records.lengths), module.orders.nk
    if module.integrating or module.radius >= 1 or module.settling < longest:
        return
    step = lfilter(*module.orders.polynomials(module.theta), np.ones(longest))
    final = module.b.sum() / module.f.sum()
    left = np.abs(step[-max(longest // 20, 1) :] - final).max()
    if left > _UNSETTLED * max(np.abs(step).max(), abs(final)):
        needed = nk + 3 / -np.log(max(module.radius, 0.1))
        what = "record" if len(records.lengths) == 1 else "longest unbroken stretch"
        text = (
            f"The {what} is shorter than the response: it has {longest:,} samples, and the dead "
            f"time and three time constants take {needed:,.0f}. So the gain and the slowest pole "
            f"are extrapolated. Record for at least {2 * needed:,.0f} samples, or, if the module "
            "integrates, pass Options(stability='integrating')."
        )
        yield "short", text
