"""What each sensor costs, checked and made exact."""

import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Real

from netgraph.errors import InputError, InputTypeError
from netgraph.structure.topology import Node, Topology


class Prices:
    """A sensor costs 1 unless told otherwise, 0 when installed; an infinite cost forbids it."""

    def __init__(
        self,
        topology: Topology,
        cost: Mapping[Node, float] | None,
        installed: Iterable[Node],
        forbidden: Iterable[Node],
    ) -> None:
        self._costs = _checked_costs(topology, {} if cost is None else cost)
        self.installed = frozenset(topology.require_nodes(installed))
        self._costs.update(dict.fromkeys(self.installed, 0.0))
        for node in topology.require_nodes(forbidden):
            if node in self.installed:
                raise InputError(f"{node} is both installed and forbidden. Take it off one list.")
            self._costs[node] = math.inf
        barred = [node for node, price in self._costs.items() if price == math.inf]
        self.unavailable = frozenset([*barred, *topology.sources])

        finite = [price for price in self._costs.values() if price < math.inf]
        self._scale = max((price.as_integer_ratio()[1] for price in finite), default=1)
        dearest = math.ceil(max([1.0, *finite])) * self._scale
        self._rebuilding = dearest * len(topology.graph) + 1

    def of(self, node: Node) -> float:
        return self._costs.get(node, 1.0)

    def total(self, nodes: Iterable[Node]) -> float:
        return math.fsum(map(self.of, nodes))

    def weight(self, signal: Node) -> int:
        """The cost as a whole number. Rebuilding one signal outweighs all sensors together."""
        if signal in self.unavailable:
            return self._rebuilding
        numerator, denominator = self.of(signal).as_integer_ratio()
        return numerator * (self._scale // denominator)  # both are powers of two


def _checked_costs(topology: Topology, cost: Mapping[Node, float]) -> dict[Node, float]:
    if not hasattr(cost, "items"):
        raise InputTypeError(f"The cost must map nodes to numbers, as {{'w2': 5}}, not {cost!r}.")
    costs = dict(cost.items())
    topology.require_nodes(costs)
    for node, price in costs.items():
        if not isinstance(price, Real | Decimal):
            raise InputTypeError(f"The cost of {node} is {price!r}. Give a number.")
        if math.isnan(price) or price < 0:
            raise InputError(
                f"The cost of {node} is {price}. A cost cannot be negative or NaN; "
                "give 0 for what is free."
            )
    return {node: float(price) for node, price in costs.items()}
