"""The predictor model: the one value that passes from the graph side to the estimation side."""

from dataclasses import dataclass

from netgraph.structure.topology import Edge, Node


@dataclass(frozen=True)
class Row:
    """The terms in the one-step predictor of one output.

    With d = output - known terms - the target module's output (in the target's row only),
    the predictor of d is a filter on the past of d plus one filter for each of `filters`.
    """

    output: Node
    filters: tuple[tuple[Node, int], ...]
    """Each node, excitation or missing source with an unknown filter, and its first lag."""

    known: tuple[Node, ...] = ()
    """Excitations and nodes that enter the output directly through known dynamics."""

    white: bool = False
    """True for a noise source rebuilt as a missing node: it has no filter at all."""


@dataclass(frozen=True)
class PredictorModel:
    """The signals that estimate one module, and the filters between them."""

    target: Edge
    inputs: frozenset[Node]
    outputs: frozenset[Node]
    missing: frozenset[Node] = frozenset()
    rows: tuple[Row, ...] = ()
    """One for each output, the target's output first. Empty in a model that a user wrote."""

    groups: tuple[tuple[Node, ...], ...] = ()
    """The outputs, split so that innovations are correlated only inside a group."""
