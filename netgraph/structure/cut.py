"""A minimum cut in a graph that is given by a function and explored only as far as needed.

networkx would first build the whole flow graph and its residual copy, which takes far longer
than the cut: ours is nearly always close to the start.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Generic

from netgraph.structure.paths import State, search, trace


class FlowGraph(Generic[State]):
    """Arcs with whole-number capacities, so that sums are exact; None is no bound at all."""

    def __init__(
        self,
        arcs: Callable[[State], Iterable[tuple[State, int | None]]],
        is_sink: Callable[[State], bool],
    ) -> None:
        self._arcs = arcs
        self._is_sink = is_sink
        self._spare: dict[State, dict[State, int | None]] = defaultdict(dict)
        self._explored: set[State] = set()
        self._sinks: set[State] = set()

    def minimum_cut(self, start: State) -> tuple[int, list[State]]:
        """The least capacity of a cut, which must be finite, and its smallest start side."""
        flow = 0
        while True:
            tree = search([start], self._open_neighbours)
            sinks = [state for state in tree if state in self._sinks]
            if not sinks:
                return flow, list(tree)
            for sink in sinks:  # shortest paths, as in Edmonds-Karp, but many for each search
                flow += self._augment(trace(tree, sink)[::-1])

    def _open_neighbours(self, state: State) -> list[State]:
        if state not in self._explored:
            self._explored.add(state)
            if self._is_sink(state):
                self._sinks.add(state)
            else:
                self._spare[state].update(self._arcs(state))
        if state in self._sinks:
            return []
        return [other for other, spare in self._spare[state].items() if spare != 0]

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
