"""Minimum cuts and vertex-disjoint paths, in graphs that are explored only as far as needed.

networkx would first build the whole flow graph and its residual copy, which takes far longer
than the cut: ours is nearly always close to the start.

The generic rank of the transfer from some origins to some signals is the largest number of
vertex-disjoint paths between them, so conditions on data informativity are maximum flows.
"""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Generic

from netgraph.structure.paths import SignalGraph, State, trace
from netgraph.structure.topology import Node

_START, _ENTER, _LEAVE = range(3)
_Step = tuple[int, Node]


class FlowGraph(Generic[State]):
    """Arcs with whole-number capacities, so that sums are exact; None is no bound at all."""

    def __init__(
        self,
        arcs: Callable[[State], Iterable[tuple[State, int | None]]],
        is_sink: Callable[[State], bool],
    ) -> None:
        self._arcs = arcs
        self._is_sink = is_sink
        self._spare: dict[State, dict[State, int | None]] = {}
        self._sinks: set[State] = set()

    def minimum_cut(self, start: State) -> tuple[int, list[State]]:
        """The least capacity of a cut, which must be finite, and its smallest start side."""
        flow = 0
        while True:
            tree, sinks = self._search(start)
            if not sinks:
                return flow, list(tree)
            for sink in sinks:  # shortest paths, as in Edmonds-Karp, but many for each search
                flow += self._augment(trace(tree, sink)[::-1])

    def _search(self, start: State) -> tuple[dict[State, State], list[State]]:
        """Search along spare capacity, for twice as long as it takes to find a sink."""
        tree, queue, sinks = {start: start}, [start], []
        last_step = math.inf
        for step, state in enumerate(queue):
            if step > last_step:
                break
            if state not in self._spare:
                self._explore(state)
            if state in self._sinks:
                sinks.append(state)
                last_step = min(last_step, 2 * step)
                continue
            for other, spare in self._spare[state].items():
                if spare != 0 and other not in tree:
                    tree[other] = state
                    queue.append(other)
        return tree, sinks

    def _explore(self, state: State) -> None:
        if self._is_sink(state):
            self._sinks.add(state)
        self._spare[state] = {} if state in self._sinks else dict(self._arcs(state))

    def _augment(self, path: tuple[State, ...]) -> int:
        spares = (self._spare[tail][head] for tail, head in pairwise(path))
        amount = min(spare for spare in spares if spare is not None)
        for tail, head in pairwise(path) if amount else ():
            self._add(tail, head, -amount)
            self._add(head, tail, amount)
        return amount

    def _add(self, tail: State, head: State, amount: int) -> None:
        spare = self._spare[tail].get(head, 0)
        if spare is not None:
            self._spare[tail][head] = spare + amount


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
