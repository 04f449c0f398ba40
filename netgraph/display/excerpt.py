"""The part of a network that fits in one picture."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain

import networkx as nx

from netgraph.structure.topology import Node

MODULES_PER_NODE = 3  # Beyond this, layout is slow and the arrows cannot be followed.
ALWAYS_DRAWN_MODULES = 150


def excerpt(graph: nx.DiGraph, focus: Iterable[Node], max_nodes: int) -> list[Node]:
    """The nodes to draw, in the graph's order: all that fit, from `focus` outwards.

    >>> excerpt(nx.path_graph(100, nx.DiGraph), focus=[50, 51], max_nodes=4)
    [49, 50, 51, 52]
    """
    max_modules = MODULES_PER_NODE * max_nodes
    if len(graph) <= max_nodes and graph.size() <= max(max_modules, ALWAYS_DRAWN_MODULES):
        return list(graph)
    chosen: set[Node] = set()
    modules = 0
    for node in _outwards(graph, focus):
        modules += sum(other in chosen for other in nx.all_neighbors(graph, node))
        if len(chosen) == max_nodes or modules > max_modules:
            break
        chosen.add(node)
    return [node for node in graph if node in chosen]


def _outwards(graph: nx.DiGraph, focus: Iterable[Node]) -> Iterator[Node]:
    """The focus, then breadth first against and along the arrows, then other components."""
    seen: set[Node] = set()
    for seeds in chain([focus], ([node] for node in graph)):
        waiting = deque([seeds])
        while waiting:
            for node in waiting.popleft():
                if node not in seen:
                    seen.add(node)
                    waiting.append(nx.all_neighbors(graph, node))
                    yield node
