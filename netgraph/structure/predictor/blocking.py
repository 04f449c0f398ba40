"""The cheapest signals that meet Conditions 2 and 4 of the paper, as a minimum-weight closure.

Each signal can take three roles:

- NEEDED: it is a parent of j or of a hidden signal.
- HIDDEN: it is left out of W although it has an unmeasured path to j (the set A).
- CONFOUNDED: noise that reaches j unmeasured reaches this signal too.

W is i, j and the signals that are needed but not hidden. The conditions are implications
between roles and bans on roles, so the cheapest W is one minimum cut.
"""

from collections.abc import Callable, Iterable

from netgraph.structure.cut import FlowGraph
from netgraph.structure.paths import SignalGraph, Upstream
from netgraph.structure.topology import Edge, Node

NEEDED, HIDDEN, CONFOUNDED = range(3)
Role = tuple[int, Node]


class Blocking:
    """The rules for one target. The signals in `required` must be in W, whatever they cost."""

    def __init__(self, graph: SignalGraph, target: Edge, required: Iterable[Node] = ()) -> None:
        self._graph = graph
        source, self._sink = target
        self.start: Role = (HIDDEN, self._sink)
        self.required = (source, *required)
        self._never_hidden = {*self.required, *graph.children(source), *graph.children(self._sink)}
        self._ancestors = Upstream(graph, [self._sink])
        # Noise that j shares with a signal upstream of these is sure to reach another signal of W.
        guarded = [s for s in self._never_hidden if s != self._sink and s in self._ancestors]
        self._unconfounded = Upstream(graph, [*self.required, *guarded], {self._sink})

    def implied(self, role: Role) -> list[Role]:
        """The roles that follow from this one."""
        kind, signal = role
        if kind == NEEDED:
            return []
        if kind == CONFOUNDED:
            return [(HIDDEN, signal), *self._confounded_children(signal)]
        needed = [
            (NEEDED, parent) for parent in self._graph.parents(signal) if parent != self._sink
        ]
        if role == self.start or not self._graph.has_noise(signal):
            return needed
        return needed + self._confounded_children(signal)

    def _confounded_children(self, signal: Node) -> list[Role]:
        """A child with noise of its own is confounded once it is hidden, so one role will do."""
        return [
            (HIDDEN if self._graph.has_noise(child) else CONFOUNDED, child)
            for child in self._graph.children(signal)
            if child != self._sink and child in self._ancestors
        ]

    def is_banned(self, role: Role) -> bool:
        """Whether the role would break a condition."""
        kind, signal = role
        if kind == NEEDED or role == self.start:
            return False
        if kind == HIDDEN and signal in self._never_hidden:
            return True
        return (
            kind == CONFOUNDED or self._graph.has_noise(signal)
        ) and signal in self._unconfounded

    def cheapest(self, cost: Callable[[Node], int]) -> tuple[list[Node], list[Node]]:
        """The signals of the cheapest W, and the hidden ones. A tie goes to the nearest to j."""

        def arcs(role: Role) -> list[tuple[Role, int | None]]:
            kind, signal = role
            if kind == NEEDED:
                return [] if signal in self.required else [((HIDDEN, signal), cost(signal))]
            return [(other, None) for other in self.implied(role)]

        _, roles = FlowGraph(arcs, self.is_banned).minimum_cut(self.start)
        hidden = {signal: None for kind, signal in roles[1:] if kind == HIDDEN}
        needed = [signal for kind, signal in roles if kind == NEEDED and signal not in hidden]
        return list(dict.fromkeys([self._sink, *self.required, *needed])), list(hidden)
