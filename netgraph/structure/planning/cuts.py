"""Inequalities that every plan obeys, and the cheapest purchase that obeys them all.

A cut says: buy at least so many of these items. The cheapest purchase under any set of cuts is a
lower bound on the cost of a plan, and it is the cheapest plan as soon as it passes the verdicts.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from netgraph.structure.planning.menu import Menu, Purchase

_BRANCHES = 300  # of one integer program on a large menu; a count, so that answers repeat
_SMALL_MENU = 40


class Cut(NamedTuple):
    items: Purchase
    least: int = 1

    def shortfall(self, bought: Purchase) -> int:
        return max(self.least - len(self.items & bought), 0)


class Cuts:
    """A growing set of cuts on one menu."""

    def __init__(self, menu: Menu) -> None:
        self._menu = menu
        self._cuts: dict[Cut, None] = {}
        self.bound = 0.0
        """The highest lower bound on the cost that has been proved."""

    def add(self, cuts: Iterable[Cut]) -> None:
        self._cuts.update(dict.fromkeys(cuts))

    def allow(self, bought: Purchase) -> bool:
        return not any(cut.shortfall(bought) for cut in self._cuts)

    def completed(self, bought: Purchase) -> Purchase:
        """The purchase with the cheapest items that each cut in turn still asks for."""
        for cut in self._cuts:
            if lacking := cut.shortfall(bought):
                bought = bought.union(self._menu.cheapest_first(cut.items - bought)[:lacking])
        return bought

    def cheapest(self) -> Purchase:
        """The cheapest purchase that obeys the cuts, or a near one. It raises `bound`."""
        if not self._cuts:
            return frozenset()
        items = sorted(frozenset().union(*(cut.items for cut in self._cuts)))
        column = {item: number for number, item in enumerate(items)}
        places = [(row, column[item]) for row, cut in enumerate(self._cuts) for item in cut.items]
        matrix = coo_array(
            (np.ones(len(places)), tuple(np.transpose(places))), shape=(len(self._cuts), len(items))
        )
        costs = np.array([self._menu.costs[item] for item in items])
        # The solver's tolerances are absolute, so the unit of cost must not matter.
        unit = max(costs[costs > 0].min(), 1e-12 * costs.max()) if costs.any() else 1.0
        limit = {"node_limit": _BRANCHES} if len(items) > _SMALL_MENU else {}
        solution = milp(
            costs / unit,
            constraints=LinearConstraint(matrix, lb=[cut.least for cut in self._cuts]),
            integrality=1,
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": 0, **limit},
        )
        if solution.x is None:
            return self.completed(frozenset())
        bought = frozenset(item for item in items if solution.x[column[item]] > 0.5)
        proved = self._menu.cost(bought) if solution.success else solution.mip_dual_bound * unit
        self.bound = max(self.bound, float(proved))
        return bought
