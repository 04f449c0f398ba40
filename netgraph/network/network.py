"""DynamicNetwork, the object that users build and ask."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Literal, Self
from warnings import warn

import networkx as nx

from netgraph.arguments import PathLike, as_path
from netgraph.atomic import write_file
from netgraph.dynamics.filters import UNITY, Filter
from netgraph.dynamics.transfer import as_system
from netgraph.errors import InputError, NetgraphWarning, UnknownNameError, unknown_name
from netgraph.io import network_file
from netgraph.network import graphs
from netgraph.network.document import to_document
from netgraph.network.immersion import immerse
from netgraph.network.parts import Noise, OwnNoise, Parts
from netgraph.network.planning import Planning
from netgraph.structure.topology import Edge, Node
from netgraph.text import counted

if TYPE_CHECKING:
    import control
    import numpy as np
    import pandas as pd
    from numpy.typing import ArrayLike


class DynamicNetwork(Planning):
    """Nodes linked by transfer functions: w = G w + R r + H e, sampled every `dt`.

    A module is named (source, sink), in the direction of its arrow. Nodes are any hashable
    values. Each has its own white noise of variance 1 unless `add_noise` says otherwise.

    >>> import netgraph as ng
    >>> net = ng.DynamicNetwork(dt=0.1)
    >>> net.add_module("w1", "w2", ng.transfer([0, 0.5], [1, -0.7]))
    >>> net.add_excitation("r1", "w1")
    >>> net
    <DynamicNetwork: 2 nodes, 1 module, 1 excitation, dt=0.1>
    """

    def __init__(self, dt: float = 1.0) -> None:
        self._parts = Parts(dt)
        self._warnings: tuple[str, ...] = ()

    # What it holds

    @property
    def dt(self) -> float:
        """The time between samples."""
        return self._parts.dt

    @property
    def nodes(self) -> tuple[Node, ...]:
        """The nodes, in order of addition."""
        return tuple(self._parts.graph)

    @property
    def modules(self) -> tuple[Edge, ...]:
        """Each module as (source, sink), in order of addition."""
        return tuple(self._parts.modules)

    @property
    def excitations(self) -> tuple[Node, ...]:
        """The names of the excitations, in order of addition."""
        return tuple(dict.fromkeys(name for name, _ in self._parts.excitations))

    @property
    def sources(self) -> Mapping[Node, tuple[Node, ...]]:
        """Each named noise source, with the nodes that it enters."""
        return self._parts.topology().sources

    @property
    def sensor_noise(self) -> Mapping[Node, float | None]:
        """Each node with a noisy sensor, and the variance of that noise if it was given."""
        return dict(self._parts.sensor_noise)

    @property
    def unchanged(self) -> tuple[Edge, ...]:
        """The modules that no immersion has made or changed."""
        return tuple(edge for edge, module in self._parts.modules.items() if not module.immersed)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The doubts that arose when this network was loaded or immersed."""
        return self._warnings

    def module(self, source: Node, sink: Node) -> "control.LTI":
        """The module from `source` to `sink`; a StateSpace where b and f would lose accuracy."""
        self._parts.require_node(source)
        return self._system(source, sink, self._filter(source, sink))

    def excitation_filter(self, name: Node, node: Node) -> "control.LTI":
        """The filter R through which an excitation enters a node."""
        if name not in self.excitations:
            raise unknown_name("excitation", name, self.excitations)
        return self._system(name, node, self._filter(name, node))

    def noise_filter(self, node: Node, name: Node | None = None) -> "control.LTI":
        """The filter to a node from its own or a named noise source, taken at unit variance."""
        self._parts.require_node(node)
        if name is not None and node not in self.sources.get(name, ()):
            entering = [source for source, nodes in self.sources.items() if node in nodes]
            raise unknown_name(f"noise source on {node}:", name, entering)
        source = OwnNoise(node) if name is None else name
        return self._system(source, node, self._parts.noise.get((source, node), Noise()).scaled)

    # Building

    def add_node(self, name: Node) -> None:
        """Add a node, if it is new. `add_module` adds the nodes that it names by itself."""
        self._parts.add_node(name)

    def add_module(
        self,
        source: Node,
        sink: Node,
        system: Any = None,
        *,
        delay: int | None = None,
        known: bool = False,
        replace: bool = False,
    ) -> None:
        """Add the module from `source` to `sink`.

        `system` is `netgraph.transfer(b, f)`, a discrete python-control system or a gain; leave
        it out for topology alone. `delay` declares the delay in samples, and must agree with the
        system. Estimation uses the dynamics of a `known` module and ignores those of all others.
        A module that exists is an error, unless `replace` is true.
        """
        self._parts.add_module(source, sink, system, delay, known, replace=replace)

    def add_excitation(self, name: Node, node: Node, system: Any = None) -> None:
        """Let the recorded signal `name` enter `node` through a known filter, 1 by default.

        One excitation may enter several nodes.
        """
        self._parts.add_excitation(name, node, UNITY if system is None else system)

    def add_noise(
        self, node: Node, system: Any = None, *, variance: float = 1.0, name: Node | None = None
    ) -> None:
        """Set a node's own noise to white noise of this `variance`, filtered by `system`.

        `variance=0` leaves the node without noise of its own. With a `name`, the noise comes on
        top of the node's own, and all nodes with that name share one source, each through its
        own filter and at its own variance.
        """
        self._parts.add_noise(node, UNITY if system is None else system, variance, name)

    def add_sensor_noise(self, node: Node, variance: float | None = None) -> None:
        """Declare white noise on a node's readings. Unlike process noise, it enters no module.

        Parameters
        ----------
        node : hashable
            The node whose sensor is noisy.
        variance : float, optional
            The variance of the noise, in the squared unit of the readings. By default `estimate`
            finds it from the data; `simulate` needs a number. 0 makes the sensor exact again.

        Raises
        ------
        InputError
            If the node is unknown, or the variance is negative or not finite.

        Examples
        --------
        >>> net = DynamicNetwork()
        >>> net.add_module("inflow", "level")
        >>> net.add_sensor_noise("level", variance=0.01)
        >>> net.sensor_noise
        {'level': 0.01}
        """
        self._parts.add_sensor_noise(node, variance)

    # Dynamics

    def simulate(
        self,
        samples: int | None = None,
        *,
        seed: "int | np.random.Generator | None" = None,
        excitations: "Mapping[Any, ArrayLike] | pd.DataFrame | None" = None,
        noise: bool = True,
        check_stability: bool = True,
    ) -> "pd.DataFrame":
        """Simulate from rest. The result has a column for each node and each excitation.

        `excitations` gives signals, or constants, by name; `samples` then defaults to their
        length. The others are white with variance 1. `noise=False` turns all noise off. A network
        that is not well posed is an error, and so is an unstable one unless `check_stability`
        is false.

        >>> import netgraph as ng
        >>> net = ng.DynamicNetwork()
        >>> net.add_module("u", "y", ng.transfer([0, 1], [1, -0.5]))
        >>> net.add_excitation("r", "u")
        >>> net.simulate(excitations={"r": [1, 0, 0, 0]}, noise=False)["y"].tolist()
        [0.0, 1.0, 0.5, 0.25]
        """
        from netgraph.network.signals import simulate

        return simulate(self._parts, samples, seed, excitations, noise, check_stability)

    def is_stable(self) -> bool:
        """Whether bounded signals, entering anywhere, keep every node bounded.

        A module may be unstable inside a stable loop. A network that is not well posed is an
        error that names the loop.
        """
        from netgraph.network.signals import is_stable

        return is_stable(self._parts)

    def to_control(self) -> "control.StateSpace":
        """The whole network as one system, with the nodes as outputs.

        The inputs are the excitations, each node's own noise ("e_w1") and the named sources; all
        noise inputs have variance 1. python-control needs distinct strings without dots, so
        `TI.101` becomes "TI_101" and a clash gets a suffix.

        >>> import netgraph as ng
        >>> ng.load_example("four_node").to_control().input_labels
        ['r2', 'r4', 'e_w1', 'e_w3', 'e_w2', 'e_w4']
        """
        from netgraph.network.signals import to_control

        return to_control(self._parts)

    def immerse(self, keep: Iterable[Node], *, dynamics: bool | Literal["known"] = True) -> Self:
        """The network on the nodes in `keep`, whose signals stay as they were.

        Paths through removed nodes become modules and excitation filters, and the noise of a
        removed node w2 becomes the shared source "e_w2". The result's `unchanged` lists the
        modules that stayed the same. Whatever involves a topology-only module is topology only;
        `dynamics=False` treats all modules so.

        >>> import netgraph as ng
        >>> small = ng.load_example("four_node").immerse(keep=["w1", "w2", "w3"])
        >>> small.unchanged
        (('w1', 'w3'), ('w2', 'w3'), ('w1', 'w2'), ('w2', 'w1'))
        >>> small.sources
        {'e_w4': ('w1', 'w3', 'w2')}
        """
        parts, doubts = immerse(self._parts, keep, dynamics)
        small = self._of(parts)
        small._warn(doubts)
        return small

    # Other forms

    def save(self, path: PathLike) -> None:
        """Write the network file, whole or not at all. `load_network` gives an equal network."""
        suffix = as_path(path).suffix.lower()
        if suffix in (".dot", ".gv", ".graphml", ".csv", ".tsv", ".svg", ".png", ".pdf"):
            raise InputError(
                f"save writes TOML, not {suffix}. End the name in .toml, "
                "or use draw or to_networkx for other formats."
            )
        write_file(as_path(path), network_file.dump(to_document(self._parts)))

    def to_networkx(self) -> nx.DiGraph:
        """A new graph with all of the network in its attributes, as `from_networkx` reads them."""
        return graphs.to_networkx(self._parts)

    @classmethod
    def from_networkx(cls, graph: nx.DiGraph, *, dt: float | None = None) -> Self:
        """The network with a module for each edge of a directed graph.

        An edge may have `system` (or `b` and `f`), `delay` and `known`. A node may have
        `excitations`, as {name: system}, and `noise`, as {name or None: (system, variance)}.
        Other attributes are ignored. `dt` defaults to the graph's attribute, or else to 1.

        >>> DynamicNetwork.from_networkx(nx.DiGraph([("u", "y")])).modules
        (('u', 'y'),)
        """
        return cls._of(graphs.from_networkx(graph, dt))

    @classmethod
    def from_adjacency(
        cls,
        matrix: Any,
        nodes: Iterable[Node] | None = None,
        *,
        rows: Literal["sources", "sinks"] = "sources",
        dt: float = 1.0,
    ) -> Self:
        """The topology with a module for each entry of a square matrix that is not zero.

        Entry [i, j] is the module from i to j, as in networkx. For the pattern of the matrix G,
        where it leads from j to i, pass `rows="sinks"`. The nodes are named by `nodes`, by a
        DataFrame's labels, or w1, w2, ...

        >>> DynamicNetwork.from_adjacency([[0, 1], [0, 0]]).modules
        (('w1', 'w2'),)
        """
        return cls._of(graphs.from_adjacency(matrix, nodes, rows, dt))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, DynamicNetwork):
            return NotImplemented
        return self._parts.content() == other._parts.content()

    def __repr__(self) -> str:
        counts = {"node": self.nodes, "module": self.modules, "excitation": self.excitations}
        words = [counted(len(items), noun) for noun, items in counts.items()]
        return f"<DynamicNetwork: {', '.join(words)}, dt={self.dt:g}>"

    # For the layers above

    @classmethod
    def _of(cls, parts: Parts) -> Self:
        net = cls(parts.dt)
        net._parts = parts
        return net

    def _warn(self, doubts: list[str]) -> None:
        self._warnings += tuple(doubts)
        for doubt in doubts:
            warn(doubt, NetgraphWarning, stacklevel=3)

    def _coefficients(self, source: Node, sink: Node) -> "tuple[np.ndarray, np.ndarray] | None":
        """b and f of a module or an excitation's filter, or None where none describe it."""
        import numpy as np

        from netgraph.dynamics.matrices import polynomial_error

        found = self._filter(source, sink)
        if found is None or (found.matrices and polynomial_error(found) > 1e-6):
            return None
        return np.array(found.b), np.array(found.f)

    def _filter(self, source: Node, sink: Node) -> Filter | None:
        parts = self._parts
        parts.require_node(sink)
        if (source, sink) in parts.modules:
            return parts.modules[source, sink].filter
        if (source, sink) in parts.excitations:
            return parts.excitations[source, sink]
        reverse = f" There is a module {sink} -> {source}." * ((sink, source) in parts.modules)
        raise UnknownNameError(
            f"Nothing leads from {source} to {sink}.{reverse} Name the source first, then the sink."
        )

    def _system(self, source: Node, sink: Node, found: Filter | None) -> "control.LTI":
        if found is None:
            raise InputError(
                f"{source} -> {sink} is topology only: it has no dynamics. "
                "Give it a system, or estimate it from data."
            )
        return as_system(found, self.dt)
