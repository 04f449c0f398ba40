"""Which nodes a picture holds, and which of their edges run against the flow."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import networkx as nx

from netgraph.structure.topology import Edge, Node

# Past these sizes layout is slow and the arrows cannot be followed.
_WHOLE_NODES = 40
_WHOLE_MODULES = 90
_EXCERPT_NODES = 20
_EXCERPT_MODULES = 45
_SMALL_LOOP = 6


def excerpt(graph: nx.DiGraph, focus: Iterable[Node], max_nodes: int | None = None) -> list[Node]:
    """The nodes to draw, in the graph's order: as many as fit, from `focus` outwards.

    >>> excerpt(nx.path_graph(100, nx.DiGraph), focus=[50, 51], max_nodes=4)
    [49, 50, 51, 52]
    """
    if max_nodes is None and len(graph) <= _WHOLE_NODES and graph.size() <= _WHOLE_MODULES:
        return list(graph)
    chosen: set[Node] = set()
    modules = 0
    for node in _outwards(graph, focus):
        modules += sum(other in chosen for other in nx.all_neighbors(graph, node))
        crowded = max_nodes is None and modules > _EXCERPT_MODULES
        if crowded or len(chosen) == (max_nodes or _EXCERPT_NODES):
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


def backward_edges(edges: Sequence[Edge], first: Iterable[Node] = ()) -> set[Edge]:
    """The edges to draw from right to left. All lie on loops, and the rest form no loop.

    No edge out of the first node of `first` is among them.

    >>> backward_edges([(1, 2), (2, 3), (3, 1), (3, 4)], first=[2])
    {(1, 2)}
    """
    graph = nx.DiGraph()
    graph.add_nodes_from(first)
    graph.add_edges_from(edges)
    backward: set[Edge] = set()
    for members in nx.strongly_connected_components(graph):
        inside = [(u, v) for u, v in edges if u in members and v in members]
        if inside:
            place = _places(nx.DiGraph(inside), next(node for node in graph if node in members))
            backward.update((u, v) for u, v in inside if place[u] > place[v])
    return backward


def _places(loops: nx.DiGraph, root: Node) -> dict[Node, int]:
    # Depth first turns few edges back; breadth first keeps a bigger picture narrow.
    if len(loops) <= _SMALL_LOOP:
        order = list(nx.dfs_postorder_nodes(loops, root))[::-1]
    else:
        order = list(nx.bfs_tree(loops, root))
    return {node: place for place, node in enumerate(order)}
