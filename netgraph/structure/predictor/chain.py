"""The unmeasured nodes that give a missing input its scale."""

from collections.abc import Iterable

from netgraph.structure.paths import SignalGraph, search, trace
from netgraph.structure.topology import Node, Topology

_LONGEST_CHAIN = 3  # Each link is one more signal to rebuild.


def known_chain(topology: Topology, node: Node, measured: Iterable[Node]) -> list[Node]:
    """The unmeasured nodes through which known dynamics alone carry a record to this one.

    A predictor model would pass over them, and lose the scale that they give the node.
    """
    graph = SignalGraph(topology)

    def drivers(signal: Node) -> list[Node]:
        return [name for name, _, known in graph.terms(signal) if known]

    recorded = {*measured, *topology.excitations}
    tree = {} if node in recorded else search([node], drivers, recorded)
    nearest = next((signal for signal in tree if signal in recorded), None)
    chain = [] if nearest is None else list(trace(tree, nearest)[1:-1])
    return chain if len(chain) <= _LONGEST_CHAIN else []
