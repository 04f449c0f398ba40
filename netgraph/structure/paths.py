"""Searches along unmeasured paths. Each visits an edge once; none enumerates paths."""

from collections.abc import Callable, Container, Hashable, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import chain
from typing import TypeVar

from netgraph.structure.topology import Node, Topology

Path = tuple[Node, ...]
State = TypeVar("State", bound=Hashable)
Tree = dict[Node, Node]
"""Each signal that a search found, with the one that it was found from. A start maps to itself."""


def search(
    starts: Iterable[State],
    neighbours: Callable[[State], Iterable[State]],
    stops: Container[State] = (),
) -> dict[State, State]:
    """Search breadth first. Signals in `stops` are found but not passed, unless they are starts."""
    tree = {start: start for start in starts}
    queue = list(tree)
    for signal in queue:
        for neighbour in neighbours(signal):
            if neighbour not in tree:
                tree[neighbour] = signal
                if neighbour not in stops:
                    queue.append(neighbour)
    return tree


def trace(tree: dict[State, State], signal: State) -> tuple[State, ...]:
    """The path from a signal to the start of the search that found it."""
    path = [signal]
    while tree[path[-1]] != path[-1]:
        path.append(tree[path[-1]])
    return tuple(path)


def by_node(entries: Mapping[Node, tuple[Node, ...]]) -> dict[Node, list[Node]]:
    """Turn 'each signal enters these nodes' into 'each node is entered by these signals'."""
    entering: dict[Node, list[Node]] = {}
    for name, nodes in entries.items():
        for node in nodes:
            entering.setdefault(node, []).append(name)
    return entering


class SignalGraph:
    """The nodes and the named noise sources as one graph.

    A source acts just like an unmeasured node that has noise and no parents, and whose edges
    have no delay.
    """

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self._graph = topology.graph
        self._sources = topology.sources
        self._sources_at = by_node(topology.sources)
        self._excitations_at = by_node(topology.excitations)

    def parents(self, signal: Node) -> Iterable[Node]:
        if signal in self._sources:
            return ()
        nodes = self._graph.predecessors(signal)
        return chain(nodes, self._sources_at[signal]) if signal in self._sources_at else nodes

    def children(self, signal: Node) -> Iterable[Node]:
        return self._sources[signal] if signal in self._sources else self._graph.successors(signal)

    def has_noise(self, signal: Node) -> bool:
        return signal not in self.topology.noise_free

    def terms(self, signal: Node) -> Iterator[tuple[Node, int, bool]]:
        """All that enters a signal, excitations too, as (name, delay, dynamics are known)."""
        if signal in self._graph:
            for parent, module in self._graph.pred[signal].items():
                yield parent, module["delay"], module["known"]
            yield from ((name, 0, False) for name in self._sources_at.get(signal, ()))
            yield from ((name, 0, True) for name in self._excitations_at.get(signal, ()))

    def drivers(self, signal: Node) -> list[Node]:
        """The parents of a signal and the excitations that enter it."""
        return (
            [*self.parents(signal), *self._excitations_at.get(signal, ())]
            if signal in self._graph
            else []
        )

    def nearest_first(self, nodes: Iterable[Node]) -> list[Node]:
        """The nodes linked to these by modules in either direction, the nearest first."""
        graph = self._graph
        return list(search(nodes, lambda n: chain(graph.predecessors(n), graph.successors(n))))

    def instant_children(self, signal: Node) -> list[Node]:
        """The children that the signal reaches without delay."""
        if signal in self._sources:
            return list(self._sources[signal])
        return [child for child, module in self._graph.succ[signal].items() if not module["delay"]]

    def in_order(self, signals: Iterable[Node]) -> list[Node]:
        """The signals in the order of the topology."""
        return sorted(signals, key=self._position.__getitem__)

    @cached_property
    def size(self) -> int:
        """The number of signals and edges."""
        entries = (*self._sources.values(), *self.topology.excitations.values())
        edges = sum(len(children) for _, children in self._graph.adjacency())
        return len(self._graph) + edges + sum(1 + len(nodes) for nodes in entries)

    @cached_property
    def _position(self) -> dict[Node, int]:
        names = chain(self._graph, self._sources, self.topology.excitations)
        return {name: position for position, name in enumerate(names)}

    def loop_without_delay(self, signal: Node) -> Path | None:
        """A shortest loop through the signal on which no module has a delay."""
        tree = search([signal], self.instant_children)
        for last in tree:
            if signal in self.instant_children(last):
                return (*reversed(trace(tree, last)), signal)
        return None
