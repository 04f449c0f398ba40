"""The multi-output local direct method, for noise that the target's output j shares.

The signals that confounders tie to j form its *coupled group*. They are predicted together: with
v their disturbances, each output less its own modules, the innovation is inv(H) v for a full
monic noise model H. The target stays inside v. This replaces the condition on confounders by:

a. Every member of the group is an output, and no loop without delay passes one.
b. The disturbances of the group have a spectrum of full rank.
c. Signals independent of those disturbances excite the target's input apart from j's other inputs.

Without (c), a change of the target can be offset in H. The same holds at lag 0, where a module
without delay between two members looks like a covariance of their innovations: (c) tells the two
apart, so such a module needs no condition of its own.

Ramaswamy and Van den Hof, "A local direct method for module identification in dynamic networks
with correlated noise", IEEE Transactions on Automatic Control, 2021.
"""

from collections.abc import Collection, Container
from typing import NamedTuple

from netgraph import limits
from netgraph.structure.cut import disjoint_paths, excited_apart
from netgraph.structure.paths import SignalGraph, Upstream, search
from netgraph.structure.predictor.blocking import Blocking
from netgraph.structure.predictor.model import PredictorModel
from netgraph.structure.predictor.rows import RowBuilder
from netgraph.structure.topology import Edge, Node

_SMALL_GROUP = 4  # A group of n outputs has n * n noise filters, so a larger one is narrowed.


class Signals(NamedTuple):
    """The signals that a predictor model may draw on."""

    rebuilt: list[Node]
    usable: frozenset[Node]
    """The largest W around the rebuilt signals that meets the conditions."""

    coupled: tuple[Node, ...] = ()
    """The coupled group, with j first. Empty where j shares no noise."""


def choose_signals(
    graph: SignalGraph, target: Edge, sensors: frozenset[Node], forced: Collection[Node] = ()
) -> Signals:
    """The signals for a target. A noise source is rebuilt only where no coupled group will do."""
    choice = single_output_signals(graph, target, sensors, forced)
    if choice.rebuilt and graph.topology.sources:
        return _multi_output_signals(graph, target, sensors, forced) or choice
    return choice


def single_output_signals(
    graph: SignalGraph, target: Edge, sensors: frozenset[Node], forced: Collection[Node]
) -> Signals:
    """The fewest signals to rebuild so that no noise confounds the target's output."""
    core, hidden = Blocking(graph, target, forced).cheapest(lambda s: int(s not in sensors))
    rebuilt = graph.in_order(signal for signal in core if signal not in sensors)
    return Signals(rebuilt, _around(graph, target, sensors, core, hidden))


def _multi_output_signals(
    graph: SignalGraph, target: Edge, sensors: frozenset[Node], forced: Collection[Node]
) -> Signals | None:
    """Signals with a coupled group in place of rebuilt noise sources, if the conditions allow."""
    sources, sink = graph.topology.sources, target[1]

    def cost(signal: Node) -> int:
        return 0 if signal in sensors else 1 if signal in sources else len(sources) + 1

    core, hidden = Blocking(graph, target, forced).cheapest(cost)
    shared = {signal for signal in core if signal in sources and signal not in forced}
    if not shared:
        return None
    needed = frozenset(core) - shared
    rebuilt = graph.in_order(needed - sensors)
    usable = _around(graph, target, sensors, core, hidden) - shared

    def attempt(signals: frozenset[Node], most: int = limits.COUPLED_OUTPUTS) -> Signals | None:
        group = RowBuilder(graph, target, signals).confounded_with_output(most)
        works = len(group) <= most and meets_conditions(graph, target, signals, group)
        return Signals(rebuilt, signals, group) if works else None

    if rebuilt:  # Narrowing could drop the very sensors that tell about a missing node.
        return attempt(usable)
    upstream = Upstream(graph, [sink])
    return (
        attempt(usable, _SMALL_GROUP)
        or attempt(_narrowed(graph, sink, usable, needed))
        or attempt(_narrowed(graph, sink, usable, upstream))
    )


def written_group(graph: SignalGraph, model: PredictorModel) -> tuple[Node, ...]:
    """The coupled group of a model that a user wrote. Empty unless it meets the conditions.

    The method is for shared noise sources. A node that confounds is measured or rebuilt instead.
    """
    outputs, signals, sink = model.outputs | model.missing, model.signals, model.target[1]
    of_sink, of_others = (
        search(ends, graph.parents, signals) for ends in ([sink], outputs - {sink})
    )
    if not any(s in of_sink and s in of_others for s in graph.topology.sources if s not in signals):
        return ()
    group = RowBuilder(graph, model.target, signals).confounded_with_output(len(outputs))
    works = outputs.issuperset(group) and meets_conditions(graph, model.target, signals, group)
    return group if works else ()


def meets_conditions(
    graph: SignalGraph, target: Edge, signals: Container[Node], group: tuple[Node, ...]
) -> bool:
    """Whether the target's output shares noise, and predicting its group together copes."""
    if len(group) < 2 or any(map(graph.loop_without_delay, group)):
        return False

    def hidden_parents(signal: Node) -> list[Node]:
        return [parent for parent in graph.parents(signal) if parent not in signals]

    if disjoint_paths(group, hidden_parents, graph.has_noise) < len(group):
        return False
    disturbing = search(group, hidden_parents)
    others = list(RowBuilder(graph, target, signals).unknown_delays([target[1]]))
    return excited_apart(
        graph, target[0], others, lambda s: graph.has_noise(s) and s not in disturbing
    )


def _around(
    graph: SignalGraph, target: Edge, sensors: frozenset[Node], core: list[Node], hidden: list[Node]
) -> frozenset[Node]:
    """The core and the other sensors, but for those that unblocked noise ties to the output."""
    confounded = search(filter(graph.has_noise, hidden), graph.children, {target[1]})
    return sensors.difference(hidden, confounded).union(core)


def _narrowed(
    graph: SignalGraph, sink: Node, signals: frozenset[Node], kept: Container[Node]
) -> frozenset[Node]:
    """The signals less those that would be in the sink's group, unless they are `kept`.

    The noise of a signal that is left out confounds its children, so this repeats until it rests.
    """

    def linked(state: tuple[bool, Node]) -> list[tuple[bool, Node]]:
        upstream, signal = state
        if not upstream:
            return [(child in signals and child in kept, child) for child in graph.children(signal)]
        found = [(True, parent) for parent in graph.parents(signal) if parent not in signals]
        if signal not in signals and graph.has_noise(signal):
            found.append((False, signal))
        return found

    while True:
        reached = search([(True, sink)], linked)
        spare = {signal for _, signal in reached if signal in signals and signal not in kept}
        if not spare:
            return signals
        signals -= spare
