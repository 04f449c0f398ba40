"""The sensors and excitations that a plan may buy, and what the network is with some of them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from netgraph.structure.identifiability.verdict import Judge
from netgraph.structure.paths import SignalGraph
from netgraph.structure.topology import Node, Topology

Purchase = frozenset[int]
"""Some items of a menu, by their numbers."""


@dataclass(frozen=True)
class _NewExcitation:
    """The name of a planned excitation, which no user's name can equal."""

    node: Node


class Menu:
    """Numbered items, each a sensor or an excitation on one node, at a finite cost."""

    def __init__(
        self,
        topology: Topology,
        installed: frozenset[Node],
        sensor_cost: Mapping[Node, float],
        excitation_cost: Mapping[Node, float],
    ) -> None:
        self.topology, self.installed = topology, installed
        self.graph = SignalGraph(topology)
        self._sensor_cost, self._excitation_cost = sensor_cost, excitation_cost
        excited = {nodes[0] for nodes in topology.excitations.values() if len(nodes) == 1}
        sensors = [n for n in topology.graph if n not in installed and sensor_cost[n] < math.inf]
        inlets = [n for n in topology.graph if n not in excited and excitation_cost[n] < math.inf]
        self.sensor = {node: item for item, node in enumerate(sensors)}
        self.excitation = {node: item for item, node in enumerate(inlets, len(sensors))}
        self.nodes = [*sensors, *inlets]
        self.costs = [*(sensor_cost[n] for n in sensors), *(excitation_cost[n] for n in inlets)]
        self.everything = frozenset(range(len(self.nodes)))

    def with_installed(self, nodes: Iterable[Node]) -> "Menu":
        """The menu when these nodes have a sensor too."""
        installed = self.installed.union(nodes)
        return Menu(self.topology, installed, self._sensor_cost, self._excitation_cost)

    def cost(self, items: Iterable[int]) -> float:
        return math.fsum(self.costs[item] for item in items)

    def cheapest_first(self, items: Iterable[int]) -> list[int]:
        """At equal cost a sensor comes first, since it does not disturb the plant."""
        return sorted(items, key=lambda item: (self.costs[item], item))

    def dearest_first(self, items: Iterable[int]) -> list[int]:
        return self.cheapest_first(items)[::-1]

    def sensors_at(self, nodes: Iterable[Node]) -> Purchase:
        return frozenset(self.sensor[node] for node in nodes if node in self.sensor)

    def excitations_at(self, nodes: Iterable[Node]) -> Purchase:
        return frozenset(self.excitation[node] for node in nodes if node in self.excitation)

    def at(self, nodes: Iterable[Node]) -> Purchase:
        """All items on these nodes."""
        places = list(nodes)
        return self.sensors_at(places) | self.excitations_at(places)

    def measured(self, items: Purchase) -> frozenset[Node]:
        """The nodes with a sensor, installed or bought."""
        return self.installed.union(self.nodes[item] for item in items if item < len(self.sensor))

    def excited(self, items: Purchase) -> list[Node]:
        """The nodes with a new excitation."""
        return [self.nodes[item] for item in sorted(items) if item >= len(self.sensor)]

    def judge(self, items: Purchase) -> Judge:
        """The verdicts once these items are bought."""
        new: dict[Node, tuple[Node, ...]]
        new = {_NewExcitation(node): (node,) for node in self.excited(items)}
        topology = replace(self.topology, excitations={**self.topology.excitations, **new})
        return Judge(SignalGraph(topology), self.measured(items))
