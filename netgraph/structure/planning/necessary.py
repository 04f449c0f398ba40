"""Cuts that follow from the graph alone, and so hold at any size.

The modules into a node can be told apart only if vertex-disjoint paths bring a separate signal to
each of their inputs. Those out of a node need disjoint paths from their outputs to sensors
(Hendrickx, Gevers and Bazanella, 2019). Where a purchase has too few such paths, a minimum cut
shows which items could add one.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from netgraph.structure.cut import FlowGraph
from netgraph.structure.paths import SignalGraph
from netgraph.structure.planning.cuts import Cut
from netgraph.structure.planning.menu import Menu, Purchase
from netgraph.structure.topology import Edge, Node

_START, _ENTER, _LEAVE = range(3)
_Step = tuple[int, Node]


def scale_cuts(menu: Menu, targets: list[Edge]) -> Iterator[Cut]:
    """An end of a target needs a sensor or an excitation, unless a known term fixes its scale."""
    graph = menu.graph
    for node in dict.fromkeys(end for target in targets for end in target):
        leaving = (module["known"] for module in menu.topology.graph[node].values())
        entering = (known for _, _, known in graph.terms(node))
        if node not in menu.installed and not any(entering) and not any(leaving):
            yield Cut(menu.at([node]))


def path_cuts(menu: Menu, targets: list[Edge], bought: Purchase) -> Iterator[Cut]:
    """The cuts on disjoint paths that this purchase breaks."""
    graph = menu.graph
    measured, excited = menu.measured(bought), set(menu.excited(bought))
    # A known target is unknown only in its own verdict, so it is not counted beside the others.
    unknown = [edge for edge in targets if not menu.topology.graph.edges[edge]["known"]]
    inputs: dict[Node, list[Node]] = {}
    outputs: dict[Node, list[Node]] = {}
    for source, sink in unknown:
        inputs.setdefault(sink, []).append(source)
        outputs.setdefault(source, []).append(sink)
    for sink, sources in inputs.items():
        lacking, side = _shortage(sources, graph.drivers, partial(_drives, graph, excited, sink))
        if lacking:
            yield Cut(menu.excitations_at(side), lacking)
    for sinks in outputs.values():
        lacking, side = _shortage(sinks, graph.children, measured.__contains__)
        if lacking:
            yield Cut(menu.sensors_at(side), lacking)


def _drives(graph: SignalGraph, excited: set[Node], sink: Node, signal: Node) -> bool:
    """Whether a path may start here. The noise of the output itself tells nothing apart."""
    if signal in excited:
        return True
    is_own_noise = signal == sink or sink in graph.topology.sources.get(signal, ())
    return graph.has_noise(signal) and not is_own_noise


def _shortage(
    starts: list[Node], onward: Callable[[Node], Iterable[Node]], is_end: Callable[[Node], bool]
) -> tuple[int, list[Node]]:
    """How many starts lack a disjoint path to an end, and the signals where a new end helps."""

    def arcs(step: _Step) -> list[tuple[_Step, int | None]]:
        kind, signal = step
        if kind == _ENTER:
            return [((_LEAVE, signal), 1)]
        if kind == _START:
            return [((_ENTER, start), 1) for start in starts]
        return [((_ENTER, other), None) for other in onward(signal)]

    flow = FlowGraph(arcs, lambda step: step[0] == _LEAVE and is_end(step[1]))
    paths, side = flow.minimum_cut((_START, None))
    return len(starts) - paths, [signal for kind, signal in side if kind == _LEAVE]
