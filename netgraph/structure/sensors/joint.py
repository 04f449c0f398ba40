"""The cheapest sensors for several targets, as a mixed-integer program.

Each target has its own copy of the roles of `blocking`, and they share the sensors. That is no
longer a closure problem.
"""

from collections.abc import Hashable, Iterator, Mapping

from netgraph.errors import LimitError
from netgraph.structure.paths import SignalGraph, search
from netgraph.structure.predictor.blocking import HIDDEN, NEEDED, Blocking, Role
from netgraph.structure.sensors.prices import Prices
from netgraph.structure.topology import Edge, Node

_SECONDS = 300
_SENSOR, _REBUILT = "sensor", "rebuilt"
_Constraint = tuple[dict[Hashable, int], int]
"""The weights of some 0-1 variables, and the most that their sum may be."""


def cheapest_shared(graph: SignalGraph, rebuilt: Mapping[Edge, int], prices: Prices) -> set[Node]:
    """The cheapest sensors with which each target needs at most so many rebuilt signals."""
    import numpy as np
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import coo_array

    constraints = [c for t, most in rebuilt.items() for c in _constraints(graph, t, most, prices)]
    column: dict[Hashable, int] = {}
    entries = [
        (weight, row, column.setdefault(variable, len(column)))
        for row, (weights, _) in enumerate(constraints)
        for variable, weight in weights.items()
    ]
    values, rows, columns = zip(*entries, strict=True)
    matrix = coo_array((values, (rows, columns)), shape=(len(constraints), len(column)))
    sensors = {n: column[_SENSOR, n] for n in graph.topology.graph if (_SENSOR, n) in column}
    costs = np.zeros(len(column))
    costs[list(sensors.values())] = [prices.of(node) for node in sensors]
    if costs.any():  # the solver's tolerances are absolute, so the unit of cost must not matter
        costs /= max(costs[costs > 0].min(), 1e-12 * costs.max())
    solution = milp(
        costs,
        constraints=LinearConstraint(matrix, ub=[most for _, most in constraints]),
        integrality=1,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0, "time_limit": _SECONDS},
    )
    if not solution.success:
        raise LimitError(
            f"No sensor set for these {len(rebuilt)} targets was proved the cheapest "
            f"({solution.message}). Plan for fewer targets at a time."
        )
    return {node for node, index in sensors.items() if solution.x[index] > 0.5}


def _constraints(
    graph: SignalGraph, target: Edge, most_rebuilt: int, prices: Prices
) -> Iterator[_Constraint]:
    rules = Blocking(graph, target)

    def possible_next(role: Role) -> list[Role]:
        following = [(HIDDEN, role[1])] if role[0] == NEEDED else rules.implied(role)
        return [other for other in following if not rules.is_banned(other)]

    def supply(signal: Node) -> Hashable:
        return (_REBUILT, target, signal) if signal in prices.unavailable else (_SENSOR, signal)

    def met_by(role: Role) -> dict[Hashable, int]:
        return {(target, role): -1} if role in roles else {}

    roles = search([rules.start], possible_next)
    yield {(target, rules.start): -1}, -1
    yield {supply(target[1]): -1}, -1
    for role in roles:
        kind, signal = role
        if kind == NEEDED:
            yield {(target, role): 1, supply(signal): -1, **met_by((HIDDEN, signal))}, 0
        for other in rules.implied(role):
            yield {(target, role): 1, **met_by(other)}, 0
    rebuildable = [s for kind, s in roles if kind == NEEDED and s in prices.unavailable]
    yield {supply(signal): 1 for signal in rebuildable}, most_rebuilt
