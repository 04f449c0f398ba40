"""Loading a network from a file."""

from netgraph import limits
from netgraph.atomic import PathLike
from netgraph.dynamics.filters import UNITY, Filter, make_filter
from netgraph.errors import InputError
from netgraph.files.text import read_text
from netgraph.formats import network_file
from netgraph.formats.network_file import Table
from netgraph.network import DynamicNetwork
from netgraph.network.context import prefixed
from netgraph.network.parts import OwnNoise, Parts


def load_network(
    path: PathLike, *, dt: float | None = None, encoding: str | None = None
) -> DynamicNetwork:
    """Load a network file."""
    text = read_text(path, limit=limits.NETWORK_FILE_BYTES, encoding=encoding)
    with prefixed("{}", path):
        return _from_document(network_file.parse(text), dt)


def _from_document(document: Table, dt: float | None) -> DynamicNetwork:
    net = DynamicNetwork(document.get("dt", 1.0 if dt is None else dt))
    for node in document.get("nodes", ()):
        net.add_node(node)
    adders = {"module": _add_module, "excitation": _add_excitation, "noise": _add_noise}
    for kind, add in adders.items():
        for number, entry in enumerate(document[kind], 1):
            with prefixed("[[{}]] number {}", kind, number):
                add(net._parts, entry)
    return net


def _add_module(parts: Parts, entry: Table) -> None:
    source, sink = entry["from"], entry["to"]
    with prefixed("Module {} -> {}", source, sink):
        dynamics = _filter(entry) if "b" in entry else None
    delay, known = entry.get("delay"), entry.get("known", False)
    parts.add_module(source, sink, dynamics, delay, known, immersed=entry.get("immersed", False))


def _add_excitation(parts: Parts, entry: Table) -> None:
    with prefixed("Excitation {} -> {}", entry["name"], entry["to"]):
        dynamics = _filter(entry) if entry.get("known", True) else None
    parts.add_excitation(entry["name"], entry["to"], dynamics)


def _add_noise(parts: Parts, entry: Table) -> None:
    node = entry["to"]
    with prefixed("Noise on {}", node):
        if "name" not in entry and (OwnNoise(node), node) in parts.noise:
            raise InputError("It is repeated. Remove one entry, or give the second source a name.")
        dynamics = _filter(entry) if entry.get("known", True) else None
    parts.add_noise(node, dynamics, entry.get("variance", 1.0), entry.get("name"))


def _filter(entry: Table) -> Filter:
    return make_filter(entry.get("b", UNITY.b), entry.get("f", UNITY.f))
