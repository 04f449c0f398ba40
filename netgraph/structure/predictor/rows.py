"""The filters that the graph allows in the one-step predictor of each output.

This is Proposition 4 of the paper, equations (8) and (9), with the zeros that the graph implies.
Take the known terms off a confounded group of signals and immerse the rest of the network:
d = G w + R r + H e, where H is monic and couples only the group. The predictor of d is then
(I - inv(H)) d + inv(H) (G w + R r), and a row lists the entries of that which can be nonzero.
A row of the coupled group lists the entries of G and R alone, and leaves inv(H) to the solver.
"""

import math
from collections import defaultdict
from collections.abc import Container, Iterable
from functools import cache

from netgraph.structure.paths import SignalGraph, search
from netgraph.structure.predictor.model import Row
from netgraph.structure.topology import Edge, Node


class RowBuilder:
    """Groups and rows for one target, when the signals of the model are `signals`.

    `coupled` is the group of the target's output, where the multi-output method applies.
    """

    def __init__(
        self,
        graph: SignalGraph,
        target: Edge,
        signals: Container[Node],
        coupled: tuple[Node, ...] = (),
    ) -> None:
        self.coupled = coupled
        self.graph = graph
        self.target = target
        self.signals = signals
        self._group_delays = cache(self.unknown_delays)

    def groups(self, members: Iterable[Node], most: float = math.inf) -> list[tuple[Node, ...]]:
        """The confounded groups that hold these signals. The target's output is alone or coupled.

        The search breaks off once the groups hold more than `most` signals together.
        """
        groups: list[tuple[Node, ...]] = []
        placed: set[Node] = set()
        for member in members:
            if member not in placed and len(placed) <= most:
                groups.append(self._group(member, most))
                placed.update(groups[-1])
        return groups

    def _group(self, member: Node, most: float) -> tuple[Node, ...]:
        sink = self.target[1]
        if member == sink or member in self.coupled:
            return self.coupled or (sink,)
        return tuple(self.graph.in_order(self._confounded(member, most, apart=[sink])))

    def confounded_with_output(self, most: float) -> tuple[Node, ...]:
        """The target's output, then the signals that confounders tie to it, cut off past `most`."""
        sink, *mates = self._confounded(self.target[1], most, apart=[])
        return sink, *self.graph.in_order(mates)

    def _confounded(self, member: Node, most: float, apart: list[Node]) -> list[Node]:
        group = []

        def steps(state: tuple[bool, Node]) -> list[tuple[bool, Node]]:
            """Walk upstream to a noise, then down again to each signal that it reaches."""
            upstream, signal = state
            if signal in self.signals:
                group.append(signal)
            if len(group) > most:
                return []
            if not upstream:
                children = (child for child in self.graph.children(signal) if child not in apart)
                return [(child in self.signals, child) for child in children]
            found = [(True, p) for p in self.graph.parents(signal) if p not in self.signals]
            if signal not in self.signals and self.graph.has_noise(signal):
                found.append((False, signal))
            return found

        search([(True, member)], steps)
        return group

    def row(self, output: Node, group: tuple[Node, ...]) -> Row:
        """The row of an output in its confounded group."""
        if output in self.graph.topology.sources:
            return Row(output, (), white=True)
        known = self._known_terms(output)
        lags = self.unknown_delays([output])
        is_coupled = output in self.coupled
        mates = [] if is_coupled else [mate for mate in group if mate != output]
        through_mates = [(mate, 0) for mate in mates]
        if mates:  # The output's own paths are in here too, where they cannot lower a lag.
            through_mates += self._group_delays(group).items()
        through_mates += [term for mate in mates for term in self._known_terms(mate).items()]
        _lower(lags, ((signal, delay + 1) for signal, delay in through_mates))
        if output in lags:  # A filter on the output is one on d and one on each known term.
            own_lag = lags.pop(output)
            _lower(lags, ((signal, own_lag + delay) for signal, delay in known.items()))
        if output == self.target[1]:
            lags.pop(self.target[0], None)
        filters = tuple((signal, lags[signal]) for signal in self.graph.in_order(lags))
        return Row(output, filters, tuple(self.graph.in_order(known)), coupled=is_coupled)

    def _is_read(self, signal: Node) -> bool:
        return signal in self.signals or signal in self.graph.topology.excitations

    def _known_terms(self, output: Node) -> dict[Node, int]:
        return {
            signal: delay
            for signal, delay, known in self.graph.terms(output)
            if known and self._is_read(signal) and (signal, output) != self.target
        }

    def unknown_delays(self, outputs: Iterable[Node]) -> dict[Node, int]:
        """The least delay to any of the outputs, over unmeasured paths but the known terms."""
        waiting: dict[int, list[Node]] = defaultdict(list)  # Dijkstra's queue, by total delay
        for output in outputs:
            for signal, delay, known in self.graph.terms(output):
                if not (known and self._is_read(signal)) and (signal, output) != self.target:
                    waiting[delay].append(signal)
        least: dict[Node, int] = {}
        settled: set[Node] = set()
        while waiting:
            total = min(waiting)
            for signal in waiting.pop(total):
                if signal in settled:
                    continue
                settled.add(signal)
                if self._is_read(signal):
                    least[signal] = total
                    continue
                for parent, delay, _ in self.graph.terms(signal):
                    if parent not in settled:
                        waiting[total + delay].append(parent)
        return least


def _lower(lags: dict[Node, int], candidates: Iterable[tuple[Node, int]]) -> None:
    for signal, lag in candidates:
        lags[signal] = min(lag, lags.get(signal, lag))
