"""The data files as the page shows them: their columns, and the signal that each records."""

import io
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import pandas as pd

from netgraph.app.messages import collected_warnings, explained
from netgraph.app.uploads import Upload
from netgraph.app.work import Work
from netgraph.data.columns import match_columns
from netgraph.data.readers.reading import read_with
from netgraph.data.readers.table import ReadOptions
from netgraph.errors import InputError
from netgraph.structure.topology import Node


@dataclass(frozen=True)
class Record:
    """One experiment: a file, or several that are joined. With an `error`, it may have no table."""

    files: tuple[Upload, ...]
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    signals: dict[str, Node] = field(default_factory=dict)
    """By column, for the columns that record one."""

    doubts: tuple[str, ...] = ()
    error: str | None = None


def read_records(work: Work) -> list[Record]:
    tables = _read_all(tuple(work.experiments), tuple(work.layout.items()), work.signals)
    return [_matched(record, work) for record in tables]


def source(files: tuple[Upload, ...]) -> Upload | tuple[Upload, ...]:
    """The files of one experiment, as `read_data` takes them."""
    return files if len(files) > 1 else files[0]


def recorded(records: list[Record]) -> set[Node]:
    return {signal for record in records for signal in record.signals.values()}


def chosen_columns(work: Work, records: list[Record]) -> dict[str, Node]:
    """The user's matches, without those of files that are gone."""
    present = {column for record in records for column in record.table}
    return {column: signal for column, signal in work.columns.items() if column in present}


def withheld(work: Work, records: list[Record]) -> list[Node]:
    """The nodes that have a column, but whose sensor is switched off."""
    found = recorded(records)
    return [node for node in work.net.nodes if node in work.unmeasured and node in found]


def picture(signal: "pd.Series[float]") -> bytes:
    """A column over time, as a low SVG picture."""
    import matplotlib
    from matplotlib.figure import Figure

    from netgraph.display.plots.signals import plot_signal

    figure = Figure(figsize=(6.4, 0.95))
    axes = figure.add_axes((0.09, 0.24, 0.89, 0.68))
    # The experiments of one file are drawn end to end, by the number of the sample.
    time = signal.index if signal.index.nlevels == 1 else None
    plot_signal(signal.to_numpy(), time=time, name="", ax=axes)
    if legend := axes.get_legend():
        legend.remove()
    axes.set_xlabel("")
    axes.tick_params(labelsize=8)
    axes.locator_params(axis="y", nbins=3)
    axes.spines[["top", "right"]].set_visible(False)
    image = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(image, format="svg")
    return image.getvalue()


@lru_cache(maxsize=2)  # for the present work, and for that of the last estimate
def _read_all(experiments: tuple[tuple[Upload, ...], ...], *options: Any) -> list[Record]:
    return [_read(files, *options) for files in experiments]


def _read(
    files: tuple[Upload, ...], layout: tuple[tuple[str, Any], ...], names: tuple[Node, ...]
) -> Record:
    try:
        with collected_warnings() as doubts:
            table = read_with(source(files), ReadOptions(**dict(layout), signals=names))
    except Exception as error:
        return Record(files, error=explained(error))
    return Record(files, table, doubts=tuple(doubts))


def _matched(record: Record, work: Work) -> Record:
    headers = list(record.table)
    chosen = {header: work.columns[header] for header in headers if header in work.columns}
    names = [chosen.get(header, header) for header in headers]
    try:
        found = {headers[at]: name for name, at in match_columns(names, work.signals).items()}
    except InputError as error:
        return replace(record, signals=chosen, error=str(error))
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        return replace(
            record,
            signals=found | chosen,
            error=f"Two columns record {twice}. Match one of them to another signal.",
        )
    return replace(record, signals=found)
