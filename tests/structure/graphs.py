"""Small topologies for the tests: written out, or drawn at random."""

import random

import networkx as nx

from netgraph.structure.topology import Topology

TARGET = ("w1", "w3")


def topology(edges, *, excited="", sources=None, noise_free="", instant="", known=""):
    """A topology from text: the edge '13' is w1 -> w3, and the nodes '24' are w2 and w4."""

    def nodes(digits):
        return tuple(f"w{digit}" for digit in digits)

    graph = nx.DiGraph()
    for edge in edges.split():
        delay = int(edge not in instant.split())
        graph.add_edge(*nodes(edge), delay=delay, known=edge in known.split())
    return Topology(
        graph,
        {f"r{digit}": nodes(digit) for digit in excited},
        {name: nodes(digits) for name, digits in (sources or {}).items()},
        frozenset(nodes(noise_free)),
    )


def four_node(excited="24"):
    return topology("13 23 43 41 12 21 42", excited=excited)


def plain_topology(edges):
    graph = nx.DiGraph()
    graph.add_edges_from(edges, delay=1, known=False)
    return Topology(graph)


def random_case(seed, most_nodes=7, *, instant_loops=False):
    """A topology with every feature, a target, and measured nodes that include its output."""
    rng = random.Random(seed)
    nodes = list(range(rng.randint(3, most_nodes)))
    rng.shuffle(nodes)
    density = rng.uniform(1.0, 2.2) / len(nodes)
    edges = [(u, v) for u in nodes for v in nodes if u != v and rng.random() < density]
    instant_share, known_share, quiet_share = (rng.choice([0, 0.35]) for _ in range(3))
    graph = nx.DiGraph()
    graph.add_nodes_from(nodes)
    for u, v in edges or [(0, 1)]:
        instant = (u < v or instant_loops) and rng.random() < instant_share
        delay = 0 if instant else rng.choice([1, 1, 2])
        graph.add_edge(u, v, delay=delay, known=rng.random() < known_share)

    def entries(prefix, counts, widths):
        names = [f"{prefix}{number}" for number in range(rng.choice(counts))]
        return {name: tuple(rng.sample(nodes, rng.choice(widths))) for name in names}

    network = Topology(
        graph,
        entries("r", [0, 1, 2], [1, 1, 2]),
        entries("s", [0, 0, 1, 2], [1, 2, 2, 3]),
        frozenset(node for node in nodes if rng.random() < quiet_share),
    )
    target = rng.choice(list(graph.edges))
    return network, target, {node for node in nodes if rng.random() < 0.7} | {target[1]}
