"""Choosing the signals of a predictor model, and filling in its rows."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

from netgraph import limits
from netgraph.errors import InputError, NetgraphWarning
from netgraph.structure.conditions import require_model
from netgraph.structure.paths import SignalGraph, search
from netgraph.structure.predictor.blocking import Blocking
from netgraph.structure.predictor.model import PredictorModel, Row
from netgraph.structure.predictor.rows import RowBuilder
from netgraph.structure.topology import Edge, Node, Topology, as_names, require_measured_output
from netgraph.text import NodeSet, arrows, listing

_NEAREST_DESCENDANTS = 5
_CUT_SHORT = (
    f"An exact model would have more than {limits.ADDITIONAL_OUTPUTS} additional outputs, so only "
    "the nearest descendants of the missing signals are used and the estimate may be biased. "
    "Measure more of the nodes around them."
)


def select_predictor(
    topology: Topology,
    target: Edge,
    measured: Iterable[Node] | None = None,
    *,
    missing: Iterable[Node] = (),
    additional: bool = True,
) -> PredictorModel:
    """The predictor model that meets the conditions with the fewest missing signals.

    The nodes in `missing` are rebuilt even if they are measured or not needed. With
    `additional`, the measured nodes that tell about the missing ones are outputs too.

    >>> import networkx as nx
    >>> graph = nx.DiGraph()
    >>> graph.add_edges_from([(1, 3), (1, 2), (2, 3), (2, 4)], delay=1, known=False)
    >>> model = select_predictor(Topology(graph), (1, 3), measured=[1, 3, 4])
    >>> model.missing, model.additional
    ({2}, {4})
    """
    target = topology.require_target(target)
    forced = as_names(missing, "missing nodes")
    topology.require_nodes(name for name in forced if name not in topology.sources)
    sensors = topology.require_measured(measured).difference(forced)
    require_measured_output(target, target[1] in sensors)
    model = choose_model(SignalGraph(topology), target, sensors, forced, additional)
    if _CUT_SHORT in model.notes:
        warnings.warn(_CUT_SHORT, NetgraphWarning, stacklevel=2)
    return model


def choose_model(
    graph: SignalGraph,
    target: Edge,
    sensors: frozenset[Node],
    forced: Iterable[Node] = (),
    additional: bool = True,
) -> PredictorModel:
    """`select_predictor` on checked arguments, with its notes but no warning."""
    rebuilt, usable = usable_signals(graph, target, sensors, forced)
    outputs = [target[1], *rebuilt]
    if not (additional and rebuilt):
        signals = usable.intersection(search(outputs, graph.parents, usable))
        return _with_inputs(_with_rows(graph, _bare(target, outputs, rebuilt), signals), signals)

    descendants = _descendants(graph, rebuilt, usable, target)
    most = len(outputs) + limits.ADDITIONAL_OUTPUTS
    groups = RowBuilder(graph, target, usable).groups([*outputs, *descendants], most)
    if len(exact := [member for group in groups for member in group]) <= most:
        return _with_inputs(_with_rows(graph, _bare(target, exact, rebuilt), usable), usable)

    # The nearest outputs form one group, and their ties to all the others are ignored.
    outputs += descendants[:_NEAREST_DESCENDANTS]
    alone = [target[1], *filter(graph.topology.sources.__contains__, rebuilt)]
    together = tuple(graph.in_order(output for output in outputs if output not in alone))
    groups = [*((output,) for output in alone), *([together] if together else [])]
    model = _with_rows(graph, _bare(target, outputs, rebuilt), usable, groups)
    return replace(_with_inputs(model, usable), notes=(_CUT_SHORT,))


def usable_signals(
    graph: SignalGraph, target: Edge, sensors: frozenset[Node], forced: Iterable[Node]
) -> tuple[list[Node], frozenset[Node]]:
    """The fewest signals to rebuild, and the largest W around them that meets the conditions."""
    core, hidden = Blocking(graph, target, forced).cheapest(lambda s: int(s not in sensors))
    # Whatever shares noise with the target's output stays out, as an input and as an output.
    tainted = search(filter(graph.has_noise, hidden), graph.children, {target[1]})
    rebuilt = graph.in_order(signal for signal in core if signal not in sensors)
    return rebuilt, sensors.difference(hidden, tainted).union(core)


def complete(topology: Topology, model: PredictorModel) -> PredictorModel:
    """Fill in the rows and groups of a model that a user wrote. `check` tells if it is sound."""
    require_model(topology, model)
    graph = SignalGraph(topology)
    filled = _with_rows(graph, model, model.signals)
    first, *others = filled.rows
    barred = filled.O  # the target's row reads the user's inputs only
    first = Row(
        first.output,
        tuple(term for term in first.filters if term[0] not in barred),
        tuple(signal for signal in first.known if signal not in barred),
    )
    return replace(filled, rows=(first, *others))


def _bare(target: Edge, outputs: list[Node], rebuilt: list[Node]) -> PredictorModel:
    return PredictorModel(target, frozenset(), frozenset(outputs), frozenset(rebuilt))


def _with_inputs(model: PredictorModel, signals: frozenset[Node]) -> PredictorModel:
    """The model whose inputs are the signals that its rows read."""
    read = {signal for row in model.rows for signal in (*dict(row.filters), *row.known)}
    return replace(model, inputs=signals.intersection([model.target[0], *read]))


def _with_rows(
    graph: SignalGraph,
    model: PredictorModel,
    signals: frozenset[Node],
    groups: list[tuple[Node, ...]] | None = None,
) -> PredictorModel:
    """The model with its rows, when paths end at `signals`. The groups are found if not given."""
    sink = model.target[1]
    outputs = model.outputs | model.missing
    ordered = [sink, *graph.in_order(outputs - {sink})]
    for output in ordered:
        if loop := graph.loop_without_delay(output):
            raise InputError(
                f"The loop {arrows(loop)} has no delay, so {output} cannot be predicted from the "
                "other signals. Give one of its modules a delay, or sample faster."
            )
    builder = RowBuilder(graph, model.target, signals)
    groups = groups or builder.groups(ordered)
    group_of = {member: group for group in groups for member in group}
    return replace(
        model,
        outputs=outputs,
        rows=tuple(builder.row(output, group_of[output]) for output in ordered),
        groups=tuple(tuple(member for member in group if member in outputs) for group in groups),
        notes=_approximations(graph, model, signals, outputs, group_of),
    )


def _approximations(
    graph: SignalGraph,
    model: PredictorModel,
    signals: frozenset[Node],
    outputs: frozenset[Node],
    group_of: dict[Node, tuple[Node, ...]],
) -> tuple[str, ...]:
    """A note if the likelihood leaves out a factor that involves a missing signal."""
    rebuilt = list(model.missing)
    involved = [*rebuilt, *_descendants(graph, rebuilt, signals, model.target)]
    without_row = {m for s in involved for m in group_of.get(s, (s,)) if m not in outputs}
    if not without_row:
        return ()
    return (
        f"The likelihood is approximate: the inputs {listing(NodeSet(without_row))} depend on "
        "missing signals, or share noise with signals that do, but are not outputs.",
    )


def _descendants(
    graph: SignalGraph, rebuilt: list[Node], signals: frozenset[Node], target: Edge
) -> list[Node]:
    """The other signals with an unmeasured path from a missing one, the nearest first."""
    known = {target[1], *rebuilt}
    return [s for s in search(rebuilt, graph.children, signals) if s in signals and s not in known]
