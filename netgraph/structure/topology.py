"""The diagram without its numbers: all that the graph algorithms may know."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import networkx as nx

Node = Hashable
Edge = tuple[Node, Node]


@dataclass(frozen=True)
class Topology:
    """A read-only view of a network's structure.

    Nodes, excitations and shared sources have distinct names. Results follow the order in
    which `graph` and the mappings list them, never the hash seed.
    """

    graph: nx.DiGraph
    """Each edge has `delay`, the least delay in samples that may be assumed, and `known`."""

    excitations: Mapping[Node, tuple[Node, ...]] = field(default_factory=dict)
    """Each recorded excitation, with the nodes that it enters through a known filter."""

    sources: Mapping[Node, tuple[Node, ...]] = field(default_factory=dict)
    """Each named noise source, with the nodes that it enters besides their own noise."""

    noise_free: frozenset[Node] = frozenset()
    """The nodes without noise of their own."""
