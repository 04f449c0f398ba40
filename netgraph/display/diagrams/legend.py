"""The legend and the notes under a diagram, as one HTML-like Graphviz label."""

import math
import textwrap
from collections.abc import Collection, Hashable, Sequence
from typing import Literal, NamedTuple

from netgraph.display import palette
from netgraph.display.diagrams.looks import PLAIN, Look
from netgraph.display.labels import dot_markup


class Entry(NamedTuple):
    shape: Literal["node", "module", "arrow"]
    look: Look
    meaning: str
    members: Collection[Hashable]
    """The nodes or edges that have this look."""


def legend_label(entries: Sequence[Entry], notes: Sequence[str]) -> str:
    """The entries in two columns, then the notes."""
    cells = [f"<TD>{_swatch(entry)}</TD>{_text(entry.meaning, 44)}" for entry in entries]
    height = math.ceil(len(cells) / 2)
    rows = ["".join(cells[row::height]) for row in range(height)]
    key = [f"<TD>{_table(rows)}</TD>"] if rows else []
    remarks = [_text(note, 84, palette.GREY) for note in notes]
    spacer = '<TD HEIGHT="4"></TD>'
    return f"<{_table([spacer, *key, *remarks])}>"


def _table(rows: Sequence[str]) -> str:
    body = "".join(f"<TR>{row}</TR>" for row in rows)
    return f'<TABLE BORDER="0" CELLSPACING="1" CELLPADDING="2">{body}</TABLE>'


def _text(text: str, width: int, colour: str = palette.INK) -> str:
    # Trailing space leaves room for a viewer whose font is a little wider.
    lines = (f'{dot_markup(line)}    <BR ALIGN="LEFT"/>' for line in textwrap.wrap(text, width))
    return f'<TD ALIGN="LEFT"><FONT COLOR="{colour}">{"".join(lines)}</FONT></TD>'


def _swatch(entry: Entry) -> str:
    look = entry.look.over(PLAIN)
    styles = ["rounded"] if entry.shape == "node" else []
    styles += [] if look.style == "solid" else [str(look.style)]
    outline = f'COLOR="{look.line}" BORDER="{round(look.width or 1)}"'
    if styles:
        outline += f' STYLE="{",".join(styles)}"'
    if entry.shape == "arrow":
        return _box(f'{outline} SIDES="T"', 28, 8)
    width = 18 if entry.shape == "node" else 24
    filled = f'{outline} BGCOLOR="{look.fill}"'
    if look.rings == 2:
        return _box(outline, width + 2, 20, _box(filled, width - 4, 14), padding=2)
    return _box(filled, width, 18)


def _box(attributes: str, width: int, height: int, content: str = "", padding: int = 0) -> str:
    return (
        f'<TABLE {attributes} FIXEDSIZE="TRUE" WIDTH="{width}" HEIGHT="{height}" CELLBORDER="0" '
        f'CELLSPACING="0" CELLPADDING="{padding}"><TR><TD>{content}</TD></TR></TABLE>'
    )
