"""Choosing the signals of a predictor model, and filling in its rows.

This is the procedure of Section 5.2 of the paper, for any number of missing nodes. `choose_signals`
does its steps 1 and 2, the descendants of the missing nodes are step 3, and the signals that the
rows read are steps 4 and 5. Two outputs that share noise are both kept, so that no confounder ties
an input to an output (Proposition 1).
"""

import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

from netgraph import limits
from netgraph.errors import InputError, NetgraphWarning
from netgraph.structure.conditions import require_model
from netgraph.structure.paths import SignalGraph, search
from netgraph.structure.predictor.coupling import (
    choose_signals,
    single_output_signals,
    written_group,
)
from netgraph.structure.predictor.model import PredictorModel
from netgraph.structure.predictor.partial import descendants, extend, feeding_back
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
    partial: Iterable[Node] = (),
    coupled: bool = True,
) -> PredictorModel:
    """The predictor model that meets the conditions with the fewest missing signals.

    The nodes in `missing` are rebuilt even if they are measured or not needed. With
    `additional`, the measured nodes that tell about the latent ones are outputs too. The measured
    nodes in `partial` have noisy or sparse readings. With `coupled`, the multi-output method takes
    the place of rebuilt noise sources wherever its conditions hold.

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
    partial = topology.require_nodes(partial)
    model = choose_model(
        SignalGraph(topology), target, sensors, forced, additional, partial=partial, coupled=coupled
    )
    if _CUT_SHORT in model.notes:
        warnings.warn(_CUT_SHORT, NetgraphWarning, stacklevel=2)
    return model


def choose_model(
    graph: SignalGraph,
    target: Edge,
    sensors: frozenset[Node],
    forced: Collection[Node] = (),
    additional: bool = True,
    *,
    partial: Iterable[Node] = (),
    coupled: bool = True,
) -> PredictorModel:
    """`select_predictor` on checked arguments, with its notes but no warning."""
    choose = choose_signals if coupled else single_output_signals
    rebuilt, usable, group = choose(graph, target, sensors, forced)
    builder = RowBuilder(graph, target, usable, group)
    required = list(dict.fromkeys([target[1], *group, *rebuilt]))
    most = len(required) + limits.ADDITIONAL_OUTPUTS

    outputs = required
    if additional and rebuilt:
        groups = builder.groups([*required, *descendants(graph, rebuilt, usable)], most)
        outputs = [member for members in groups for member in members]
    fits = len(outputs) <= most
    latent: list[Node] = []
    if partly_observed := sensors.intersection(partial):
        latent, outputs, _ = extend(
            builder,
            outputs if fits else required,
            partly_observed,
            required=required,
            missing=len(rebuilt),
            additional=additional and fits,
        )
    if not fits or len(outputs) > most:
        model = _cut_short(builder, required, rebuilt, latent, partly_observed)
    else:
        if not (additional and (rebuilt or latent)):
            read = usable.intersection(search(outputs, graph.parents, usable))
            builder = RowBuilder(graph, target, read, group)
        model = _with_rows(builder, _bare(target, outputs, rebuilt, latent))
    read = frozenset(signal for row in model.rows for signal in (*dict(row.filters), *row.known))
    model = replace(model, inputs=usable & (read | {target[0]}))
    return _with_notes(builder, model, partly_observed)


def complete(
    topology: Topology,
    model: PredictorModel,
    *,
    partial: Iterable[Node] = (),
    coupled: bool = True,
) -> PredictorModel:
    """Fill in the rows and groups of a model that a user wrote. `check` tells if it is sound.

    Its signals that are `partial` become outputs, with those of its signals that they need.
    """
    require_model(topology, model)
    graph, signals = SignalGraph(topology), model.signals
    builder = RowBuilder(
        graph, model.target, signals, written_group(graph, model) if coupled else ()
    )
    outputs = graph.in_order(model.outputs | model.missing)
    latent: list[Node] = []
    if partly_observed := signals.intersection([*partial, *model.partial]) - model.missing:
        outputs = graph.in_order({*outputs, *model.partial})
        latent, outputs, _ = extend(
            builder, outputs, partly_observed, required=outputs, missing=len(model.missing)
        )
    bare = replace(model, outputs=frozenset(outputs), partial=frozenset(latent), notes=())
    filled = _with_rows(builder, bare)
    first, *others = filled.rows
    barred = filled.O  # The target's row reads the user's inputs only.
    first = replace(
        first,
        filters=tuple(term for term in first.filters if term[0] not in barred),
        known=tuple(signal for signal in first.known if signal not in barred),
    )
    return _with_notes(builder, replace(filled, rows=(first, *others)), partly_observed)


def _bare(
    target: Edge, outputs: Iterable[Node], rebuilt: Iterable[Node], latent: Iterable[Node]
) -> PredictorModel:
    return PredictorModel(
        target, frozenset(), frozenset(outputs), frozenset(rebuilt), partial=frozenset(latent)
    )


def _cut_short(
    builder: RowBuilder,
    required: list[Node],
    rebuilt: list[Node],
    latent: list[Node],
    partial: Collection[Node],
) -> PredictorModel:
    """The nearest outputs as one group, whose ties to all the other signals are ignored."""
    graph, first = builder.graph, builder.coupled or (builder.target[1],)
    outputs = list(dict.fromkeys([*required, *latent]))
    near = descendants(graph, [*rebuilt, *latent], builder.signals)
    outputs += [s for s in near if s not in outputs and s not in partial][:_NEAREST_DESCENDANTS]
    white = [signal for signal in rebuilt if signal in graph.topology.sources]
    together = tuple(graph.in_order(set(outputs).difference(first, white)))
    groups = [first, *((source,) for source in white), *([together] if together else [])]
    model = _with_rows(builder, _bare(builder.target, outputs, rebuilt, latent), groups)
    return replace(model, notes=(_CUT_SHORT,))


def _with_rows(
    builder: RowBuilder, model: PredictorModel, groups: Sequence[tuple[Node, ...]] = ()
) -> PredictorModel:
    """The model with a row for each output. The groups are found if they are not given."""
    graph, sink, outputs = builder.graph, model.target[1], model.outputs
    ordered = [sink, *graph.in_order(outputs - {sink})]
    for output in ordered:
        if loop := graph.loop_without_delay(output):
            raise InputError(
                f"The loop {arrows(loop)} has no delay, so {output} cannot be predicted from the "
                "other signals. Give one of its modules a delay, or sample faster."
            )
    groups = groups or builder.groups(ordered)
    group_of = {member: group for group in groups for member in group}
    rows = [builder.row(output, group_of[output]) for output in ordered]
    kept = tuple(tuple(member for member in group if member in outputs) for group in groups)
    return replace(model, rows=tuple(rows), groups=kept)


def _with_notes(
    builder: RowBuilder, model: PredictorModel, partial: Collection[Node]
) -> PredictorModel:
    """The model with a note on each way in which its likelihood is an approximation."""
    notes = list(model.notes)
    as_exact = NodeSet(model.signals.intersection(partial) - model.partial)
    if as_exact:
        notes.append(
            f"The likelihood is approximate: the readings of {listing(as_exact)} count as exact, "
            "with absent readings interpolated, which can bias the estimate. A model rebuilds "
            "only the "
            f"{limits.LATENT_SIGNALS} or so nearest signals, and none in a loop without delay."
        )
    latent = builder.graph.in_order(model.missing | model.partial)
    if latent and not model.notes:
        without_row = NodeSet(set(feeding_back(builder, latent, model.outputs)) - as_exact)
        if without_row.difference(partial if as_exact else ()):
            notes.append(
                f"The likelihood is approximate: the signals {listing(without_row)} depend on "
                "rebuilt ones, or share noise with signals that do, but are not outputs."
            )
    return replace(model, notes=tuple(notes))
