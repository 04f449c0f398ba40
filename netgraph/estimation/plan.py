"""What a fit will assume: the diagram as the data see it, its signals, and its verdict."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import networkx as nx
import pandas as pd

from netgraph.data.experiments import constant, recorded, require_columns, unmatched
from netgraph.errors import InputError, InputTypeError
from netgraph.estimation.blueprint import Blueprint
from netgraph.estimation.checks.verdicts import Verdicts, judge_fit
from netgraph.estimation.known import demoted, unusable_terms
from netgraph.network import DynamicNetwork
from netgraph.solver.options import Options
from netgraph.solver.problem import Array
from netgraph.solver.search.screening import Wanted
from netgraph.structure.conditions import check
from netgraph.structure.paths import SignalGraph, search
from netgraph.structure.predictor.chain import known_chain
from netgraph.structure.predictor.model import PredictorModel
from netgraph.structure.predictor.selection import complete, select_predictor
from netgraph.structure.topology import Edge, Node, Topology, as_names
from netgraph.text import arrows, listing


@dataclass(frozen=True)
class Request:
    """The arguments of `estimate` besides the network and the data."""

    target: Edge
    orders: Wanted
    missing: Iterable[Node] = ()
    ignore: Iterable[Node] = ()
    predictor: PredictorModel | None = None
    method: str = "mcem"
    detrend: bool | str = False
    average: int = 1
    options: Options = field(default_factory=Options)
    seed: int | None = 0


@dataclass(frozen=True)
class Plan:
    predictor: PredictorModel
    blueprint: Blueprint
    verdicts: Verdicts
    bystanders: tuple[Node, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    instant_feedback: bool
    """Whether the target's output reaches its input within the sample."""


def make_plan(net: DynamicNetwork, tables: Sequence[pd.DataFrame], request: Request) -> Plan:
    topology = net._topology()
    target = topology.require_target(request.target)
    forced = as_names(request.missing, "missing nodes")
    ignored = topology.require_nodes(request.ignore)
    _require_consistent(request, target, forced, ignored)
    written = request.predictor
    unread = (*forced, *ignored, *(written.missing if written else ()))
    found, warnings = recorded(tables, [*net.nodes, *net.excitations], skip=unread)
    names = [*net.nodes, *net.excitations]
    require_columns(tables[0], [target[1]], names, "the target's output")
    if written:
        needed = [name for name in (*written.inputs, *written.outputs) if name not in unread]
        require_columns(tables[0], dict.fromkeys(needed), names, "which the predictor model reads")
    lost = [name for name in net.excitations if name not in found]
    measured = tuple(name for name in found if name in topology.graph)
    if idle := constant(tables, [name for name in found if name in topology.excitations]):
        active = {name: to for name, to in topology.excitations.items() if name not in idle}
        topology = replace(topology, excitations=active)
        warnings += (
            f"Excitation {listing(idle)} is flat: it is constant in these data, so the verdict and "
            "the fit do without it. If it did move, check its column.",
        )
    warnings += _blurred_loop(topology, target, request.average)
    topology = _with_delays(topology.unrecorded(lost), target, request.orders.nk, request.average)

    assumed = topology.without(ignored) if ignored else topology
    if written:
        model = complete(assumed, written, coupled=False)
        _require_columns(model, measured)
    else:
        chain = known_chain(assumed, target[0], measured)
        model = select_predictor(
            assumed, target, measured, missing=(*forced, *chain), coupled=False
        )
    if written or ignored:
        warnings += _broken_conditions(topology, model)
    if request.options.filters == "all":
        model = _with_all_filters(model, assumed)

    unusable = unusable_terms(net, model, request.average)
    model = replace(model, rows=tuple(demoted(row, unusable, topology) for row in model.rows))
    modules = {edge: why for edge, why in unusable.items() if topology.graph.has_edge(*edge)}
    topology = _with_edges(topology, {edge: {"known": False} for edge in modules})
    warnings += tuple(
        f"The known filter {arrows(edge)} is estimated like an unknown one: {why}."
        for edge, why in unusable.items()
    )

    def coefficients(source: Node, sink: Node) -> tuple[Array, Array]:
        pair = net._coefficients(source, sink)
        assert pair is not None
        return pair

    unfiltered = [name for name in net._unknown_filters() if name in topology.excitations]
    judged = net._with_excitations_as_nodes(topology, unfiltered) if unfiltered else topology
    verdicts = judge_fit(judged, model, (*measured, *unfiltered), lost)
    notes = _unseen(assumed, target, measured, lost) + _spare_columns(net, tables[0], model, unread)
    blueprint = Blueprint.of(model, topology.graph.edges[target]["delay"], coefficients)
    warnings = verdicts.warnings + warnings + model.notes
    bystanders = _bystanders(assumed, model, ignored)
    instant = target[0] in search([target[1]], SignalGraph(assumed).instant_children)
    return Plan(model, blueprint, verdicts, bystanders, warnings, notes, instant)


def _unseen(
    topology: Topology, target: Edge, measured: tuple[Node, ...], lost: list[Node]
) -> tuple[str, ...]:
    """Notes on what the fit assumes about signals without a record."""
    notes = [
        f"Excitation {name} has no column, so it counts as a disturbance." for name in lost[:10]
    ]
    seen = {*measured, target[0]}
    if unseen := [n for n in topology.graph.predecessors(target[1]) if n not in seen]:
        notes.append(
            f"The estimate trusts the diagram about the unmeasured {listing(unseen)}: a link with "
            f"{target[0]} that the diagram lacks, such as shared noise, would bias it unseen."
        )
    return tuple(notes)


