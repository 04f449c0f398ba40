"""A historian's long table, with a row for each tag and time, as a column for each tag."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from netgraph.data.columns import is_time_name, match_columns, plain, split_unit
from netgraph.data.readers.joining import VALUE_HEADER, merged
from netgraph.data.readers.numbers import distinct, holds_text, is_absent, to_floats, to_number
from netgraph.data.readers.table import RawTable, ReadOptions, require_size
from netgraph.data.readers.timing import choose_timing, holds_stamps
from netgraph.errors import InputError
from netgraph.text import counted, listing

_TAG_HEADER = re.compile(
    r"(tag|var|variable|signal|sensor|channel|point|item|param|parameter|series|metric|field|node)"
    r" ?(name|id|index|path)?|name|id|messstelle|kanal"
)
_QUALITY_HEADER = re.compile(
    r"(opc|data)? ?(quality|qual|qualität|status)( ?(code|flag))?|valid(ity)?|(is ?)?good"
)
_GOOD = re.compile(r"good.*|gut|ok(ay)?|valid|true|yes|normal|g")
_BAD = re.compile(r"bad.*|uncertain.*|schlecht|invalid|false|no|.*(fail|error|fault).*")


def widen(table: RawTable, options: ReadOptions) -> None:
    """Blank the readings of bad quality, and give each tag a column. A wide table stays as it is.

    So does a column that the user or the network names.
    """
    named = [*(options.columns or ()), *options.signals]
    claimed = set(match_columns(table.headers, named).values())
    everything = range(len(table.headers))
    free = [at for at in everything if at not in claimed]
    values, tags = _headed(table, everything, VALUE_HEADER), _headed(table, free, _TAG_HEADER)
    quality = _headed(table, free, _QUALITY_HEADER)
    if table.cells.empty or len(values) > 1 or not (values or tags):
        return
    others = [
        at
        for at in everything
        if at not in (*tags, *quality, *values)
        and not (is_time_name(table.headers[at]) or holds_stamps(table.column(at)))
        and table.headers[at] != options.time
    ]
    words = [at for at in (*tags, *others) if _holds_words(table.column(at))]
    numeric = [at for at in others if at not in words and table.headers[at]]
    if not values and len(numeric) != 1:
        return
    value = (values or numeric)[0]
    tag = None if value in claimed else _tag_column(table, words, tags, bool(values), numeric)
    if tag is not None and options.time is not False:
        rest = [at for at in everything if at not in (tag, value, *quality)]
        if "timestring" in map(plain, table.headers):  # WinCC's Time_ms counts millionths of a day.
            rest = [at for at in rest if plain(table.headers[at]) != "time ms"]
        timing = choose_timing(table, rest, options)
        if timing and ((values and tag in tags) or _share_times(table.column(tag), timing.index)):
            _pivot(table, tag, value, quality, timing.index)
            return
    if values and quality and not numeric:
        table.cells = table.cells.copy()
        table.cells.isetitem(value, _readings(table, value, quality))
        table.cells = table.cells.drop(columns=table.cells.columns[quality])
        table.headers = [name for at, name in enumerate(table.headers) if at not in quality]


def _headed(table: RawTable, columns: Iterable[int], pattern: re.Pattern[str]) -> list[int]:
    return [at for at in columns if pattern.fullmatch(plain(split_unit(table.headers[at])[0]))]


def _holds_words(column: pd.Series) -> bool:
    cells = [str(cell) for cell in column.iloc[:200].dropna()] if holds_text(column) else []
    return 2 * sum(to_number(cell) is None and not is_absent(cell) for cell in cells) > len(cells)


def _tag_column(
    table: RawTable, words: list[int], tags: list[int], is_value_named: bool, numeric: list[int]
) -> int | None:
    """The column that tells the most signals apart, and is no count of the rows."""
    counts = {at: table.column(at).nunique() for at in (*tags, *words)}
    repeating = [at for at, count in counts.items() if 0 < count <= 0.7 * len(table.cells)]
    if not is_value_named:  # Only a tag's header then says that the table is long.
        repeating = [at for at in repeating if at in tags and at in words and counts[at] > 1]
    elif numeric:  # Beside other signals, a column of numbers is a signal too.
        repeating = [at for at in repeating if at in words]
    return max(
        repeating,
        key=lambda at: (counts[at] > 1, at in tags, counts[at], at in words),
        default=None,
    )


def _share_times(tags: pd.Series, times: pd.Index) -> bool:
    """Whether words name signals, which share times, rather than the phases of a batch."""
    return bool(tags.nunique() > 1 and times.duplicated().mean() > 0.1)


def _readings(table: RawTable, at: int, quality: list[int]) -> np.ndarray:
    values, unreadable = to_floats(table, at)
    good = np.ones(len(values), bool)
    for column in quality:
        good &= _is_good(table, column)
    table.report_text(at, unreadable & good)
    return np.where(good, values, np.nan)


def _is_good(table: RawTable, at: int) -> np.ndarray:
    """Which rows a quality column passes. An empty cell passes."""
    codes, cells = distinct(table.column(at))
    marks = [re.sub(r"\.0$", "", plain(cell)) for cell in cells]
    counts = np.bincount(codes[codes >= 0], minlength=len(marks))
    good = _good_marks(marks, counts, plain(table.headers[at]))
    passes = np.array([mark in good or not mark for mark in marks] + [True])[codes]
    if not passes.all():
        bad = listing(repr(mark) for mark in dict.fromkeys(marks) if mark and mark not in good)
        table.doubts.append(
            f"{table.source}: left out {counted(int(np.sum(~passes)), 'reading')} whose "
            f"{table.headers[at]!r} is {bad}. Taken as good: {listing(map(repr, good))}. "
            "To keep every reading, remove that column."
        )
    return passes


def _good_marks(marks: list[str], counts: np.ndarray, header: str) -> list[str]:
    if "valid" in header or "good" in header:
        return [mark for mark in marks if mark == "1" or _GOOD.fullmatch(mark)] or ["1"]
    # OPC Classic sets the two highest bits of a byte for a good reading.
    good = [m for m in marks if _GOOD.fullmatch(m) or (m.isdecimal() and int(m[:9]) >> 6 == 3)]
    # Elsewhere 0 may mean good, as in OPC UA, or bad. Most readings are good in either case.
    usual = [marks[code] for code in np.argsort(-counts) if not _BAD.fullmatch(marks[code])]
    return list(dict.fromkeys(good)) or usual[:1]


def _pivot(table: RawTable, tag: int, value: int, quality: list[int], times: pd.Index) -> None:
    codes, cells = distinct(table.column(tag))
    names = [re.sub(r"^(\d+)\.0$", r"\1", str(cell).strip()) for cell in cells]
    tags = np.array([*names, ""], dtype=object)[codes]
    # WinCC logs its own starts and stops under such names as $RT_OFF$.
    rows = ~np.array([name.startswith("$RT_") for name in (*names, "")])[codes]
    table.cells, tags, times = table.cells[rows], tags[rows], times[rows]
    values = _readings(table, value, quality)
    placed = (tags != "") & np.asarray(times.notna())
    if (lost := ~placed & ~np.isnan(values)).any():
        raise InputError(
            f"{table.source}, {table.row_word} {table.cells.index[lost.argmax()]}: the reading has "
            "no tag, or a time that cannot be read. Correct or remove it."
        )
    index = times[placed].unique().sort_values()
    readings = pd.Series(values[placed], times[placed]).groupby(tags[placed], sort=False)
    require_size(table.source, len(index), readings.ngroups)
    signals = {
        name: merged(name, [(table.source, one.dropna())]).reindex(index).to_numpy()
        for name, one in readings
    }
    table.headers = [str(times.name or "time"), *signals]
    table.cells = pd.DataFrame(dict(enumerate([index, *signals.values()])))
    table.row_word = "row"
