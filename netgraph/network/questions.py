"""The methods of a network that ask about its graph or draw it. Each is a thin delegate."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, overload

from netgraph.arguments import PathLike, as_path
from netgraph.errors import NetgraphWarning
from netgraph.network.parts import Parts
from netgraph.structure.conditions import CheckReport, check
from netgraph.structure.identifiability.table import VerdictTable
from netgraph.structure.predictor.model import PredictorModel
from netgraph.structure.predictor.selection import select_predictor
from netgraph.structure.topology import Edge, Node, Topology
from netgraph.text import listing

if TYPE_CHECKING:
    import pydot

    from netgraph.structure.identifiability.answer import Identifiability
    from netgraph.structure.planning.plan import Placement
    from netgraph.structure.sensors.plan import SensorPlan


class Questions:
    """The part of DynamicNetwork that needs no dynamics."""

    _parts: Parts

    def _topology(self) -> Topology:
        return self._parts.topology()

    def check(
        self,
        target: Edge,
        measured: Iterable[Node] | None = None,
        *,
        predictor: PredictorModel | None = None,
    ) -> CheckReport:
        """Whether the measured nodes, by default all, leave the target module unchanged.

        The report is true when they do, and otherwise has a witness for each parallel path, loop
        and confounder. With `predictor`, that model's signals are checked instead.

        >>> import netgraph as ng
        >>> report = ng.load_example("parallel_path").check(("w1", "w3"), ["w1", "w3"])
        >>> bool(report), report.parallel_paths[0].paths
        (False, (('w1', 'w2', 'w3'),))
        """
        return check(self._topology(), target, measured, predictor=predictor)

    def select_predictor(
        self,
        target: Edge,
        measured: Iterable[Node] | None = None,
        *,
        missing: Iterable[Node] = (),
        additional: bool = True,
    ) -> PredictorModel:
        """The signals that estimate the target, with the fewest missing nodes to rebuild.

        Nodes in `missing` are rebuilt in any case. With `additional`, the measured nodes that
        tell about the missing ones become outputs too.

        >>> import netgraph as ng
        >>> model = ng.load_example("four_node").select_predictor(("w1", "w3"), ["w1", "w3", "w4"])
        >>> list(model.missing), list(model.additional)
        (['w2'], ['w1'])
        """
        noisy = self._parts.sensor_noise
        return select_predictor(
            self._topology(),
            target,
            measured,
            missing=missing,
            additional=additional,
            partial=noisy,
        )

    def select_sensors(
        self,
        target: Edge | Iterable[Edge],
        *,
        cost: Mapping[Any, float] | None = None,
        installed: Iterable[Node] = (),
        forbidden: Iterable[Node] = (),
    ) -> "SensorPlan":
        """The cheapest sensors that meet the conditions for a target, or for each of a list.

        A sensor costs 1 unless `cost` says otherwise, and nothing if it is `installed`. Where the
        `forbidden` nodes leave no valid set, the plan names the nodes to rebuild.

        >>> import netgraph as ng
        >>> plan = ng.load_example("four_node").select_sensors(("w1", "w3"), cost={"w2": 5})
        >>> sorted(plan.sensors), plan.cost
        (['w1', 'w2', 'w3', 'w4'], 8.0)
        """
        from netgraph.structure.sensors.plan import select_sensors

        plan = select_sensors(
            self._topology(), target, cost=cost, installed=installed, forbidden=forbidden
        )
        if unfiltered := self._unknown_filters():
            warnings.warn(
                f"The plan's verdict takes the filters of {listing(unfiltered)} as known, but "
                "immersion left them unknown. Ask identifiability about the plan's sensors.",
                NetgraphWarning,
                stacklevel=2,
            )
        return plan

    @overload
    def identifiability(
        self, target: Edge, measured: Iterable[Node] | None = None, *, remedies: bool = True
    ) -> "Identifiability": ...

    @overload
    def identifiability(
        self, target: None = None, measured: Iterable[Node] | None = None, *, remedies: bool = True
    ) -> "dict[Edge, Identifiability]": ...

    def identifiability(
        self,
        target: Edge | None = None,
        measured: Iterable[Node] | None = None,
        *,
        remedies: bool = True,
    ) -> "Identifiability | dict[Edge, Identifiability]":
        """Whether the measured nodes determine the target; without one, each module's answer.

        The verdict is "identifiable", "not identifiable" or "undetermined". Unless `remedies`
        is false, the answer proposes sensors or excitations that would make it identifiable.

        >>> import netgraph as ng
        >>> ng.load_example("four_node").identifiability(("w1", "w3"), ["w1", "w3", "w4"]).verdict
        'not identifiable'
        """
        from netgraph.structure.identifiability.answer import identifiability

        topology = self._topology()
        if unfiltered := self._unknown_filters():
            measured = [*topology.require_measured(measured), *unfiltered]
            topology = self._with_excitations_as_nodes(topology, unfiltered)
        if target is not None:
            return identifiability(topology, target, measured, remedies=remedies)
        answers = identifiability(topology, None, measured, remedies=remedies)
        return VerdictTable((edge, answers[edge]) for edge in self._parts.modules)

    def to_dot(
        self,
        *,
        target: Edge | None = None,
        measured: Iterable[Node] | None = None,
        predictor: PredictorModel | None = None,
        report: CheckReport | None = None,
        plan: "SensorPlan | Placement | None" = None,
        changed: Iterable[Edge] | None = None,
        around: Iterable[Node] = (),
        max_nodes: int | None = None,
    ) -> "pydot.Dot":
        """The diagram as a pydot.Dot. The keywords are those of `draw`.

        >>> import netgraph as ng
        >>> ng.load_example("four_node").to_dot(target=("w1", "w3")).get_type()
        'digraph'
        """
        from netgraph.display.diagrams.diagram import to_dot

        if changed is None:
            changed = [edge for edge, module in self._parts.modules.items() if module.immersed]
        return to_dot(
            self._topology(),
            target=target,
            measured=measured,
            predictor=predictor,
            report=report,
            plan=plan,
            changed=changed,
            around=around,
            max_nodes=max_nodes,
        )

    def draw(
        self,
        path: PathLike | None = None,
        *,
        target: Edge | None = None,
        measured: Iterable[Node] | None = None,
        predictor: PredictorModel | None = None,
        report: CheckReport | None = None,
        plan: "SensorPlan | Placement | None" = None,
        changed: Iterable[Edge] | None = None,
        around: Iterable[Node] = (),
        max_nodes: int | None = None,
    ) -> "pydot.Dot":
        """The diagram, which shows in a notebook. A `path` ends in .svg, .png, .pdf or .dot.

        It marks the `target` and the `measured` nodes, a `predictor`'s signal sets, a `report`'s
        offending paths, a `plan`'s sensors, and the `changed` modules, by default those that an
        immersion changed. A large network is cut to the `max_nodes` nearest to whatever is marked
        or listed in `around`.

        >>> import os, tempfile, netgraph as ng
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     diagram = ng.load_example("four_node").draw(f"{folder}/net.svg")
        ...     os.listdir(folder)
        ['net.svg']
        """
        from netgraph.display.diagrams.render import save

        diagram = self.to_dot(
            target=target,
            measured=measured,
            predictor=predictor,
            report=report,
            plan=plan,
            changed=changed,
            around=around,
            max_nodes=max_nodes,
        )
        if path is not None:
            save(diagram, as_path(path))
        return diagram

    def _repr_svg_(self) -> str:
        from netgraph.display.diagrams.render import render

        return render(self.to_dot(), "svg").decode()

    def _unknown_filters(self) -> list[Node]:
        """The excitations that immersion led through a topology-only module."""
        entries = self._parts.excitations.items()
        return list(dict.fromkeys(name for (name, _), found in entries if found is None))

    def _with_excitations_as_nodes(self, topology: Topology, names: list[Node]) -> Topology:
        """A recorded signal behind an unknown filter is a measured node without parents."""
        graph, excitations = topology.graph.copy(), dict(topology.excitations)
        for name in names:
            for node in excitations.pop(name):
                known = self._parts.excitations[name, node] is not None
                graph.add_edge(name, node, delay=0, known=known)
        return replace(topology, graph=graph, excitations=excitations)
