"""Whether signals are excited independently of each other, from vertex-disjoint paths.

The generic rank of the transfer from some origins to some signals is the largest number of
vertex-disjoint paths between them (van der Woude, 1991). That number is a maximum flow.
"""

from collections.abc import Callable, Iterable

from netgraph.structure.cut import FlowGraph
from netgraph.structure.paths import SignalGraph
from netgraph.structure.topology import Node

_START, _ENTER, _LEAVE = range(3)
_Step = tuple[int, Node]


def excited_apart(
    graph: SignalGraph, signal: Node, others: list[Node], is_origin: Callable[[Node], bool]
) -> bool:
    """Whether the signal is generically no combination of the others, as the origins drive them."""
    # An excitation among the others is its own path, and is of no use to any other.
    spent = graph.topology.excitations.keys() & others
    nodes = [other for other in others if other not in spent]

    def is_free(origin: Node) -> bool:
        return origin not in spent and is_origin(origin)

    with_it = disjoint_paths([signal, *nodes], graph.drivers, is_free)
    return with_it > len(nodes) or (
        with_it > 0 and with_it > disjoint_paths(nodes, graph.drivers, is_free)
    )


def disjoint_paths(
    ends: Iterable[Node],
    parents: Callable[[Node], Iterable[Node]],
    is_origin: Callable[[Node], bool],
) -> int:
    """The most vertex-disjoint paths from origins into the ends, found backwards."""

    def arcs(step: _Step) -> list[tuple[_Step, int | None]]:
        kind, signal = step
        if kind == _ENTER:
            return [((_LEAVE, signal), 1)]
        return [((_ENTER, s), None) for s in (ends if kind == _START else parents(signal))]

    flow = FlowGraph(arcs, lambda step: step[0] == _LEAVE and is_origin(step[1]))
    return flow.minimum_cut((_START, None))[0]
