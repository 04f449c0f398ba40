"""Searches along unmeasured paths. Each visits an edge once; none enumerates paths."""

from collections import deque
from collections.abc import Callable, Container, Hashable, Iterable, Mapping
from functools import cached_property
from itertools import chain
from typing import TypeVar

from netgraph.structure.topology import Node, Topology

Path = tuple[Node, ...]
State = TypeVar("State", bound=Hashable)
Term = tuple[Node, int, bool]
"""What enters a signal: its name, its delay, and whether its dynamics are known."""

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
        self._terms: dict[Node, list[Term]] = {}

    def parents(self, signal: Node) -> Iterable[Node]:
        if signal in self._sources:
            return ()
        nodes = self._graph.predecessors(signal)
        return chain(nodes, self._sources_at[signal]) if signal in self._sources_at else nodes

    def children(self, signal: Node) -> Iterable[Node]:
        return self._sources[signal] if signal in self._sources else self._graph.successors(signal)

    def has_noise(self, signal: Node) -> bool:
        return signal not in self.topology.noise_free

    def terms(self, signal: Node) -> list[Term]:
        """All that enters a signal, excitations too."""
        terms = self._terms.get(signal)
        if terms is None:
            modules = self._graph.pred[signal].items() if signal in self._graph else ()
            terms = self._terms[signal] = [(u, m["delay"], m["known"]) for u, m in modules]
            terms += [(name, 0, False) for name in self._sources_at.get(signal, ())]
            terms += [(name, 0, True) for name in self._excitations_at.get(signal, ())]
        return terms

    def drivers(self, signal: Node) -> list[Node]:
        """The parents of a signal and the excitations that enter it."""
        return [name for name, _, _ in self.terms(signal)]

    def nearest(self, nodes: Iterable[Node], most: int) -> list[Node]:
        """The nodes nearest to these against or along the arrows, the nearest first."""
        found = dict.fromkeys(nodes)
        queue = deque(found)
        while queue and len(found) < most:
            signal = queue.popleft()
            linked = chain(self.parents(signal), self.children(signal))
            new = dict.fromkeys(node for node in linked if node not in found)
            found.update(new)
            queue.extend(new)
        return [node for node in found if node in self._graph][:most]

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


class Upstream:
    """The signals with a path to one of `ends` that passes none of `stops`, found on demand.

    A question is searched from both sides until they meet, which in a well-connected graph is
    long before all of it is seen. All questions together still take linear time.
    """

    def __init__(
        self, graph: SignalGraph, ends: Iterable[Node], stops: Container[Node] = ()
    ) -> None:
        self._graph = graph
        self._stops = stops
        self._found = set(ends)
        self._frontier = deque(self._found)

    def __contains__(self, signal: Node) -> bool:
        if signal in self._found or signal in self._stops:
            return signal in self._found
        ahead, queue = {signal}, [signal]
        for step in queue:
            if not self._frontier:
                break
            if not ahead.isdisjoint(self._grow()):
                return True
            for child in self._graph.children(step):
                if child in self._found:
                    return True
                if child not in ahead and child not in self._stops:
                    ahead.add(child)
                    queue.append(child)
        return False

    def _grow(self) -> list[Node]:
        parents = self._graph.parents(self._frontier.popleft())
        new = [p for p in parents if p not in self._found and p not in self._stops]
        self._found.update(new)
        self._frontier.extend(new)
        return new
