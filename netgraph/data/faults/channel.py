"""One recorded signal, with what is believed about its readings so far."""

from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from netgraph.data.faults.arrays import (
    bridged,
    quantile,
)

# Loggers write these where they have no reading.
_CODES = np.array([-999, -999.9, -999.99, -999.25, -9999, -9999.9, -99999, -999999, 9999, 99999])
_HUGE = 1e20
FINEST = 1e-4  # Differences below this share of a signal's spread count as rounding.


def sentinels(readings: np.ndarray) -> np.ndarray:
    """Where a logger's code stands far outside the range of the other readings."""
    size = np.abs(readings)
    coded = (size >= 999) & (size < np.inf)
    if coded.any():
        coded &= np.isin(readings, _CODES) | (size >= _HUGE)
        others = readings[~coded & (size < np.inf)]
        if not len(others):
            return np.zeros_like(coded)
        low, high = others.min(), others.max()
        coded &= (readings < low - 3 * (high - low)) | (readings > high + 3 * (high - low))
        coded &= (high > low) | (readings < 0)  # A binary signal may well have the level 9999.
    return coded


class Channel:
    """A signal, centred and scaled to a spread of about one.

    `readings` has NaN where nothing was read. `known` marks the readings that are believed, and
    `values` has estimates in place of the others. `first` gives each sample the position at which
    its segment starts.
    """

    def __init__(self, readings: np.ndarray, first: np.ndarray, trusted: bool) -> None:
        self.first = first
        self.read = np.isfinite(readings)
        ordered = np.sort(readings[self.read])
        count = len(ordered)
        spread = (ordered[-1 - count // 10] - ordered[count // 10]) / 2.5
        spread = spread or ordered[-1] - ordered[0] or 1.0
        self.readings = (readings - ordered[count // 2]) / spread
        self.levels = (
            ordered[np.r_[True, ordered[1:] > ordered[:-1]]] - ordered[count // 2]
        ) / spread
        self.trusted = trusted or len(self.levels) <= 2
        self.saturates = bool(
            ordered[0] == ordered[count // 50 + 5] or ordered[-1] == ordered[-count // 50 - 5]
        )
        self.parents: list[Channel] = []
        self.children: list[Channel] = []
        self.delays: dict[Channel, int] = {}
        self.examined = self.trusted
        self.repeats: dict[str, np.ndarray] = {}
        self.believe(self.read)

    def believe(self, known: np.ndarray) -> None:
        """Keep these readings, and draw straight lines through the other samples."""
        self.known = known
        self.values = self.readings
        self.rows = np.arange(len(known))
        self.sparse = False
        if not known.all():
            at = np.flatnonzero(known)
            self.values = bridged(self.readings, known)
            # A slow sensor's equation steps from reading to reading.
            self.sparse = quantile(np.diff(at), 0.4) > 1
            if self.sparse:
                self.rows = at

    @cached_property
    def resolution(self) -> float:
        """The step of a quantised reading, and next to nothing for any other."""
        return max(quantile(np.diff(self.levels), 0.1), FINEST)

    @cached_property
    def wild(self) -> np.ndarray:
        """Readings far from a running median. They may be real, but must not steer a first fit."""
        readings = self.readings[self.read]
        away = np.abs(readings - median_filter(readings, 7, mode="mirror"))
        usual = max(
            quantile(away, 0.8), quantile(np.abs(np.diff(readings)), 0.5), self.resolution / 3
        )
        wild = np.zeros(len(self.read), bool)
        wild[self.read] = away > 4 * usual
        return wild

    def forget_delays(self) -> None:
        self.delays.clear()
        for child in self.children:
            child.delays.pop(self, None)

    def doubtful(self) -> np.ndarray:
        """The wild readings that have not been judged yet."""
        return np.zeros_like(self.known) if self.examined else self.wild & self.known

    @cached_property
    def ancestors(self) -> set["Channel"]:
        found, waiting = set(self.parents), list(self.parents)
        while waiting:
            new = set(waiting.pop().parents) - found
            found |= new
            waiting += new
        return found
