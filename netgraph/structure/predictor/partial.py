"""The outputs that partly observed nodes add to a predictor model.

A node with a noisy sensor, or with readings at some samples only, is latent like a missing node,
so it needs a row of its own. The likelihood stays exact if each signal through which it acts on
the outputs is an output too, with its confounded group. Its other descendants are optional: they
tell more about it, but leaving them out is exact as well.

Every new row may read further partly observed nodes. They are taken nearest first, until the
model has `limits.LATENT_SIGNALS` latent signals.
"""

from collections.abc import Collection, Container, Iterable, Sequence
from typing import NamedTuple

from netgraph import limits
from netgraph.structure.paths import SignalGraph, Upstream, search
from netgraph.structure.predictor.rows import RowBuilder
from netgraph.structure.topology import Node

_LEAST_ROOM = 3  # However many nodes are missing, the target's ends and one more node fit.
_OPTIONAL_OUTPUTS = 4


class Extension(NamedTuple):
    """What partly observed nodes make of a model's outputs."""

    latent: list[Node]
    """The partly observed nodes that get a row."""

    outputs: list[Node]
    left_over: list[Node]
    """The partly observed nodes that an exact model would need a row for too."""


def extend(
    builder: RowBuilder,
    outputs: Sequence[Node],
    partial: Collection[Node],
    *,
    required: Iterable[Node],
    missing: int,
    additional: bool = True,
) -> Extension:
    """Extend the outputs of a model that has so many missing signals.

    The `required` outputs stay in any case. Any other is dropped if it is partly observed and
    there is no room for it. Without `additional`, only the latent nodes themselves are added.
    """
    graph, signals, (source, sink) = builder.graph, builder.signals, builder.target
    room = max(limits.LATENT_SIGNALS - missing, _LEAST_ROOM)
    nearest = [source, *search([sink], graph.parents, signals)]

    def settle(chosen: Sequence[Node], latent: list[Node], optional: list[Node]) -> Extension:
        while True:
            wanted = _exact(builder, chosen, latent, optional) if additional else [*chosen, *latent]
            read = dict.fromkeys([*nearest, *search(wanted, graph.parents, signals)])
            waiting = [s for s in read if s in partial and s in signals and s not in latent]
            ready = [node for node in waiting if not graph.loop_without_delay(node)]
            # The target's input is taken even where the required outputs fill the room.
            taken = ready[: max(room - len(latent), source in ready)]
            if not taken:
                return Extension(
                    latent, [s for s in dict.fromkeys(wanted) if s not in waiting], waiting
                )
            latent = latent + taken

    best = settle(outputs, [node for node in required if node in partial], [])
    if best.left_over or not additional:
        return best
    most = len(best.outputs) + _OPTIONAL_OUTPUTS
    spare = [node for node in descendants(graph, best.latent, signals) if node not in best.outputs]
    for node in spare[: 2 * _OPTIONAL_OUTPUTS]:
        trial = settle(best.outputs, best.latent, [node])
        is_exact = not trial.left_over and not feeding_back(
            builder, trial.latent, trial.outputs, with_groups_of=[node]
        )
        if is_exact and len(trial.outputs) <= most:
            best = trial
    return best


def descendants(graph: SignalGraph, latent: Sequence[Node], signals: Container[Node]) -> list[Node]:
    """The other signals with an unmeasured path from a latent one, the nearest first."""
    found = list(search(latent, graph.children, signals))[len(set(latent)) :]
    return [signal for signal in found if signal in signals]


def feeding_back(
    builder: RowBuilder,
    latent: Sequence[Node],
    outputs: Collection[Node],
    with_groups_of: Iterable[Node] = (),
) -> list[Node]:
    """The signals that are not outputs, although the exact likelihood needs their predictors."""
    upstream = Upstream(builder.graph, outputs)
    acting = [s for s in descendants(builder.graph, latent, builder.signals) if s in upstream]
    most = len(outputs) + limits.ADDITIONAL_OUTPUTS
    groups = builder.groups([*latent, *acting, *with_groups_of], most)
    return [member for group in groups for member in group if member not in outputs]


def _exact(
    builder: RowBuilder, outputs: Sequence[Node], latent: list[Node], optional: list[Node]
) -> list[Node]:
    """The outputs, and those that the latent nodes need, as far as the limit allows."""
    found = dict.fromkeys([*outputs, *latent])
    while latent and len(found) <= len(outputs) + limits.ADDITIONAL_OUTPUTS:
        more = feeding_back(builder, latent, found, optional)
        more = [signal for signal in more if not builder.graph.loop_without_delay(signal)]
        if not more:
            break
        found.update(dict.fromkeys(more))
    return list(found)
