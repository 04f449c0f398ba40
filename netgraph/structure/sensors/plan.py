"""The cheapest sensors that meet the conditions for one target or for several."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from netgraph.errors import InputError
from netgraph.structure.identifiability.answer import Identifiability, answers
from netgraph.structure.identifiability.verdict import Judge
from netgraph.structure.paths import SignalGraph
from netgraph.structure.predictor.blocking import Blocking
from netgraph.structure.predictor.model import PredictorModel
from netgraph.structure.predictor.selection import choose_model
from netgraph.structure.sensors.joint import cheapest_shared
from netgraph.structure.sensors.prices import Prices
from netgraph.structure.sensors.rebuilding import support
from netgraph.structure.topology import Edge, Node, Topology
from netgraph.text import NodeSet, Summary, arrows, listing, plain

Result = TypeVar("Result")


@dataclass(frozen=True, repr=False)
class SensorPlan(Summary):
    """The answer of `DynamicNetwork.select_sensors`: the nodes to measure, and what they allow.

    Attributes
    ----------
    targets : tuple of (source, sink)
    sensors : frozenset
        Every sensor that the plan uses, installed or new.
    installed : frozenset
        The sensors of the plan that are there already.
    cost : float
        The cost of the new sensors.
    missing : frozenset
        The signals to rebuild. Empty unless no allowed sensors meet the conditions.
    predictors : tuple of PredictorModel
        The predictor model of each target, with these sensors.
    verdicts : tuple of Identifiability
        The verdict on each target, with these sensors.
    """

    targets: tuple[Edge, ...]
    sensors: frozenset[Node]
    installed: frozenset[Node]
    cost: float
    missing: frozenset[Node]
    predictors: tuple[PredictorModel, ...]
    verdicts: tuple[Identifiability, ...]

    @property
    def predictor(self) -> PredictorModel | dict[Edge, PredictorModel]:
        """The predictor model; for several targets, a mapping from each to its own."""
        return self._by_target(self.predictors)

    @property
    def identifiability(self) -> Identifiability | dict[Edge, Identifiability]:
        """The verdict with these sensors; for several targets, a mapping from each to its own."""
        return self._by_target(self.verdicts)

    def _by_target(self, results: tuple[Result, ...]) -> Result | dict[Edge, Result]:
        return results[0] if len(results) == 1 else dict(zip(self.targets, results, strict=True))

    def to_dict(self) -> dict[str, Any]:
        """The plan as JSON-ready values. `predictors` and `verdicts` follow `targets`."""
        return {**plain(self), "predictors": [model.to_dict() for model in self.predictors]}

    def __str__(self) -> str:
        lines = [
            f"Sensors for {listing(map(arrows, self.targets))}: "
            f"{listing(self.sensors)} (cost {self.cost:g})"
        ]
        if self.installed:
            lines.append(f"Already installed: {listing(self.installed)}")
        if self.missing:
            lines.append(
                "No set of allowed sensors meets the conditions, "
                f"so {listing(self.missing)} must be rebuilt."
            )
        lines += [f"Note: {note}" for model in self.predictors for note in model.notes]
        return "\n".join([*lines, *map(str, self.verdicts)])


def select_sensors(
    topology: Topology,
    target: Edge | Iterable[Edge],
    *,
    cost: Mapping[Node, float] | None = None,
    installed: Iterable[Node] = (),
    forbidden: Iterable[Node] = (),
) -> SensorPlan:
    """The cheapest sensors that meet the conditions for a target, or for each of a list.

    A sensor costs 1 unless `cost` says otherwise, and nothing when it is installed. Where the
    forbidden nodes leave no valid set, the plan rebuilds as few signals as it can.

    >>> import networkx as nx
    >>> graph = nx.DiGraph()
    >>> graph.add_edges_from([(1, 4), (1, 2), (2, 3), (3, 4)], delay=1, known=False)
    >>> plan = select_sensors(Topology(graph), (1, 4), cost={3: 5})
    >>> plan.sensors, plan.cost
    ({1, 2, 4}, 3.0)
    """
    prices = Prices(topology, cost, installed, forbidden)
    targets = _require_targets(topology, target, prices)
    graph = SignalGraph(topology)
    signals = _cheapest_signals(graph, targets, prices)
    sensors = {s for needed in signals.values() for s in needed if s not in prices.unavailable}
    rebuilt = {t: [s for s in needed if s in prices.unavailable] for t, needed in signals.items()}
    for module in targets:
        if rebuilt[module]:
            needed = support(graph, module, rebuilt[module], sensors, prices)
            sensors.update(signal for signal in needed if signal not in prices.unavailable)
            rebuilt[module] = [signal for signal in needed if signal in prices.unavailable]

    measured = frozenset(sensors)
    models = tuple(_model(graph, t, measured, rebuilt[t]) for t in targets)
    verdicts = answers(Judge(graph, measured), targets, remedies=True, forbidden=prices.unavailable)
    return SensorPlan(
        targets=tuple(targets),
        sensors=NodeSet(measured),
        installed=NodeSet(measured & prices.installed),
        cost=prices.total(measured),
        missing=NodeSet(signal for model in models for signal in model.missing),
        predictors=models,
        verdicts=tuple(verdicts.values()),
    )


def _model(
    graph: SignalGraph, target: Edge, sensors: frozenset[Node], rebuilt: list[Node]
) -> PredictorModel:
    """The model with these sensors. It rebuilds no noise source that a coupled group takes up."""
    noisy = graph.topology.sensor_noise
    nodes = [signal for signal in rebuilt if signal not in graph.topology.sources]
    if len(nodes) < len(rebuilt):
        model = choose_model(graph, target, sensors, nodes, partial=noisy)
        if model.coupled:
            return model
    return choose_model(graph, target, sensors, rebuilt, partial=noisy, coupled=False)


def _cheapest_signals(
    graph: SignalGraph, targets: list[Edge], prices: Prices
) -> dict[Edge, list[Node]]:
    """The set W of each target."""
    alone = {target: Blocking(graph, target).cheapest(prices.weight)[0] for target in targets}
    if len(targets) == 1:
        return alone
    rebuilt = {target: len(prices.unavailable.intersection(alone[target])) for target in targets}
    shared = cheapest_shared(graph, rebuilt, prices)

    def weight(signal: Node) -> int:
        return 0 if signal in shared else 1 if signal in prices.unavailable else graph.size

    return {target: Blocking(graph, target).cheapest(weight)[0] for target in targets}


def as_targets(topology: Topology, given: object) -> list[Edge]:
    """One target or a list of them, as a list of modules without repeats."""
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not items:
        raise InputError("There is no target. Give a module (source, sink), or a list of them.")
    # A node may itself be a tuple, so two nodes are one target before they are two targets.
    two_nodes = len(items) == 2 and all(map(topology.graph.has_node, items))
    several = not two_nodes and all(isinstance(item, tuple | list) for item in items)
    return list(dict.fromkeys(map(topology.require_target, items if several else [given])))


def _require_targets(topology: Topology, given: object, prices: Prices) -> list[Edge]:
    targets = as_targets(topology, given)
    for source, sink in targets:
        if sink in prices.unavailable:
            raise InputError(
                f"The output {sink} of the target {source} -> {sink} is forbidden, but a target's "
                f"output must be measured. Allow a sensor on {sink}."
            )
    return targets
