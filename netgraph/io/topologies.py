"""Topologies from DOT, GraphML and edge lists, as the tables of a network file.

Each module's table also has `place`, the words that locate it in the file.
"""

import csv
import io
import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

import networkx as nx

from netgraph.errors import InputError
from netgraph.io.network_file import Table

_HEADERS = {
    "from": ("from", "source", "src", "tail", "from node", "source node"),
    "to": ("to", "target", "sink", "dst", "destination", "head", "to node", "target node"),
    "delay": ("delay",),
    "known": ("known",),
}
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_HEADER_ROWS = 50
_DOT_STRING_OR_COMMENT = re.compile(
    r'"(?:[^"\\]|\\.)*+"|<(?:[^<>]|<[^<>]*+>)*+>|/\*.*?\*/|(?://|#)[^\n]*', re.DOTALL
)


def parse_dot(text: str) -> Table:
    """Graphviz's own parser reads it, so subgraphs, ports and defaults mean what they draw."""
    import pygraphviz

    try:
        graph = pygraphviz.AGraph(string=text)
        if not graph.is_directed():
            raise _undirected("Write digraph and ->")
    except pygraphviz.DotError:
        raise InputError("This is not valid DOT. Check it for a missing brace or quote.") from None
    _check_dot_tokens(text)
    graph.encoding = "utf-8"  # The text is decoded already, whatever its charset says.
    labels = {str(node): node.attr.get("label") for node in graph.nodes()}
    if graph.name == "network" and labels.get("n0") not in (None, "", "\\N"):
        raise InputError(
            "This is a picture from draw, with noise and a legend among its nodes. "
            "Load a network file from save instead."
        )
    edges = []
    for edge in graph.edges():
        source, sink, attributes = str(edge[0]), str(edge[1]), dict(edge.attr)
        direction = attributes.get("dir") or "forward"
        if direction not in ("forward", "back", "both"):
            raise InputError(f"The edge {source} -> {sink} has dir={direction}. Give it an arrow.")
        if "invis" not in attributes.get("style", ""):  # Such edges only steer the layout.
            edges += [(source, sink, attributes)] * (direction != "back")
            edges += [(sink, source, attributes)] * (direction != "forward")
    return _document(labels, edges, graph.graph_attr.get("dt"))


def _check_dot_tokens(text: str) -> None:
    """Refuse what Graphviz would read in part, or as other names than were meant."""
    bare = _DOT_STRING_OR_COMMENT.sub(" ", text)
    if split := re.search(r"(?<![\w.])[\d.]++[^\W\d]\w*|(?<![\w.])[^\W\d]\w*+[.-]\d\w*", bare):
        raise InputError(f'DOT would split {split[0]} in two. Write it in quotes: "{split[0]}".')
    depth = 0
    for brace in re.finditer("[{}]", bare):
        depth += 1 if brace[0] == "{" else -1
        if depth == 0 and bare[brace.end() :].strip("; \t\n"):
            raise InputError("Text follows the graph's closing brace. Keep one graph in the file.")


def parse_graphml(text: str) -> Table:
    """One directed graph, as networkx, igraph, Gephi or yEd write it."""
    if re.search(r"</graph>\s*<graph\b", text):
        raise InputError("The file holds several graphs. Keep one.")
    if "<!ENTITY" in text:
        raise InputError("GraphML with entity declarations is not read. Export it without them.")
    try:
        graph = nx.parse_graphml(text.lstrip(), force_multigraph=True)
    except Exception as error:  # networkx lets many kinds through for a damaged file
        raise InputError(f"This is not valid GraphML: {error}.") from None
    if not graph.is_directed():
        raise _undirected('Write edgedefault="directed"')
    defaults = graph.graph.get("edge_default", {})
    edges = [(source, sink, defaults | data) for source, sink, data in graph.edges(data=True)]
    labels = {node: data.get("name", data.get("label")) for node, data in graph.nodes(data=True)}
    return _document(labels, edges, graph.graph.get("dt"))


def parse_edge_list(text: str) -> Table:
    """A row for each module, under a header with from and to, and maybe delay and known."""
    rows, columns = _below_header(text)
    modules = []
    for line, cells in rows:
        if not any(cells) or (cells[0].startswith("#") and not any(cells[1:])):
            continue
        if _columns(cells) == columns:  # Files that were joined repeat their header.
            continue
        row = {key: cells[index] if index < len(cells) else "" for key, index in columns.items()}
        for key in ("from", "to"):
            if not row[key]:
                raise InputError(f"Line {line} has no node under {key!r}. Fill it in or delete it.")
        modules.append(_module(row["from"], row["to"], row, f"line {line}"))
    if not modules:
        raise InputError("The edge list has no row below its header. Add one for each module.")
    return {"module": modules}


