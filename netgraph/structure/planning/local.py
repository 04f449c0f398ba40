"""Good purchases without a proof: where to start, and how to make one cheaper."""

import random
from collections.abc import Callable, Iterator

from netgraph.structure.identifiability.verdict import Effort, pruned
from netgraph.structure.planning.menu import Menu, Purchase
from netgraph.structure.predictor.blocking import Blocking
from netgraph.structure.topology import Edge, Node

Test = Callable[[Purchase], bool]

_NEIGHBOURHOODS = (8, 8, 16, 32)  # nodes; a round that gains nothing moves on to the next
_RESOLUTION = 2**40  # A minimum cut takes whole numbers.


def direct_method_start(menu: Menu, targets: list[Edge]) -> Purchase:
    """For each target in turn, the cheapest further sensors with which nothing is rebuilt.

    Their nodes are excited too, in case the noise does not set them apart.
    """
    chosen: set[Node] = set(menu.installed)
    unit = (max(menu.costs, default=0.0) or 1.0) / _RESOLUTION

    def weight(signal: Node) -> int:
        if signal in chosen:
            return 0
        if signal in menu.sensor:
            return round(menu.costs[menu.sensor[signal]] / unit)
        return _RESOLUTION * menu.graph.size

    needed: list[Node] = []
    for target in targets:
        signals = Blocking(menu.graph, target).cheapest(weight)[0]
        needed += signals
        chosen.update(signal for signal in signals if signal in menu.sensor)
    return menu.at(needed)


def surroundings(menu: Menu, targets: list[Edge]) -> Iterator[Purchase]:
    """All items in ever wider surroundings of the targets."""
    ends = list(dict.fromkeys(end for target in targets for end in target))
    reach = 2 * len(ends)
    while reach < len(menu.topology.graph):
        yield menu.at(menu.graph.nearest(ends, reach))
        reach *= 2


def without_spares(plan: Purchase, order: list[int], works: Test, effort: Effort) -> Purchase:
    """The plan without those items of `order` that it can spare, the first ones first."""
    kept = plan.difference(order)
    return kept.union(order and pruned(order, lambda some: works(kept.union(some)), effort))


def exchanges(
    menu: Menu, plan: Purchase, kept: Purchase, works: Test, effort: Effort
) -> Iterator[Purchase]:
    """Ever cheaper plans, from trading an item outside `kept` for others near it."""
    generator, calm_rounds = random.Random(0), 0
    while calm_rounds < len(_NEIGHBOURHOODS):
        reach = _NEIGHBOURHOODS[calm_rounds]
        calm_rounds += 1
        for item in menu.dearest_first(plan - kept):
            if effort.is_spent:
                return
            near = menu.at(menu.graph.nearest([menu.nodes[item]], reach)) - {item}
            if item not in plan or not works(trial := (plan | near) - {item}):
                continue
            # Some chance in the order lets each round try other combinations.
            order = sorted(sorted(near), key=lambda i: -menu.costs[i] * generator.uniform(1, 2))
            trial = without_spares(trial, order, works, effort)
            if menu.cost(trial) < menu.cost(plan):
                calm_rounds = 0
                yield trial
            plan = min(trial, plan, key=menu.cost)
