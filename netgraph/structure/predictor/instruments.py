"""The signals of the two-stage method: one equation, and excitations that reach its inputs.

The conditions are those of Van den Hof, Dankers, Heuberger and Bombois (2013), with the rank
condition counted in disjoint paths. Noise plays no part in them.
"""

from collections.abc import Container, Iterable
from dataclasses import replace

from netgraph.errors import InputError
from netgraph.structure.cut import excited_apart
from netgraph.structure.paths import SignalGraph, search
from netgraph.structure.predictor.model import PredictorModel, Row
from netgraph.structure.predictor.rows import RowBuilder
from netgraph.structure.topology import Edge, Node
from netgraph.text import arrows, listing

_SPARE = 4  # excitations beyond one for each input; more add work and little precision


def two_stage_model(graph: SignalGraph, target: Edge, measured: Container[Node]) -> PredictorModel:
    """The output's own equation, or an error that names the node to measure.

    An input that no excitation reaches is uncorrelated with the instruments, so it counts as noise.
    """
    source, sink = target
    upstream = search([sink], graph.parents, measured)
    hidden = [c for end in target for c in graph.children(end) if c in upstream]
    hidden = [node for node in (source, *hidden) if node not in measured]
    if hidden:
        raise InputError(
            f"Method 'two-stage' cannot rebuild {listing(dict.fromkeys(hidden))}, which "
            f"{arrows(target)} needs. Measure it, or use method 'mcem' or 'laplace'."
        )
    row = RowBuilder(graph, target, measured).row(sink, (sink,))
    row = replace(row, filters=tuple(term for term in row.filters if reaching(graph, term[:1])))
    inputs = [name for name in (source, *dict(row.filters), *row.known) if name in measured]
    return PredictorModel(
        target, frozenset(inputs), frozenset([sink]), frozenset(), (row,), ((sink,),)
    )


def reaching(graph: SignalGraph, signals: Iterable[Node]) -> list[Node]:
    """The excitations that reach these signals, the nearest first."""
    return [name for name in search(signals, graph.drivers) if name in graph.topology.excitations]


def choose_instruments(graph: SignalGraph, source: Node, row: Row) -> tuple[Node, ...]:
    """Excitations that move the source apart from the row's other inputs, or an error."""
    others = list(dict(row.filters))
    found = reaching(graph, [source, *others])
    for chosen in (found[: len(others) + 1 + _SPARE], found):
        if excited_apart(graph, source, others, set(chosen).__contains__):
            return tuple(chosen)
    cause = f"No recorded excitation that moves reaches {source}"
    if reaching(graph, [source]):
        cause = (
            f"The recorded excitations do not move {source} apart from {row.output}'s other "
            f"inputs ({listing(others)})"
        )
    raise InputError(
        f"{cause}, so method 'two-stage' lacks an instrument. Add a recorded excitation at "
        f"{_to_excite(graph, source, others)}, or use method 'mcem' or 'laplace'."
    )


def _to_excite(graph: SignalGraph, source: Node, others: list[Node]) -> str:
    """One input at which a new excitation is enough, or else all of them."""
    topology = graph.topology
    nodes = [name for name in (source, *others) if name in topology.graph]
    for node in nodes:
        excitations = {**topology.excitations, object(): (node,)}
        wider = SignalGraph(replace(topology, excitations=excitations))
        if excited_apart(wider, source, others, excitations.__contains__):
            return str(node)
    return f"each of {listing(nodes)}"
