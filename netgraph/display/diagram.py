"""A network, and an answer about it, as a diagram."""

from collections.abc import Collection, Iterable
from typing import Any

import pydot

from netgraph.display import looks
from netgraph.display.drawing import Drawing
from netgraph.display.excerpt import excerpt
from netgraph.display.marks import Marks
from netgraph.structure.predictor import PredictorModel
from netgraph.structure.topology import Edge, Node, Topology

MAX_NODES = 24


def to_dot(
    topology: Topology,
    *,
    target: Edge | None = None,
    measured: Iterable[Node] | None = None,
    predictor: PredictorModel | None = None,
    report: Any = None,
    plan: Any = None,
    changed: Collection[Edge] = (),
    max_nodes: int = MAX_NODES,
) -> pydot.Dot:
    """Draw a network."""
    marks = Marks(topology)
    known = [(u, v) for u, v, is_known in topology.graph.edges(data="known") if is_known]
    marks.mark_modules(known, looks.KNOWN, "known module")
    target = target or (report is not None and report.target) or (predictor and predictor.target)
    marks.mark_targets([target] if target else [])
    marks.mark_modules(changed, looks.CHANGED, "module changed by immersion")
    if report is not None:
        marks.mark_offences(report)
        measured = report.measured if measured is None else measured
    if predictor is not None:
        marks.mark_predictor(predictor)
    if plan is not None:
        marks.mark_set(plan.sensors, looks.SENSOR, "sensor")
    if measured is not None:
        marks.mark_measured(set(measured), predictor.missing if predictor else ())
    focus = [node for node in marks.focus if node in topology.graph]
    return Drawing(marks, excerpt(topology.graph, focus, max_nodes)).finished()
