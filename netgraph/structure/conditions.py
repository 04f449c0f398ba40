"""The conditions under which a set of signals W leaves the target i -> j invariant.

A path is unmeasured when none of its interior nodes is in W. The numbers are the paper's.

- Conditions 1 and 4, on parallel paths and loops: no unmeasured path leads from i to j but the
  target, and no unmeasured loop passes j.
- Condition 2, on confounding variables (Definition 1): no noise has unmeasured paths both to j and
  to another signal of W.
- Condition 3: a signal that is only an output has no unmeasured path to j.

By Propositions 2 and 3 the target is then a module of the immersed network, and j's noise model
stands apart from the others. Besides, no loop without delay may pass an output. The conditions are
sufficient, not necessary. A predictor model may break Condition 2 if it meets the conditions of the
multi-output method instead, which are in `predictor.coupling`.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from netgraph import limits
from netgraph.errors import InputError, InputTypeError
from netgraph.structure.paths import Path, SignalGraph, Tree, search, trace
from netgraph.structure.predictor.coupling import Signals, choose_signals, written_group
from netgraph.structure.predictor.model import PredictorModel
from netgraph.structure.topology import Edge, Node, Topology, require_measured_output
from netgraph.text import NodeSet, Summary, arrows, listing, plain

_KINDS = ("unmeasured", "parallel_paths", "loops", "confounders", "output_paths")
_MOST_PRINTED = 10


@dataclass(frozen=True, repr=False)
class Witness(Summary):
    """One offence against the conditions.

    Attributes
    ----------
    paths : tuple of tuples of nodes
        The offending path. A confounder has two, from its source: the first ends at the target's
        output.
    message : str
        The offence and its remedy, in words.
    """

    paths: tuple[Path, ...]
    message: str

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True, repr=False)
class CheckReport(Summary):
    """The answer of `DynamicNetwork.check`. It is true when the conditions hold.

    Attributes
    ----------
    target : (source, sink)
    measured : frozenset
    parallel_paths : tuple of Witness
        Unmeasured paths from the target's input to its output.
    loops : tuple of Witness
        Unmeasured loops through the target's output, and loops without delay through any output.
    confounders : tuple of Witness
        Noises with unmeasured paths both to the target's output and to another signal.
    output_paths : tuple of Witness
        Unmeasured paths to the target's output from a signal that is only an output.
    unmeasured : tuple of Witness
        Signals that are needed, but neither measured nor rebuilt.
    omitted : int
        How many further offences have no witness, past 100 of one kind.
    coupled : frozenset
        The outputs whose shared noise does no harm, since the model predicts them together.
    notes : tuple of str
        What the answer assumes about noisy sensors.
    """

    target: Edge
    measured: frozenset[Node]
    parallel_paths: tuple[Witness, ...] = ()
    loops: tuple[Witness, ...] = ()
    confounders: tuple[Witness, ...] = ()
    output_paths: tuple[Witness, ...] = ()
    unmeasured: tuple[Witness, ...] = ()
    omitted: int = 0
    coupled: frozenset[Node] = frozenset()
    notes: tuple[str, ...] = ()

    @property
    def witnesses(self) -> tuple[Witness, ...]:
        """The witnesses of every kind."""
        return tuple(witness for kind in _KINDS for witness in getattr(self, kind))

    def __bool__(self) -> bool:
        return not self.witnesses

    def to_dict(self) -> dict[str, Any]:
        """The report as JSON-ready values."""
        return {"holds": bool(self), **plain(self)}

    def __str__(self) -> str:
        notes = [f"  Note: {note}" for note in self.notes]
        if self:
            together = f", with {listing(self.coupled)} predicted together" * bool(self.coupled)
            return "\n".join([f"The conditions hold for {arrows(self.target)}{together}.", *notes])
        shown = self.witnesses[:_MOST_PRINTED]
        lines = [f"The conditions do not hold for {arrows(self.target)}:"]
        lines += [f"  {witness}" for witness in shown]
        if more := len(self.witnesses) - len(shown) + self.omitted:
            lines.append(f"  and {more:,} more")
        return "\n".join(lines + notes)


def check(
    topology: Topology,
    target: Edge,
    measured: Iterable[Node] | None = None,
    *,
    predictor: PredictorModel | None = None,
) -> CheckReport:
    """Check the conditions for the measured nodes, or for the signals of a predictor model.

    The time is linear in the size of the graph.

    >>> import networkx as nx
    >>> graph = nx.DiGraph()
    >>> graph.add_edges_from([("w1", "w3"), ("w1", "w2"), ("w2", "w3")], delay=1, known=False)
    >>> check(Topology(graph), ("w1", "w3"), measured=["w1", "w3"])
    The conditions do not hold for w1 -> w3:
      w1 -> w2 -> w3 is not blocked; measure w2
    """
    target = source, sink = topology.require_target(target)
    sensors = topology.require_measured(measured)
    require_measured_output(target, sink in sensors)
    if predictor is None:
        predictor = PredictorModel(target, sensors | {source}, frozenset([sink]))
    else:
        require_model(topology, predictor, target)
        if measured is None:
            sensors = predictor.signals - predictor.missing

    graph = SignalGraph(topology)
    signals = predictor.signals
    outputs = predictor.outputs | predictor.missing
    to_sink = search([sink], graph.parents, signals)
    hidden = {signal: None for signal in to_sink if signal not in signals}
    to_others = _paths_to_other_signals(graph, hidden, signals, sink)
    confounding = [signal for signal in hidden if signal in to_others and graph.has_noise(signal)]
    coupled = written_group(graph, predictor) if confounding else ()
    read = search(outputs, graph.parents, signals) if topology.sensor_noise else {}
    omitted = 0

    @cache
    def chosen() -> Signals:
        return choose_signals(graph, target, frozenset(sensors))

    def witnesses(
        offenders: Sequence[Node], make: Callable[[Node], Witness]
    ) -> tuple[Witness, ...]:
        nonlocal omitted
        omitted += max(0, len(offenders) - limits.WITNESSES)
        return tuple(make(offender) for offender in offenders[: limits.WITNESSES])

    def unblocked_from(start: Node) -> tuple[Witness, ...]:
        children = [child for child in graph.children(start) if child in hidden]
        return witnesses(children, lambda child: _unblocked((start, *trace(to_sink, child))))

    def confounder(path: Path, other: Path) -> Witness:
        origin, mate = path[0], other[-1]
        if origin not in topology.sources:
            remedy = f"measure {origin}"
        elif len(path) > 2:
            remedy = f"measure {path[1]}"
        elif mate not in to_sink or mate not in chosen().usable:
            remedy = f"leave {mate} out of the model"
        elif mate in chosen().coupled:
            remedy = f"predict {listing(chosen().coupled)} together, as estimate does"
        else:
            remedy = f"no sensor blocks it, so rebuild {origin}"
        return _confounder(topology, path, other, remedy)

    instant = (graph.loop_without_delay(output) for output in NodeSet(outputs))
    instant_loops = {frozenset(loop): _instant(loop) for loop in instant if loop}
    return CheckReport(
        target,
        NodeSet(sensors),
        parallel_paths=unblocked_from(source),
        loops=(*unblocked_from(sink), *instant_loops.values()),
        confounders=witnesses(
            [] if coupled else confounding,
            lambda noise: confounder(trace(to_sink, noise), trace(to_others, noise)),
        ),
        output_paths=witnesses(
            [s for s in to_sink if s in outputs and s not in predictor.inputs and s != sink],
            lambda output: _output_path(trace(to_sink, output)),
        ),
        unmeasured=witnesses(
            list(NodeSet(signals - sensors - predictor.missing)),
            lambda node: Witness(((node,),), f"{node} is not measured; measure or rebuild it"),
        ),
        omitted=omitted,
        coupled=NodeSet(coupled),
        notes=_on_noisy_sensors(topology, (signals & sensors).intersection(read)),
    )


def require_model(topology: Topology, model: PredictorModel, target: Edge | None = None) -> None:
    """Refuse a predictor model that does not fit the topology or the target."""
    if not isinstance(model, PredictorModel):
        raise InputTypeError(f"The predictor must be a PredictorModel, not {model!r}.")
    source, sink = topology.require_target(model.target)
    if target is not None and model.target != target:
        raise InputError(
            f"The predictor model is for {arrows(model.target)}, not for {arrows(target)}. "
            "Select or write one for this target."
        )
    rebuilt_sources = model.missing.intersection(topology.sources)
    topology.require_nodes(NodeSet(model.signals - rebuilt_sources))
    require_measured_output(model.target, sink not in model.missing)
    if source not in model.inputs:
        raise InputError(f"The target's input {source} is not among the model's inputs. Add it.")
    if sink not in model.outputs:
        raise InputError(f"The target's output {sink} is not among the model's outputs. Add it.")


def _paths_to_other_signals(
    graph: SignalGraph, hidden: dict[Node, None], signals: frozenset[Node], sink: Node
) -> Tree:
    """Unmeasured paths from the hidden signals to signals of W other than the sink."""
    downstream = search(hidden, graph.children, signals)
    ends = [signal for signal in downstream if signal in signals and signal != sink]
    return search(ends, lambda s: filter(downstream.__contains__, graph.parents(s)), signals)


def _on_noisy_sensors(topology: Topology, read: Iterable[Node]) -> tuple[str, ...]:
    """A note if the predictor reads a noisy sensor."""
    noisy = NodeSet(node for node in read if node in topology.sensor_noise)
    if not noisy:
        return ()
    return (
        f"The conditions are about the true signals. The readings of {listing(noisy)} are noisy, "
        "which can bias the plain direct method; estimate allows for that noise. Ask "
        "identifiability whether it can be told from the signals.",
    )


def _unblocked(path: Path) -> Witness:
    interior = path[1:-1]
    choice = interior[0] if len(interior) == 1 else f"one of {listing(interior)}"
    kind = "the loop " if path[0] == path[-1] else ""
    return Witness((path,), f"{kind}{arrows(path)} is not blocked; measure {choice}")


def _instant(loop: Path) -> Witness:
    return Witness((loop,), f"the loop {arrows(loop)} has no delay; one of its modules needs one")


def _confounder(topology: Topology, to_sink: Path, to_other: Path, remedy: str) -> Witness:
    origin = to_sink[0]
    noise = f"the noise source {origin}" if origin in topology.sources else f"the noise of {origin}"
    return Witness(
        (to_sink, to_other),
        f"{noise} confounds {to_sink[-1]} and {to_other[-1]} "
        f"({arrows(to_sink)} and {arrows(to_other)}); {remedy}",
    )


def _output_path(path: Path) -> Witness:
    return Witness(
        (path,), f"{path[0]} is only an output, yet {arrows(path)} is open; make it an input too"
    )
