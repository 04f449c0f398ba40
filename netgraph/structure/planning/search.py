"""The search for the cheapest purchase that makes every target identifiable.

1. The cuts that the graph implies give a lower bound and a first candidate.
2. On a large network, a local search on the quick screen finds a good plan.
3. Cutting planes close the gap. A candidate that fails is grown into a largest purchase that
   still fails; every plan must then hold an item outside it, since identifiability only grows
   with more sensors and excitations. That is the implicit hitting set method.

A small network gets all the effort that step 3 takes. A large one gets a fixed amount.
"""

import math
from collections.abc import Callable

from netgraph import limits
from netgraph.structure.identifiability.verdict import IDENTIFIABLE, Effort, Judge, pruned
from netgraph.structure.planning.cuts import Cut, Cuts
from netgraph.structure.planning.local import (
    direct_method_start,
    exchanges,
    surroundings,
    without_spares,
)
from netgraph.structure.planning.menu import Menu, Purchase
from netgraph.structure.planning.necessary import path_cuts, scale_cuts
from netgraph.structure.planning.screen import Screen
from netgraph.structure.topology import Edge

EXACT_NODES = 10

# The efforts were chosen so that random networks of 200 nodes take about half a minute at most.
_BOUND_UNITS = 40_000
_SCREEN_UNITS = 60_000
_CUTTING_UNITS = 40_000
_PROGRAM_UNITS = 60  # of one integer program
_FEW_TARGETS = 20
_GRAPH_ARGUMENTS = ("graph", "direct method", "instruments")

Progress = Callable[[str, float], None]
"""Called with the name of a stage and the share of its effort that is spent."""


