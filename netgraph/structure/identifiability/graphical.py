"""Graphical conditions for identifiability. They need only searches and flows, at any size."""

from netgraph.structure.cut import excited_apart
from netgraph.structure.paths import SignalGraph, Upstream, search
from netgraph.structure.predictor.blocking import Blocking
from netgraph.structure.predictor.rows import RowBuilder
from netgraph.structure.topology import Edge, Node


def direct_method_works(graph: SignalGraph, target: Edge, measured: frozenset[Node]) -> bool:
    """Whether measured nodes meet the conditions, with the input excited apart from the others."""
    source, sink = target
    if not measured.issuperset(target) or graph.loop_without_delay(sink):
        return False
    signals, hidden = Blocking(graph, target).cheapest(lambda s: int(s not in measured))
    if not measured.issuperset(signals):
        return False
    others = list(RowBuilder(graph, target, set(signals)).unknown_delays([sink]))
    in_residual = {sink, *hidden}
    return excited_apart(
        graph, source, others, lambda s: graph.has_noise(s) and s not in in_residual
    )


def instruments_work(graph: SignalGraph, target: Edge, measured: frozenset[Node]) -> bool:
    """Whether paths and loops are blocked, and excitations alone set the input apart.

    Confounders and loops without delay do no harm then: no noise is correlated with these.
    """
    source, sink = target
    excitations = graph.topology.excitations
    if not excitations or not measured.issuperset(target):
        return False
    open_to_sink = Upstream(graph, [sink], measured)
    if any(
        child in open_to_sink for end in target for child in graph.children(end) if child != sink
    ):
        return False
    others = list(RowBuilder(graph, target, measured).unknown_delays([sink]))
    return excited_apart(graph, source, others, excitations.__contains__)


def plain_obstacle(graph: SignalGraph, target: Edge, measured: frozenset[Node]) -> str | None:
    """A reason, plain from the graph, why no data can fix the module."""
    source, sink = target
    for end in target:
        if end not in measured and not _has_known_term(graph, end, target):
            return f"{end} is not measured, and no excitation or known module fixes its scale"
    if sink not in measured and measured.isdisjoint(search([sink], graph.children, measured)):
        return f"no path leads from {sink} to a measured node"
    if not graph.has_noise(source):
        upstream = search([source], graph.drivers)
        if not any(map(graph.has_noise, upstream)):
            return f"no excitation or noise reaches {source}"
    return None


def _has_known_term(graph: SignalGraph, node: Node, target: Edge) -> bool:
    entering = (((parent, node), known) for parent, _, known in graph.terms(node))
    leaving = (((node, child), m["known"]) for child, m in graph.topology.graph[node].items())
    return any(known and edge != target for edge, known in (*entering, *leaving))
