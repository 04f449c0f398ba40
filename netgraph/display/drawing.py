"""Marked parts of a network as pydot nodes and edges.

Identifiers are generated, since a user's name is not safe as one. Signals flow from left to
right; an excitation enters its node from above and the node's own noise from below.
"""

from collections.abc import Mapping, Sequence

import pydot

from netgraph.display import looks, palette
from netgraph.display.labels import Symbols, dot_label
from netgraph.display.legend import legend_label
from netgraph.display.looks import PLAIN, Look
from netgraph.display.marks import Marks
from netgraph.display.render import Diagram
from netgraph.structure.topology import Edge, Node

# Helvetica, Arial and Liberation Sans share their widths, so an SVG fits in any viewer.
_FONT = "Helvetica"
_MOST_BOXES = 30
_MOST_NOISE_ARROWS = 16
_LONGEST_IN_CIRCLE = 4


class Drawing:
    """Builds the diagram of the `shown` nodes."""

    def __init__(self, marks: Marks, shown: Sequence[Node]) -> None:
        self.marks = marks
        self.topology = marks.topology
        self.ids = {node: f"n{index}" for index, node in enumerate(shown)}
        self.symbols = Symbols(self.topology.graph)
        self.notes = list(marks.notes)
        self.beside: dict[Node, list[str]] = {node: [] for node in shown}
        self.dot = Diagram("network", rankdir="LR", nodesep="0.3", ranksep="0.32", pad="0.15")
        self.dot.set_graph_defaults(fontname=_FONT, fontsize="11", tooltip='" "')
        self.dot.set_node_defaults(fontname=_FONT, fontsize="14", fontcolor=f'"{palette.INK}"')
        self.dot.set_edge_defaults(arrowsize="0.7")

    def finished(self) -> pydot.Dot:
        graph = self.topology.graph
        edges = [(u, v) for u in self.ids for v in graph.succ[u] if v in self.ids]
        for node in self.ids:
            self._add_node(node)
        for index, edge in enumerate(edges):
            boxed = len(edges) <= _MOST_BOXES or edge in self.marks.boxes
            self._add_module(f"g{index}", edge, boxed)
        self._add_signals("r", self.topology.excitations)
        self._add_signals("e", self.topology.sources)
        self._add_own_noise()
        self._align_signals()
        if self.marks.legend or self.notes:
            self.dot.set("label", legend_label(self.marks.legend, self.notes))
        return self.dot

    def _add_node(self, node: Node) -> None:
        look = self.marks.nodes.get(node, PLAIN).over(PLAIN)
        shape = "circle" if len(str(node)) <= _LONGEST_IN_CIRCLE else "ellipse"
        size = {"shape": shape, "width": "0.55", "height": "0.55", "margin": "0.03"}
        self._shape(self.ids[node], dot_label(node), **size, **look.shape_attributes())

    def _add_module(self, box: str, edge: Edge, boxed: bool) -> None:
        source, sink = edge
        arrow = self.marks.arrows.get(edge, PLAIN)
        weight = "8" if arrow is looks.TARGET_ARROW else "1"
        if not boxed:
            self._arrow(self.ids[source], self.ids[sink], arrow, weight=weight)
            return
        look = self.marks.boxes.get(edge, Look()).over(PLAIN)
        label = self.symbols.label("Ğ" if look.rings == 2 else "G", sink, source)
        size = {"shape": "box", "width": "0.45", "height": "0.34", "margin": '"0.07,0.04"'}
        self._shape(box, label, **size, **look.shape_attributes())
        self._arrow(self.ids[source], box, arrow, weight=weight, arrowhead="none")
        self._arrow(box, self.ids[sink], arrow, weight=weight)

    def _add_signals(self, prefix: str, signals: Mapping[Node, tuple[Node, ...]]) -> None:
        for index, (name, entries) in enumerate(signals.items()):
            sinks = [node for node in entries if node in self.ids]
            if not sinks:
                continue
            self._text(f"{prefix}{index}", dot_label(name))
            for sink in sinks:
                look = self.marks.arrows.get((name, sink), PLAIN)
                head = "normal" if prefix == "r" else "empty"
                self._arrow(f"{prefix}{index}", self.ids[sink], look, arrowhead=head)
            if len(sinks) == 1 and not self.beside[sinks[0]]:
                self.beside[sinks[0]].append(f"{prefix}{index}")

    def _add_own_noise(self) -> None:
        for node, own in self.ids.items():
            if node in self.topology.noise_free:
                continue
            self._text(f"v{own}", self.symbols.label("v", node))
            look = self.marks.noise.get(node, PLAIN)
            self._arrow(own, f"v{own}", look, dir="back", arrowtail="empty")
            self.beside[node].append(f"v{own}")

    def _align_signals(self) -> None:
        for node, signals in self.beside.items():
            if signals:
                column = pydot.Subgraph(rank="same")
                for member in (self.ids[node], *signals):
                    column.add_node(pydot.Node(member))
                self.dot.add_subgraph(column)

    def _shape(self, id: str, label: str, **attributes: str) -> None:
        self.dot.add_node(pydot.Node(id, label=label, **attributes))

    def _text(self, id: str, label: str) -> None:
        self._shape(id, label, shape="plaintext", width="0", height="0", margin="0.03")

    def _arrow(self, tail: str, head: str, look: Look, **attributes: str) -> None:
        self.dot.add_edge(
            pydot.Edge(tail, head, **look.over(PLAIN).arrow_attributes(), **attributes)
        )
