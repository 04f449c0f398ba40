"""Finding the column names among titles, export details, group names and units."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from netgraph.data.columns import is_time_name, plain
from netgraph.data.readers.dates import is_stamp
from netgraph.data.readers.numbers import is_absent, to_number
from netgraph.data.readers.table import ReadOptions
from netgraph.errors import InputError

Row = Sequence[str]

_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[/°%²³].*|-+|units?|deg ?[cfk]?|sec(onds?)?|min(utes?)?|hours?|days?|rpm|ppm"
    r"|psi[ag]?|rad|volts?|[mkcµμun]?(m|s|g|l|v|a|w|n|pa|bar|hz|nm|wh)|[hkcf]|[ymdhs:. -]{5,}",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    """The column names, and the first row of samples."""

    names: list[str]
    start: int
    doubts: tuple[str, ...] = ()


def is_value(cell: str) -> bool:
    """Whether a cell holds a number or a time stamp."""
    return to_number(cell) is not None or is_stamp(cell)


def find_header(rows: Sequence[Row], source: str, options: ReadOptions) -> Header:
    """The header among a file's first rows."""
    given = options.header
    if not any(cell.strip() for row in rows for cell in row):
        raise InputError(f"{source} is empty. Export the data again.")
    columns = _value_columns(rows)
    first = _first_sample(rows, columns, given) if columns else None
    if first is None:
        raise InputError(
            f"{source} has no rows of numbers{' below its header' * bool(given)}. Expected column "
            "names, then a row for each sample."
        )
    if given == 0:
        return Header([str(at + 1) for at in range(max(map(len, rows[first:])))], first)
    expected = {plain(name) for name in (*options.signals, *(options.columns or ()))}
    ranks = {at: _rank(rows[at], columns, expected) for at in _rows_above(rows, columns, first)}
    if given:
        ranks = {given - 1: ()}
    elif not ranks or sum(_is_full_sample(row, columns) for row in rows[: min(ranks)]) > 1:
        raise InputError(
            f"{source} has no column names above its numbers. Add them; or give header=1 "
            "(--header 1) if line 1 holds names that are numbers, or header=0 to call the "
            "columns 1, 2, 3 and so on."
        )
    best = max(ranks, key=lambda at: (ranks[at], at))
    rivals = [at for at in ranks if at != best and ranks[at] == ranks[best]]
    doubts = tuple(
        f"{source}: the column names were taken from line {best + 1}. If they are on line "
        f"{at + 1}, give header={at + 1} (--header)."
        for at in rivals[:1]
    )
    below = range(best + 1, first)
    start = next((at for at in below if _share_of_values(rows[at], columns) >= 0.5), first)
    return Header([_name(cell) for cell in rows[best]], start, doubts)


def _name(cell: str) -> str:
    """A header without padding, or the apostrophe that keeps it from being a formula."""
    return re.sub(r"^'(?=[=+@-])", "", cell.strip())


def _value_columns(rows: Sequence[Row]) -> list[int]:
    """The columns that hold values in the last rows, which are past any title."""
    counts: Counter[int] = Counter()
    found = 0
    for row in reversed(rows):
        values = [at for at, cell in enumerate(row) if is_value(cell)]
        counts.update(values)
        found += bool(values)
        if found == 20:
            break
    return sorted(at for at, count in counts.items() if count > 0.3 * found)


def _cells(row: Row, columns: list[int]) -> list[str]:
    return [row[at].strip() for at in columns if at < len(row) and row[at].strip()]


def _share_of_values(row: Row, columns: list[int]) -> float:
    return sum(map(is_value, _cells(row, columns))) / len(columns)


def _is_sample(row: Row, columns: list[int]) -> bool:
    """A row that starts with a value; "Gain, 2, 5" and "t, 1, 2" do not."""
    cells = [cell for cell in _cells(row, columns) if not is_absent(cell)]
    return bool(cells) and is_value(cells[0]) and not is_time_name(row[0])


def _is_full_sample(row: Row, columns: list[int]) -> bool:
    return _is_sample(row, columns) and _share_of_values(row, columns) > 0.5


def _is_wide_text(row: Row, columns: list[int]) -> bool:
    return 2 * len(_cells(row, columns)) >= len(columns) and not _is_sample(row, columns)


def _first_sample(rows: Sequence[Row], columns: list[int], given: int | None) -> int | None:
    """The first sample with a row of text above it, or else the first of all."""
    first = None
    below_text = given is not None
    for at in range(given or 0, len(rows)):
        if not _is_sample(rows[at], columns):
            below_text = below_text or _is_wide_text(rows[at], columns)
        elif not below_text:
            first = at if first is None else first
        elif given is not None or not _precedes_names(rows, at, columns):
            return at
    return first


def _precedes_names(rows: Sequence[Row], at: int, columns: list[int]) -> bool:
    """A lone date or count among the export details is no sample."""
    if _is_full_sample(rows[at], columns):
        return False
    for row in rows[at + 1 : at + 30]:
        if _is_full_sample(row, columns):
            return False
        if _is_wide_text(row, columns) and not _share_of_values(row, columns):
            return not any(map(is_absent, _cells(row, columns)))
    return False


def _rows_above(rows: Sequence[Row], columns: list[int], first: int) -> list[int]:
    return [at for at in range(max(first - 8, 0), first) if _is_wide_text(rows[at], columns)]


def _rank(row: Row, columns: list[int], expected: set[str]) -> tuple[bool, ...]:
    """How much a row looks like column names, the weightiest sign first."""
    cells = _cells(row, columns)
    timed = any(map(is_time_name, row))
    units = sum(bool(_UNIT.fullmatch(cell)) or is_absent(cell) for cell in cells)
    full = len(_cells(row, columns[1:])) == len(columns) - 1  # an index may have no name
    return (
        full,
        sum(plain(cell) in expected for cell in cells if not is_value(cell)) > 1,
        timed or not any(map(is_value, cells)),
        2 * units <= len(cells) or (timed and units < len(cells)),
        len(set(cells)) == len(cells),
        timed,
        not row[0].lstrip().startswith("#") and not row[0].rstrip().endswith(":"),
    )
