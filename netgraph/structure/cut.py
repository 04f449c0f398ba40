"""A minimum cut in a graph that is given by a function and explored only as far as needed.

networkx would first build the whole flow graph and its residual copy, which takes far longer
than the cut: ours is nearly always close to the start.
"""

import math
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Generic

from netgraph.structure.paths import State, trace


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
