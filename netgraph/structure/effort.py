"""Searches on a budget. It counts work, not time, so that answers repeat exactly."""

from collections.abc import Callable
from typing import TypeVar

from netgraph import limits

Item = TypeVar("Item")

SEARCH_UNITS = 4000


class Effort:
    """The work that a search may still do. Sizes count signals and edges."""

    def __init__(self, units: float) -> None:
        self.left = units

    @property
    def is_spent(self) -> bool:
        return self.left <= 0

    def afford_graph_arguments(self, size: int) -> bool:
        """Pay for searches through a graph. Failing that, the effort is spent."""
        self.left -= 2 + size / 40
        return not self.is_spent

    def afford_rank_tests(self, size: int) -> bool:
        """Pay for the rank tests, if they are within the size limit and the effort left."""
        units = size / 2 + size**2 / 500
        if size > limits.RANK_TEST_SIZE or units > self.left:
            return False
        self.left -= units
        return True


def pruned(items: list[Item], works: Callable[[list[Item]], bool], effort: Effort) -> list[Item]:
    """Drop what is not needed from items that work, the first ones first and in bulk."""
    kept = items
    pending = [items]
    while pending and not effort.is_spent:
        chunk = pending.pop()
        dropped = set(chunk)
        if works(rest := [item for item in kept if item not in dropped]):
            kept = rest
        elif len(chunk) > 1:
            pending += [chunk[len(chunk) // 2 :], chunk[: len(chunk) // 2]]
    return kept
