"""Removing nodes from a network while the others keep their behaviour."""

from collections.abc import Iterable
from dataclasses import replace

import networkx as nx

from netgraph import limits
from netgraph.dynamics.filters import UNITY, Filter, Wiring
from netgraph.errors import InputError, prefixed
from netgraph.network.parts import Module, OwnNoise, Parts, unused_name
from netgraph.structure.immersion import Inflow, inflow
from netgraph.structure.topology import Edge, Node

_PROMISED_ACCURACY = 1e-8


def immerse(parts: Parts, keep: Iterable[Node], dynamics: bool | str) -> tuple[Parts, list[str]]:
    """The immersed network, and any warnings about its accuracy."""
    if isinstance(dynamics, str) and dynamics != "known":
        raise InputError(f'dynamics must be True, False or "known", not {dynamics!r}.')
    kept = set(parts.topology().require_nodes(keep))
    if not kept:
        raise InputError("keep is empty. Name at least one node to keep.")
    immersion = _Immersion(parts, kept, dynamics)
    for node in parts.graph:
        if node in kept:
            with prefixed("Immersing the nodes that reach {}", node):
                immersion.add_inflow(node)
    return immersion.finished(), immersion.warnings


class _Immersion:
    """Modules, excitations and noise are all just edges here, and are told apart at the end."""

    def __init__(self, parts: Parts, kept: set[Node], dynamics: bool | str) -> None:
        self.parts = parts
        self.removed = set(parts.graph) - kept
        self.noise = parts.all_noise()
        inputs = parts.excitations | {edge: entry.filter for edge, entry in self.noise.items()}
        self.old = {edge: Module(found, known=True) for edge, found in inputs.items()}
        for edge, module in parts.modules.items():
            bare = replace(module, filter=None)
            if bare.least_delay != module.least_delay:
                bare = replace(bare, declared_delay=module.least_delay)
            keeps_dynamics = module.known if dynamics == "known" else dynamics
            self.old[edge] = module if keeps_dynamics else bare
        self.graph = nx.DiGraph()
        self.graph.add_nodes_from(parts.graph)
        for edge, module in self.old.items():
            self.graph.add_edge(*edge, delay=module.least_delay)

        self.new: dict[Edge, Module] = {}
        self.variances: dict[Edge, float] = {}
        self.warnings: list[str] = []
        self.visited = 0

    def add_inflow(self, sink: Node) -> None:
        flow = inflow(self.graph, sink, self.removed)
        edges = flow.edges
        self.visited += len(edges)
        limits.require_at_most(
            "The number of edges followed", self.visited, limits.IMMERSED_EDGES, "Keep more nodes."
        )
        changed = flow.changed()
        unknown = flow.depending_on(edge for edge in edges if not self.old[edge].known)
        bare = flow.depending_on(edge for edge in edges if self.old[edge].filter is None)
        for source, node in edges:
            if (source, node) in self.noise:
                self.variances.setdefault((source, sink), self.noise[source, node].variance)
        filters = self._transfers(flow, changed - bare)
        for source, delay in flow.delays.items():
            if source not in changed:
                self.new[source, sink] = self.old[source, sink]
                continue
            module = Module(filters.get(source), known=source not in unknown, immersed=True)
            delay = min(delay, limits.DELAY)
            if module.least_delay != delay and (not module.filter or module.filter.delay == delay):
                module = replace(module, declared_delay=delay)
            self.new[source, sink] = module

    def finished(self) -> Parts:
        parts = self.parts
        result = Parts(parts.dt)
        for node in parts.graph:
            if node not in self.removed:
                result.add_node(node)
        inputs = [*parts.excitations, *self.noise]
        rank = {name: index for index, name in enumerate([*parts.graph, *(s for s, _ in inputs)])}
        added = sorted(self.new, key=lambda edge: (rank[edge[0]], rank[edge[1]]))
        names = self._source_names()
        for edge in dict.fromkeys([*(edge for edge in self.old if edge in self.new), *added]):
            (source, sink), module = edge, self.new[edge]
            if edge in self.variances:
                result.add_noise(sink, module.filter, self.variances[edge], names[source])
            elif source in parts.graph:
                result.put_module(source, sink, module)
            else:
                result.add_excitation(source, sink, module.filter)
        for node in result.graph:
            if (OwnNoise(node), node) not in self.noise:
                result.add_noise(node, UNITY, 0.0, None)
            if node in parts.sensor_noise:
                result.add_sensor_noise(node, parts.sensor_noise[node])
        return result

    def _source_names(self) -> dict[Node, Node | None]:
        """The noise of a removed node needs a name; that of a kept node stays without."""
        names: dict[Node, Node | None] = {}
        taken = set(self.parts.kinds)
        for source, node in self.noise:
            if not isinstance(source, OwnNoise):
                names[source] = source
            else:
                names[source] = unused_name(source.label, taken) if node in self.removed else None
                taken.add(names[source])
        return names

    def _transfers(self, flow: Inflow, sources: set[Node]) -> dict[Node, Filter]:
        if not sources:
            return {}
        from netgraph.dynamics.immersion import transfers

        found = {}
        for source, member, error in transfers(self._wiring(flow, sources), flow.sink):
            found[source] = member
            if error > _PROMISED_ACCURACY:
                self.warnings.append(
                    f"The immersed filter from {source} to {flow.sink} is accurate only to "
                    f"{error:.1g} of its peak gain. Keep more of the nodes between them."
                )
        return found

    def _wiring(self, flow: Inflow, sources: set[Node]) -> Wiring:
        """The part of the inflow that these sources reach. All of it has dynamics."""
        children: dict[Node, list[Node]] = {}
        for source, node in flow.edges:
            children.setdefault(source, []).append(node)
        inputs = tuple(source for source in flow.delays if source in sources)
        signals, seen, filters = list(inputs), set(inputs), {}
        for signal in signals:
            for child in children.get(signal, ()):
                member = self.old[signal, child].filter
                assert member is not None
                if (signal, child) in self.noise:  # One source may enter at several variances.
                    ratio = self.noise[signal, child].variance / self.variances[signal, flow.sink]
                    member = member.scaled(ratio**0.5)
                filters[signal, child] = member
                if child not in seen:
                    seen.add(child)
                    signals.append(child)
        return Wiring(tuple(signals[len(inputs) :]), inputs, filters)
