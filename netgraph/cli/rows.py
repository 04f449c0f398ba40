"""What --rows FROM:TO picks from a record: rows by number, or by date."""

import re
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

from netgraph.errors import InputError, NetgraphWarning

if TYPE_CHECKING:
    import pandas as pd

_TIME = r"[ T]\d\d?(?::\d\d){0,2}(?:\.\d+)?(?:Z|[+-]\d\d:?\d\d)?"
_DATE = rf"\d{{4}}(?:-\d\d?(?:-\d\d?(?:{_TIME})?)?)?"
_DATES = re.compile(rf"\s*({_DATE})?\s*:\s*({_DATE})?\s*")
_NUMBERS = re.compile(r"\s*([+-]?\d{1,18})?\s*:\s*([+-]?\d{1,18})?\s*")


def pick(table: "pd.DataFrame", span: str) -> "pd.DataFrame":
    """The rows in FROM:TO. Numbers work as a Python slice; dates include all of TO.

    >>> import pandas as pd
    >>> table = pd.DataFrame({"u": range(9)}, pd.date_range("2024-05-01", periods=9, freq="12h"))
    >>> pick(table, "2:4").u.tolist(), pick(table, "2024-05-01 06:00:2024-05-02").u.tolist()
    ([2, 3], [1, 2, 3])
    """
    numbers, dates = _NUMBERS.fullmatch(span), _DATES.fullmatch(span)
    if dates and (not numbers or _are_years(dates.groups(), table)):
        picked = _between(table, span, dates[1], dates[2])
    elif numbers:
        picked = table.iloc[slice(*(end and int(end) for end in numbers.groups()))]
    else:
        raise InputError(
            f"Cannot read --rows {span!r}. Give two row numbers, as in 100:600, or two dates with "
            "the year first, as in 2024-03-01:2024-06-30T12:00. Either end may be left out."
        )
    if picked.empty:
        raise InputError(
            f"--rows {span} picks nothing from a record of {len(table):,} rows, which runs from "
            f"{table.index.min()} to {table.index.max()}. Give a range inside it."
        )
    return picked


def _are_years(ends: Sequence[str | None], table: "pd.DataFrame") -> bool:
    """Whether four-digit numbers are years of this record, rather than its rows."""
    years = [int(end) for end in ends if end]
    if table.index.dtype.kind != "M" or not years:
        return False
    first, last = table.index.min().year, table.index.max().year
    near = all(first - 50 <= year <= last + 50 for year in years)
    if not (near and any(first <= year <= last for year in years)):
        return False
    if len(table) <= min(years):
        return True
    if first < last:
        rows = ":".join(f"+{end}" if end else "" for end in ends)
        doubt = f"--rows was read as years. For row numbers, write --rows {rows}."
        warnings.warn(doubt, NetgraphWarning, stacklevel=2)
    return bool(first < last)


def _between(
    table: "pd.DataFrame", span: str, first: str | None, last: str | None
) -> "pd.DataFrame":
    import pandas as pd

    if table.index.dtype.kind != "M":
        raise InputError(f"--rows {span} gives dates, but the data have none. Give row numbers.")
    # Only a sorted index can be cut at dates, but the rows must keep their order and its faults.
    rows = pd.Series(range(len(table)), table.index)[table.index.notna()].sort_index()
    try:
        return table.iloc[rows.loc[slice(first, last)].sort_values().to_numpy()]
    except (ValueError, TypeError, KeyError) as error:
        raise InputError(
            f"Cannot use --rows {span} ({error}). Give dates like {table.index.min()}."
        ) from None
