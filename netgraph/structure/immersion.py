"""Immersion on the graph: which signals reach a kept node once other nodes are removed.

A signal gets a module to a kept node when a path leads there through removed nodes alone. Such
a path from the node to itself is a self-loop L. It is divided out, so all that enters the node
gains the factor 1 / (1 - L). The paper does this in Section 3, and as step 1 of Section 5.1.
"""

import heapq
from collections.abc import Container, Iterable
from dataclasses import dataclass

import networkx as nx

from netgraph.structure.topology import Edge, Node


@dataclass(frozen=True)
class Inflow:
    """All that reaches one kept node through removed nodes."""

    sink: Node
    delays: dict[Node, int]
    """Each signal that gets a module to the sink, with that module's least delay."""

    parents: dict[Node, list[Node]]
    """The parents of the sink and of each removed node on the way."""

    @property
    def edges(self) -> list[Edge]:
        return [(parent, node) for node, parents in self.parents.items() for parent in parents]

    def depending_on(self, edges: Iterable[Edge]) -> set[Node]:
        """The signals whose module to the sink is made, in part, of one of these edges."""
        found = {source for source, _ in edges}
        pending = list(found)
        while pending:  # Reaching the sink means that an edge lies on its self-loop.
            for parent in self.parents.get(pending.pop(), ()):
                if parent not in found:
                    found.add(parent)
                    pending.append(parent)
        return found.intersection(self.delays)

    def changed(self) -> set[Node]:
        """The signals whose module to the sink is new or differs from the old one."""
        return self.depending_on(edge for edge in self.edges if edge[0] in self.parents)


def inflow(graph: nx.DiGraph, sink: Node, removed: Container[Node]) -> Inflow:
    """One shortest-path search back from `sink`, over edges that each have a `delay`.

    >>> graph = nx.DiGraph()
    >>> graph.add_edges_from([("a", "x"), ("x", "c"), ("b", "c")], delay=1)
    >>> found = inflow(graph, "c", removed={"x"})
    >>> found.delays, found.changed()
    ({'b': 1, 'a': 2}, {'a'})
    """
    delays: dict[Node, int] = {}
    parents: dict[Node, list[Node]] = {}
    queue, pushed = [(0, 0, sink)], 0  # The count breaks ties, since nodes have no order.
    while queue:
        delay, _, signal = heapq.heappop(queue)
        if signal in parents:
            continue
        if parents and signal not in removed:
            delays.setdefault(signal, delay)
            continue
        parents[signal] = list(graph.pred[signal])
        for parent, edge in graph.pred[signal].items():
            pushed += 1
            heapq.heappush(queue, (delay + edge["delay"], pushed, parent))
    return Inflow(sink, delays, parents)
