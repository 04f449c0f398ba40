"""What a diagram points out: a target, signal sets, a failed check, sensors, changes."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from netgraph.display import looks
from netgraph.display.labels import listed
from netgraph.display.legend import Entry
from netgraph.display.looks import Look
from netgraph.structure.predictor import PredictorModel
from netgraph.structure.topology import Edge, Node, Topology


@dataclass
class Marks:
    """Looks for parts of one network. Later marks lie over earlier ones."""

    topology: Topology
    nodes: dict[Node, Look] = field(default_factory=dict)
    boxes: dict[Edge, Look] = field(default_factory=dict)
    arrows: dict[Edge, Look] = field(default_factory=dict)
    """By (source, sink), where a source may be an excitation or a shared noise source."""

    noise: dict[Node, Look] = field(default_factory=dict)
    """For the arrow of a node's own noise."""

    legend: list[Entry] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    focus: list[Node] = field(default_factory=list)
    """What a picture of a large network should keep, most important first."""

    def mark_nodes(self, nodes: Collection[Node], look: Look, meaning: str) -> None:
        for node in nodes:
            self.nodes[node] = look.over(self.nodes.get(node, Look()))
        if nodes:
            self.legend.append(Entry("node", look, meaning))

    def mark_set(self, members: Collection[Node], look: Look, meaning: str) -> None:
        """Mark nodes that the picture should keep, and list them in the legend."""
        ordered = [
            name for name in (*self.topology.graph, *self.topology.sources) if name in members
        ]
        self.mark_nodes(ordered, look, f"{meaning}: {listed(ordered)}")
        self.focus += ordered

    def mark_modules(self, edges: Collection[Edge], look: Look, meaning: str) -> None:
        for edge in edges:
            self.boxes[edge] = look.over(self.boxes.get(edge, Look()))
        if edges:
            self.legend.append(Entry("module", look, meaning))

    def mark_targets(self, targets: Collection[Edge]) -> None:
        self.mark_modules(targets, looks.TARGET, "target module")
        for source, sink in targets:
            self.arrows[source, sink] = looks.TARGET_ARROW
            self.focus += [sink, source]

    def mark_measured(self, measured: Collection[Node], missing: Collection[Node]) -> None:
        unmeasured = [n for n in self.topology.graph if n not in measured and n not in missing]
        self.mark_nodes(unmeasured, looks.UNMEASURED, "not measured")

    def mark_predictor(self, model: PredictorModel) -> None:
        inputs, outputs = set(model.inputs), set(model.outputs)
        self.mark_set(outputs - inputs, looks.OUTPUT_ONLY, "O, output only")
        self.mark_set(inputs & outputs, looks.INPUT_AND_OUTPUT, "Q, input and output")
        self.mark_set(inputs - outputs, looks.INPUT_ONLY, "U, input only")
        self.mark_set(model.missing, looks.MISSING, "missing, to be rebuilt")
        additional = outputs - set(model.missing) - {model.target[1]}
        self.mark_set(additional, looks.ADDITIONAL, "additional output")

    def mark_offences(self, report: Any) -> None:
        for witnesses, look, meaning in (
            (report.parallel_paths, looks.PARALLEL_PATH, "parallel path, not blocked"),
            (report.loops, looks.LOOP, "loop through the output, not blocked"),
            (report.confounders, looks.CONFOUNDER, "paths of a confounding noise"),
        ):
            paths = [path for witness in witnesses for path in witness.paths]
            self._mark_paths(paths, look)
            if paths:
                self.legend.append(Entry("arrow", look, meaning))
        for witness in report.confounders:
            self.noise[witness.paths[0][0]] = looks.CONFOUNDER

    def _mark_paths(self, paths: Iterable[tuple[Node, ...]], look: Look) -> None:
        for path in paths:
            self.focus += path
            for edge in pairwise(path):
                self.arrows.setdefault(edge, look)
