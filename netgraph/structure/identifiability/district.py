"""The part of a network that decides whether one module is identifiable.

Unmeasured signals tie the equations of their children together. The district of a node is all
that is tied to it; the measured parents of a district are its boundary. Taking the boundary as
free inputs can only add information, so a module that is not identifiable there is not
identifiable at all. The converse needs `is_exact`.
"""

from collections.abc import Container
from dataclasses import dataclass

import networkx as nx

from netgraph.structure.paths import SignalGraph, search
from netgraph.structure.topology import Node, Topology


@dataclass(frozen=True)
class District:
    """Some equations of a network, in which every signal but the hidden ones counts as measured."""

    hidden: frozenset[Node]
    members: tuple[Node, ...]
    """The nodes whose equations are kept."""

    boundary: tuple[Node, ...]
    size: int
    """The number of signals and edges."""

    is_exact: bool
    """Whether the data of the whole network reveal how the district responds to its boundary."""

    @property
    def measured(self) -> frozenset[Node]:
        return frozenset(self.members + self.boundary) - self.hidden

    def topology(self, graph: SignalGraph) -> Topology:
        """The district as a network of its own, with independent noise on its boundary."""
        whole = graph.topology
        local = nx.DiGraph()
        local.add_nodes_from(self.members + self.boundary)
        excitations: dict[Node, tuple[Node, ...]] = {}
        sources: dict[Node, tuple[Node, ...]] = {}
        for node in self.members:
            for parent, delay, known in graph.terms(node):
                if parent in local:
                    local.add_edge(parent, node, delay=delay, known=known)
                else:
                    entries = sources if parent in whole.sources else excitations
                    entries[parent] = (*entries.get(parent, ()), node)
        return Topology(local, excitations, sources, whole.noise_free.intersection(self.members))


def district(
    graph: SignalGraph,
    node: Node,
    measured: frozenset[Node],
    seen: Container[Node],
    most: int,
) -> District:
    """The district of a node, cut off once it has more than `most` signals.

    `seen` holds the nodes with a path to a sensor. The others play no part.
    """
    nodes = graph.topology.graph
    tied, hidden = {node: None}, set[Node]()
    queue, is_whole = [node], True
    for signal in queue:
        neighbours = [parent for parent in graph.parents(signal) if parent not in measured]
        if signal not in measured:
            if len(tied) > most:
                is_whole = False
                break
            hidden.add(signal)
            neighbours += [child for child in graph.children(signal) if child in seen]
        queue += [neighbour for neighbour in dict.fromkeys(neighbours) if neighbour not in tied]
        tied.update(dict.fromkeys(neighbours))

    members = tuple(graph.in_order(signal for signal in tied if signal in nodes))
    drivers = [driver for member in members for driver in graph.drivers(member)]
    outside = dict.fromkeys(driver for driver in drivers if driver not in tied)
    boundary = tuple(driver for driver in outside if driver in nodes)
    is_exact = (
        is_whole
        and all(map(graph.has_noise, boundary))
        and outside.keys().isdisjoint(search(members, graph.instant_children))
    )
    size = len(tied) + len(outside) + len(drivers)
    return District(frozenset(hidden), members, boundary, size, is_exact)
