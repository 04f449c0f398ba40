"""Extra sensors and excitations that make a module identifiable. Each proposal is verified."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from netgraph.structure.identifiability.verdict import Effort, Judge, pruned
from netgraph.structure.paths import SignalGraph
from netgraph.structure.topology import Edge, Node
from netgraph.text import Summary, listing

_NEAREST_NODES = 40
_MOST_REMEDIES = 8


@dataclass(frozen=True, repr=False)
class Remedy(Summary):
    """Changes that together make a module identifiable.

    Attributes
    ----------
    measure : tuple of nodes
        The nodes that get a sensor.
    excite : tuple of nodes
        The nodes that each get a recorded excitation of their own.
    """

    measure: tuple[Node, ...] = ()
    excite: tuple[Node, ...] = ()

    def __str__(self) -> str:
        parts = {"measure": self.measure, "excite": self.excite}
        return " and ".join(f"{verb} {listing(nodes)}" for verb, nodes in parts.items() if nodes)


@dataclass(frozen=True)
class _Sensor:
    node: Node


@dataclass(frozen=True)
class _Excitation:
    """A new excitation, and its name too, since no user's name can equal it."""

    node: Node


_Change = _Sensor | _Excitation


def find_remedies(
    judge: Judge, target: Edge, units: float, forbidden: Container[Node] = ()
) -> tuple[Remedy, ...]:
    """The smallest remedies that about `units` of effort find.

    There is always one. It measures a forbidden node only when no other is found.
    """
    effort = Effort(units / 2)

    def works(changes: Sequence[_Change]) -> bool:
        return _changed(judge, changes).proves(target, effort)

    def is_allowed(change: _Change) -> bool:
        return isinstance(change, _Excitation) or change.node not in forbidden

    sure = pruned(_sure_changes(judge, target), works, effort)
    effort.left += units / 2
    candidates = list(filter(is_allowed, _nearby_changes(judge, target)))
    found: list[Sequence[_Change]] = []
    for count in range(1, len(sure) + len(candidates)):
        if count == len(sure) and all(map(is_allowed, sure)):
            found.append(sure)
        for changes in combinations(candidates, count):
            if effort.is_spent or len(found) == _MOST_REMEDIES:
                break
            if all(set(changes) != set(other) for other in found) and works(changes):
                found.append(changes)
        if found:
            break
    return tuple(_remedy(judge.graph, changes) for changes in found or [sure])


def _sure_changes(judge: Judge, target: Edge) -> list[_Change]:
    """Measure the output and its parents, and excite the parents: then instruments work."""
    source, sink = target
    parents = [*(p for p in judge.graph.topology.graph.predecessors(sink) if p != source), source]
    unmeasured = [node for node in (*parents, sink) if node not in judge.measured]
    return [*map(_Excitation, parents), *map(_Sensor, unmeasured)]


def _nearby_changes(judge: Judge, target: Edge) -> list[_Change]:
    changes: list[_Change] = []
    for node in judge.graph.nearest(target, _NEAREST_NODES):
        if node not in judge.measured:
            changes.append(_Sensor(node))
        changes.append(_Excitation(node))
    return changes


def _changed(judge: Judge, changes: Sequence[_Change]) -> Judge:
    topology = judge.graph.topology
    excitations = dict(topology.excitations)
    excitations.update((new, (new.node,)) for new in changes if isinstance(new, _Excitation))
    excited = replace(topology, excitations=excitations)
    return Judge(SignalGraph(excited), judge.measured.union(_nodes(changes, _Sensor)))


def _nodes(changes: Iterable[_Change], kind: type) -> list[Node]:
    return [change.node for change in changes if isinstance(change, kind)]


def _remedy(graph: SignalGraph, changes: Sequence[_Change]) -> Remedy:
    measure, excite = (graph.in_order(_nodes(changes, kind)) for kind in (_Sensor, _Excitation))
    return Remedy(tuple(measure), tuple(excite))
