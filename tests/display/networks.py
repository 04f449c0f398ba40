"""Topologies to draw, and a way to read the drawings back."""

import random
from xml.etree import ElementTree

import networkx as nx

from netgraph.display.diagrams.render import render
from netgraph.structure.topology import Topology

SVG = "{http://www.w3.org/2000/svg}"
TARGET = ("w1", "w3")
AWKWARD = [
    *("FT:1", "TI.101", '6" pipe', "<x>", "node", "a\\", ("a", 1), 1, "1"),
    *("R&D", "&amp;", "&#65;", "\\N", '"q"', "<<b>>", "a -> b", "{|}", "$x$", "Düse °C", "n0"),
]


def topology(edges, known=(), **signals):
    graph = nx.DiGraph()
    for edge in edges:
        graph.add_edge(*edge, delay=1, known=edge in known)
    return Topology(graph, **signals)


def numbered(pairs):
    return [(f"w{source}", f"w{sink}") for source, sink in pairs.split()]


def four_node(**options):
    excitations = {"r2": ("w2",), "r4": ("w4",)}
    return topology(numbered("13 23 43 41 12 21 42"), excitations=excitations, **options)


def tangled():
    """With w1, w3 and w4 measured: a parallel path, a loop and two confounders."""
    return topology(numbered("13 12 23 35 53 24 43"), sources={"rain": ("w3", "w4")})


def sparse(nodes, modules, seed=0):
    """A ring w1, w2, ... with random chords."""
    rng = random.Random(seed)
    pairs = dict.fromkeys((n, n % nodes + 1) for n in range(1, nodes + 1))
    while len(pairs) < modules:
        pairs[tuple(rng.sample(range(1, nodes + 1), 2))] = None
    excitations = {f"r{n}": (f"w{n}",) for n in range(1, nodes + 1, 5)}
    return topology([(f"w{u}", f"w{v}") for u, v in pairs], excitations=excitations)


class Picture:
    """What a viewer of the SVG sees."""

    def __init__(self, dot):
        root = ElementTree.fromstring(render(dot, "svg"))
        graph = root.find(f"{SVG}g")
        self.caption = " ".join(text.text.strip() for text in graph.findall(f"{SVG}text"))
        self.shapes = [group for group in graph if group.get("class") == "node"]
        self.nodes = [text_of(g) for g in self.shapes if g.find(f"{SVG}ellipse") is not None]
        self.labels = [text_of(group) for group in self.shapes]

    def outlines(self, label):
        (group,) = (group for group in self.shapes if text_of(group) == label)
        return [part.attrib for part in group if part.tag in (f"{SVG}ellipse", f"{SVG}polygon")]


def text_of(group):
    return "".join(text.text for text in group.iter(f"{SVG}text")).replace("\xa0", " ")
