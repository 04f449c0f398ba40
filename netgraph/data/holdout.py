"""Keeping the end of each record out of a fit."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from netgraph.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


def split(
    tables: "Sequence[pd.DataFrame]", fraction: float
) -> "tuple[list[pd.DataFrame], list[pd.DataFrame]]":
    """The first part of each table, and the last `fraction` of its rows."""
    if not 0 < fraction < 1:
        raise InputError(f"--holdout is {fraction:g}. Give a fraction between 0 and 1, like 0.3.")
    first, last = [], []
    for table in tables:
        cut = len(table) - round(fraction * len(table))
        if not 0 < cut < len(table):
            raise InputError(
                f"--holdout {fraction:g} leaves nothing to {'validate' if cut else 'fit'} in a "
                f"record of {len(table):,} rows. Give a fraction like 0.3."
            )
        first.append(table.iloc[:cut])
        last.append(table.iloc[cut:])
    return first, last