def _spare_columns(
    net: DynamicNetwork, table: pd.DataFrame, model: PredictorModel, unread: tuple[Node, ...]
) -> tuple[str, ...]:
    absent = [name for name in model.missing if name in net.nodes and name not in unread]
    if absent and (spare := unmatched(table, [*net.nodes, *net.excitations])):
        return (
            f"Column {listing(spare)} is not used. If it records {listing(absent)}, give it that "
            "name (columns=, --column).",
        )
    return ()


def _require_consistent(
    request: Request, target: Edge, forced: tuple[Node, ...], ignored: tuple[Node, ...]
) -> None:
    if clash := [name for name in ignored if name in target or name in forced]:
        raise InputError(f"Cannot ignore {listing(clash)}: it is missing or an end of the target.")
    written = request.predictor
    if written is None:
        return
    if not isinstance(written, PredictorModel):
        raise InputTypeError(
            f"predictor must be a PredictorModel, not {type(written).__name__}. "
            "Get one from net.select_predictor, or leave it out."
        )
    if written.target != target:
        raise InputError(
            f"The predictor model is for {arrows(written.target)}, but the target is "
            f"{arrows(target)}. Select a model for this target."
        )
    if extra := [name for name in forced if name not in written.missing]:
        raise InputError(
            f"The predictor model does not rebuild {listing(extra)}. Give missing= to "
            "select_predictor, or leave the predictor model out."
        )


def _require_columns(model: PredictorModel, measured: tuple[Node, ...]) -> None:
    if absent := [n for n in model.signals if n not in model.missing and n not in measured]:
        raise InputError(
            f"The predictor model reads {listing(absent)}, which the data lack. Add the column, "
            "or list the node among the model's missing nodes."
        )


def _with_edges(topology: Topology, changes: dict[Edge, dict[str, int]]) -> Topology:
    if not changes:
        return topology
    graph = topology.graph.copy()
    nx.set_edge_attributes(graph, changes)
    return replace(topology, graph=graph)


def _with_delays(topology: Topology, target: Edge, nk: int | None, average: int) -> Topology:
    """The delays in samples of the record that is fitted.

    Averaging brings cause and effect into one sample. Modules in a loop keep a sample of
    delay all the same, since a loop without delay has no predictor.
    """
    graph, changes = topology.graph, {}
    if average > 1:
        loop = {
            n: k for k, nodes in enumerate(nx.strongly_connected_components(graph)) for n in nodes
        }
        for source, sink, delay in graph.edges(data="delay"):
            least = min(delay, 1) if loop[source] == loop[sink] else 0
            changes[source, sink] = {"delay": max(delay // average, least)}
    if nk is not None and (changes or nk != graph.edges[target]["delay"]):
        changes[target] = {"delay": nk}
    return _with_edges(topology, changes)


def _blurred_loop(topology: Topology, target: Edge, average: int) -> tuple[str, ...]:
    graph = topology.graph
    if average == 1 or not nx.has_path(graph, target[1], target[0]):
        return ()
    return (
        f"{arrows(target)} is in a feedback loop, where averaging mixes cause and effect in one "
        "sample. That can bias the estimate beyond its errors. Compare with a fit that averages "
        "less or not at all.",
    )


def _broken_conditions(topology: Topology, model: PredictorModel) -> tuple[str, ...]:
    sets = PredictorModel(model.target, model.inputs, model.outputs, model.missing)
    report = check(topology, model.target, predictor=sets)
    if report:
        return ()
    return (f"These signals break the conditions, so expect a biased estimate. {report}",)


def _with_all_filters(model: PredictorModel, topology: Topology) -> PredictorModel:
    """The paper's rows: every output but the target's reads everything, in one group."""
    first, *others = model.rows
    nodes = [name for name in model.signals if name in topology.graph]
    rows = [first]
    for row in others:
        everything = {name: 1 for name in (*nodes, *topology.excitations) if name != row.output}
        filters = everything | {name: min(lag, 1) for name, lag in row.filters}
        rows.append(row if row.white else replace(row, filters=tuple(filters.items())))
    alone = [(row.output,) for row in rows if row is first or row.white]
    together = tuple(row.output for row in others if not row.white)
    groups = (*alone, together) if together else tuple(alone)
    inputs = model.inputs | set(nodes) if together else model.inputs
    return replace(model, inputs=inputs, rows=tuple(rows), groups=groups)


def _bystanders(
    topology: Topology, model: PredictorModel, ignored: tuple[Node, ...]
) -> tuple[Node, ...]:
    """The signals outside the model whose past says nothing new about the target's output.

    That leaves out whatever a hidden signal that the model feels can reach unseen.
    """
    graph, seen = SignalGraph(topology), model.signals - model.missing
    felt = search(model.outputs if model.missing else [model.target[1]], graph.parents, seen)
    hidden = [
        signal for signal in felt if signal not in seen and signal not in topology.excitations
    ]
    informed = search(hidden, graph.children, seen)
    names = [*ignored, *topology.graph, *topology.excitations]
    return tuple(n for n in names if n not in informed and n not in model.signals)