def _below_header(text: str) -> tuple[list[tuple[int, list[str]]], dict[str, int]]:
    """The separator is the one that splits some early line into a header."""
    head = "\n".join(text.split("\n", _HEADER_ROWS)[:_HEADER_ROWS])
    for separator in ",;\t| ":
        for line, cells in _rows(head, separator, strict=False):
            columns = _columns(cells)
            is_prose = separator == " " and len(columns) < sum(map(bool, cells)) - 1
            if "from" in columns and "to" in columns and not is_prose:
                _check_header(cells, columns)
                rows = [row for row in _rows(text, separator, strict=True) if row[0] > line]
                for number, row in rows:
                    if any(row[len(cells) :]) and not row[0].startswith("#"):
                        raise InputError(
                            f"Line {number} has more cells than the header. "
                            f"Put quotes around a name that holds {separator!r}."
                        )
                return rows, columns
    raise InputError(
        "An edge list needs a header that says which way its modules point. "
        "If this is the network file, start it with the line: from,to"
    )


def _rows(text: str, separator: str, *, strict: bool) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows: list[tuple[int, list[str]]] = []
    unbalanced = strict and text.count('"') % 2
    try:
        for cells in reader:
            line = rows[-1][0] + 1 if rows else 1
            if unbalanced and any("\n" in cell for cell in cells):
                raise InputError(f"Line {line} opens a quote that is not closed. Close it.")
            rows.append((reader.line_num, [cell.replace("\xa0", " ").strip() for cell in cells]))
    except csv.Error as error:
        raise InputError(f"Line {reader.line_num} is not valid CSV: {error}.") from None
    return rows


def _plain(header: str) -> str:
    """Headers such as Delay [samples] and From_Node, in their plain spelling."""
    bare = re.sub(r"[(\[]\s*samples?\s*[)\]]", "", header.casefold())
    return " ".join(bare.replace("_", " ").lstrip("#").split())


def _columns(cells: list[str]) -> dict[str, int]:
    plain = [_plain(cell) for cell in cells]
    return {
        key: index for index, cell in enumerate(plain) for key in _HEADERS if cell in _HEADERS[key]
    }


def _check_header(cells: list[str], columns: Mapping[str, int]) -> None:
    """Other columns are ignored, but not one that was probably meant to count."""
    for index, cell in enumerate(cells):
        plain = _plain(cell)
        if index in columns.values():
            continue
        if plain in ("b", "f"):
            raise InputError(f"Column {cell!r}: an edge list has no dynamics. Use a .toml file.")
        for key, spellings in _HEADERS.items():
            if plain in spellings:
                raise InputError(f"Two columns mean {key!r}. Remove or rename one.")
            if key not in columns and (
                key in plain or get_close_matches(plain, [key], cutoff=0.75)
            ):
                unit = ", in samples" * (key == "delay")
                raise InputError(f"Unknown column {cell!r}. Did you mean {key!r}{unit}?")


def _document(
    labels: Mapping[str, Any], edges: list[tuple[str, str, dict[str, Any]]], dt: object
) -> Table:
    name = _names(labels)
    modules = [
        _module(name[source], name[sink], data, f"edge {number}")
        for number, (source, sink, data) in enumerate(edges, 1)
    ]
    document: Table = {"nodes": list(name.values()), "module": modules}
    if dt not in (None, ""):
        document["dt"] = _number(str(dt), "dt")
    return document


def _names(labels: Mapping[str, Any]) -> dict[str, str]:
    """Editors number their nodes n0, n1, ... and keep the user's names in the labels."""
    texts = {node: str(label).strip() for node, label in labels.items() if label}
    is_numbered = all(re.fullmatch(r"n?\d+", node) for node in labels)
    if is_numbered and len(set(texts.values()) - {"", "\\N"}) == len(labels):
        return texts
    return {node: node for node in labels}


def _module(source: str, sink: str, attributes: Mapping[str, Any], place: str) -> Table:
    module: Table = {"from": source, "to": sink, "place": place}
    where = f"{place} ({source} -> {sink})"
    if attributes.get("b") or attributes.get("f"):
        raise InputError(f"{where}: this format holds no dynamics. Put b and f in a .toml file.")
    delay, known = (str(attributes.get(key, "")).strip() for key in ("delay", "known"))
    if delay:
        module["delay"] = _number(delay, f"{where}: delay")
    if known:
        if known.casefold() not in _TRUTH:
            raise InputError(f"{where}: known must be true or false, not {known!r}.")
        module["known"] = _TRUTH[known.casefold()]
    return module


def _number(text: str, what: str) -> float:
    try:
        return float(re.sub(r",(?=\d\d?$)", ".", text))  # 1,000 could be one or a thousand
    except ValueError:
        raise InputError(f"{what} must be a number, not {text!r}.") from None


def _undirected(remedy: str) -> InputError:
    return InputError(f"The graph is undirected, but modules have a direction. {remedy}.")
