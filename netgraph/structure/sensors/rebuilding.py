"""The further sensors that a plan needs when some signals must be rebuilt."""

from collections.abc import Iterator, Sequence
from itertools import combinations

from netgraph import limits
from netgraph.structure.identifiability.verdict import (
    NOT_IDENTIFIABLE,
    SEARCH_UNITS,
    Effort,
    Judge,
    pruned,
)
from netgraph.structure.paths import SignalGraph, search
from netgraph.structure.predictor.blocking import Blocking
from netgraph.structure.predictor.coupling import single_output_signals
from netgraph.structure.sensors.prices import Prices
from netgraph.structure.topology import Edge, Node


def support(
    graph: SignalGraph, target: Edge, rebuilt: list[Node], chosen: set[Node], prices: Prices
) -> list[Node]:
    """The signals, sensors or rebuilt, that a target needs besides the chosen sensors."""
    signals = [*rebuilt, *_further_sensors(graph, target, rebuilt, chosen, prices)]
    sensors = frozenset(chosen.union(signals) - prices.unavailable)
    if single_output_signals(graph, target, sensors, rebuilt).usable.issuperset(signals):
        return signals
    # A sensor that shares noise with the output is of use only once that noise is blocked.
    rules = Blocking(graph, target, signals)
    return rules.cheapest(lambda signal: 0 if signal in sensors else prices.weight(signal))[0]


def _further_sensors(
    graph: SignalGraph, target: Edge, rebuilt: list[Node], chosen: set[Node], prices: Prices
) -> list[Node]:
    """Sensors to add to the chosen ones.

    They make the target identifiable if some allowed choice is found to, and hold a descendant
    of each rebuilt signal that has one. Dear sensors are dropped first, which need not give the
    cheapest set.
    """
    allowed = frozenset(graph.topology.graph) - prices.unavailable
    units = SEARCH_UNITS + graph.size / 8  # even a huge graph gets a few tries
    effort = Effort(units)

    def works(extra: list[Node]) -> bool:
        return Judge(graph, frozenset(chosen).union(extra)).proves(target, effort)

    pool = next(filter(works, _pools(Judge(graph, allowed), target, chosen, prices, effort)), None)
    extra = [] if pool is None else pruned(pool, works, effort)
    effort.left = units / 4
    usable = single_output_signals(graph, target, allowed, rebuilt).usable
    spare = (usable & allowed) - chosen
    for signal in rebuilt:
        descendants = [node for node in search([signal], graph.children, usable) if node in spare]
        if descendants and set(descendants).isdisjoint(extra):
            cheapest = min(descendants, key=prices.of)
            if pool is None or works([*extra, cheapest]):
                extra.append(cheapest)
    return extra


def _pools(
    judge: Judge, target: Edge, chosen: set[Node], prices: Prices, effort: Effort
) -> Iterator[list[Node]]:
    """Sets of further sensors to try, each with those that should go first in front."""
    if judge.decide(target).verdict == NOT_IDENTIFIABLE:
        return

    def dearest_first(nearest_first: Sequence[Node]) -> list[Node]:
        spare = [n for n in reversed(nearest_first) if n in judge.measured and n not in chosen]
        return sorted(spare, key=prices.of, reverse=True)

    part = judge.district(target)
    yield dearest_first(part.members + part.boundary)
    everything = dearest_first(judge.graph.nearest(target, limits.RANK_TEST_SIZE))
    # A sensor can merge two groups of noise and spoil a proof, so smaller sets get a turn too.
    for count in range(len(everything) + 1):
        for left_out in combinations(everything, count):
            if effort.is_spent:
                return
            yield [node for node in everything if node not in left_out]
