"""Putting the solver's samples back on the user's time axis."""

import numpy as np
import pandas as pd

from netgraph.data.records import Records
from netgraph.text import Node


def as_series(values: np.ndarray, records: Records, name: Node) -> pd.Series:
    """Values for the segments end to end, with NaN in the rows that were left out.

    Several experiments get a first index level that counts them.
    """
    parts, at = [], 0
    for number, stamps in enumerate(records.stamps):
        column = np.full(len(stamps), np.nan)
        shown = np.ones(len(stamps), dtype=bool)
        for segment in records.segments:
            if segment.experiment == number:
                size, step = len(segment.index), records.average
                rows = slice(segment.start, segment.start + size * step)
                column[rows][::step] = values[at : (at := at + size)]
                shown[rows] = np.arange(size * step) % step == 0
        if records.average > 1 and len(stamps):  # a short last block is no gap
            shown[np.flatnonzero(~np.isnan(column)).max(initial=-1) + 1 :] = False
        parts.append(pd.Series(column, stamps) if shown.all() else pd.Series(column, stamps)[shown])
    series = (
        parts[0] if len(parts) == 1 else pd.concat(dict(enumerate(parts)), names=["experiment"])
    )
    series.name = name
    return series