class Search:
    """The best verified purchase so far, and a bound that no plan can beat.

    The whole menu must be known to work.
    """

    def __init__(self, menu: Menu, targets: list[Edge], progress: Progress) -> None:
        self._menu, self._progress = menu, progress
        self._targets = list(targets)
        self._cuts = Cuts(menu)
        self._cuts.add(scale_cuts(menu, targets))
        self._stage("", math.inf)
        self.best = menu.everything

    @property
    def lower_bound(self) -> float:
        return self._menu.cost(self.best) if self.is_optimal else self._cuts.bound

    @property
    def is_optimal(self) -> bool:
        return self._menu.cost(self.best) <= self._cuts.bound * (1 + 1e-12)

    def run(self) -> None:
        menu = self._menu
        is_small = len(menu.topology.graph) <= EXACT_NODES
        candidate = self.by_paths()
        if self._works(candidate):
            self.best = candidate
        elif not is_small:
            self._start(candidate)
            if menu.graph.size <= limits.RANK_TEST_SIZE:
                self._search_locally(candidate)
        self._stage("Closing the gap", math.inf if is_small else _CUTTING_UNITS)
        self._cut_planes(candidate)
        self._stage("Breaking ties", math.inf if is_small else _CUTTING_UNITS / 8)
        self._break_ties()

    def _break_ties(self) -> None:
        """At equal cost, measure a node rather than excite it, and buy no free item for nothing."""
        menu = self._menu
        for node in menu.excited(self.best):
            other = (self.best - menu.excitations_at([node])) | menu.sensors_at([node])
            is_tie = len(other) == len(self.best) and menu.cost(other) <= menu.cost(self.best)
            if is_tie and not self._effort.is_spent and self._works(other):
                self.best = other
        free = [item for item in menu.dearest_first(self.best) if not menu.costs[item]]
        self.best = without_spares(self.best, free, self._works, self._effort)

    def by_paths(self) -> Purchase:
        """The cheapest purchase that has enough disjoint paths."""
        self._stage("Bounding the cost", _BOUND_UNITS)
        while True:
            candidate = bought = self._cheapest()
            while cuts := list(path_cuts(self._menu, self._targets, bought)):
                self._spend(2 * len(self._targets))
                self._cuts.add(cuts)
                bought, before = self._cuts.completed(bought), bought
                assert bought != before, "the whole menu works, so it obeys every cut"
            if bought == candidate or self._effort.is_spent:
                return bought

    def _start(self, candidate: Purchase) -> None:
        """Take the plans that other methods would give, so that the result is never worse."""
        menu, targets = self._menu, self._targets
        self._stage("Finding a first plan", _CUTTING_UNITS / 2)
        if self._works(measured := self._with_every_sensor()):
            self.best = measured
        if len(targets) <= _FEW_TARGETS:
            direct = direct_method_start(menu, targets)
            starts = [direct & menu.sensors_at(menu.sensor), direct]
            wider = (candidate | near for near in surroundings(menu, targets))
            for choices in (starts, wider):
                if (first := next(filter(self._works, choices), None)) is not None:
                    self._offer(first)

    def _search_locally(self, candidate: Purchase) -> None:
        menu = self._menu
        self._stage("Searching", _SCREEN_UNITS)
        screen = Screen(menu, self._targets)

        def seems_to_work(bought: Purchase) -> bool:
            self._spend(0.5)
            if not self._cuts.allow(bought):
                return False
            self._spend(screen.units)
            return screen.passes(bought)

        def trimmed(plan: Purchase) -> Purchase:
            """What the candidate lacks goes first, so that the plan stays near to it."""
            order = sorted(menu.dearest_first(plan), key=candidate.__contains__)
            return without_spares(plan, order, seems_to_work, self._effort)

        trail = sorted(map(trimmed, [self.best, menu.everything]), key=menu.cost, reverse=True)
        trail += exchanges(menu, trail[-1], candidate, seems_to_work, self._effort)
        # If rounding misled the screen, go back along the trail in growing steps.
        back = 1
        while back <= len(trail) and not self._works(trail[-back]):
            back *= 2
        if back <= len(trail):
            self.best = min(self.best, trail[-back], key=menu.cost)

    def _with_every_sensor(self) -> Purchase:
        """All sensors, and the cheapest excitations that give enough disjoint paths."""
        menu = self._menu
        full = menu.with_installed(menu.sensor)
        excited = full.excited(Search(full, self._targets, self._progress).by_paths())
        return menu.sensors_at(menu.sensor) | menu.excitations_at(excited)

    def _cut_planes(self, candidate: Purchase) -> None:
        while not self.is_optimal and not self._effort.is_spent:
            # Mending the candidate cut by cut gives several cuts for one program, and a plan.
            bought = candidate
            while not self._effort.is_spent and (failure := self._failure(bought)):
                cuts = list(path_cuts(self._menu, self._targets, bought))
                if not (cuts := cuts or self._proved_cut(bought, failure)):
                    return
                self._cuts.add(cuts)
                bought = self._cuts.completed(bought)
            if not self._effort.is_spent:
                self._offer(bought)
            previous, candidate = candidate, self._cheapest()
            if candidate == previous:
                return

    def _proved_cut(self, bought: Purchase, target: Edge) -> list[Cut]:
        """Few items, none of them bought, without all of which the target fails."""
        menu = self._menu

        def is_needed(items: list[int]) -> bool:
            judge = menu.judge(menu.everything.difference(items))
            finding = judge.decide(target)
            self._charge(judge, target, finding.argument)
            return finding.verdict != IDENTIFIABLE and finding.argument != "too large"

        outside = menu.cheapest_first(menu.everything - bought)
        needed = pruned(outside, is_needed, self._effort)
        return [Cut(frozenset(needed))] if needed != outside or is_needed(needed) else []

    def _offer(self, plan: Purchase) -> None:
        """Prune a purchase that works, and keep it if it is the best."""
        plan = without_spares(plan, self._menu.dearest_first(plan), self._works, self._effort)
        self.best = min(plan, self.best, key=self._menu.cost)

    def _works(self, bought: Purchase) -> bool:
        return self._cuts.allow(bought) and self._failure(bought) is None

    def _failure(self, bought: Purchase) -> Edge | None:
        """A target that is not identifiable. It is the first to be tried next time."""
        judge = self._menu.judge(bought)
        is_ranked = False
        for position, target in enumerate(self._targets):
            finding = judge.decide(target)
            # The targets share most of the rank tests, so these are paid for once.
            self._charge(judge, target, "graph" if is_ranked else finding.argument)
            is_ranked |= finding.argument not in _GRAPH_ARGUMENTS
            if finding.verdict != IDENTIFIABLE:
                self._targets.insert(0, self._targets.pop(position))
                return target
        return None

    def _cheapest(self) -> Purchase:
        self._spend(_PROGRAM_UNITS + len(self._menu.nodes))
        return self._cuts.cheapest()

    def _charge(self, judge: Judge, target: Edge, argument: str) -> None:
        """Pay for a verdict that has been given."""
        bill = Effort(10**9)
        bill.afford_graph_arguments(judge.graph.size)
        if argument not in _GRAPH_ARGUMENTS:
            part = judge.district(target)
            bill.afford_rank_tests(part.size if part.is_exact else judge.graph.size)
        self._spend(10**9 - bill.left)

    def _stage(self, name: str, units: float) -> None:
        self._name, self._units, self._effort = name, units, Effort(units)

    def _spend(self, units: float) -> None:
        self._effort.left -= units
        if self._units < math.inf:
            self._progress(self._name, min(1 - self._effort.left / self._units, 1.0))
