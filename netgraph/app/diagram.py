"""The library's diagram as inline SVG, with a button for each node and module."""

from collections.abc import Container, Sequence
from xml.etree import ElementTree

import pydot
from markupsafe import Markup

from netgraph.app.forms import reference
from netgraph.display.diagrams.render import Diagram, render
from netgraph.display.labels import printable
from netgraph.structure.topology import Edge, Node

_PIXELS_PER_POINT = 4 / 3
_MOST_ENLARGED = 1.3


def clickable(
    dot: Diagram,
    subjects: Sequence[Node | Edge],
    unmeasured: Container[Node],
    selected: Node | Edge | None = None,
) -> Markup:
    """An svg element in which these nodes and modules take a click and the keyboard's focus."""
    buttons = _identify(dot, subjects, unmeasured)
    root = ElementTree.fromstring(render(dot, "svg"))
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    for group in list(root.iter("g")):
        for title in group.findall("title"):  # Graphviz's titles are generated identifiers.
            group.remove(title)
        if button := buttons.get(group.get("id", "")):
            _make_button(group, *button, is_selected=button[1] == selected)
        else:
            group.attrib.pop("id", None)
    for side in ("width", "height"):
        points = float(root.attrib[side].removesuffix("pt"))
        root.set(side, f"{points * _PIXELS_PER_POINT * _MOST_ENLARGED:.0f}")
    root.attrib.update({"id": "diagram", "role": "group", "aria-label": "The network's diagram"})
    return Markup(ElementTree.tostring(root, encoding="unicode"))


def _identify(
    dot: Diagram, subjects: Sequence[Node | Edge], unmeasured: Container[Node]
) -> dict[str, tuple[str, Node | Edge, str]]:
    """Give the elements SVG identifiers, and tell the kind, subject and label of each.

    An identifier holds the subject's position, so that the focus can return to it after a click.
    """
    places = {subject: at for at, subject in enumerate(subjects)}
    buttons: dict[str, tuple[str, Node | Edge, str]] = {}

    def add(element: pydot.Common, kind: str, subject: Node | Edge, label: str) -> None:
        if subject in places:
            id = f"{kind}-{places[subject]}"
            id += f"-{len(buttons)}" * (id in buttons)  # Each kind of offence has its own arrow.
            element.set("id", id)
            buttons[id] = kind, subject, printable(label)

    for shape in dot.get_nodes():
        name = shape.get_name()
        if name in dot.drawn_nodes:
            node = dot.drawn_nodes[name]
            state = "not measured" if node in unmeasured else "measured"
            add(shape, "node", node, f"Node {node}, {state}")
        elif name in dot.drawn_modules:
            module = dot.drawn_modules[name]
            add(shape, "module", module, "Module {} → {}".format(*module))
    for arrow in dot.get_edges():  # A crowded diagram draws a module as a bare arrow.
        ends = [dot.drawn_nodes.get(str(e)) for e in (arrow.get_source(), arrow.get_destination())]
        if None not in ends:
            module = (ends[1], ends[0]) if arrow.get("dir") == "back" else (ends[0], ends[1])
            add(arrow, "module", module, "Module {} → {}".format(*module))
    return buttons


def _make_button(
    group: ElementTree.Element, kind: str, subject: Node | Edge, label: str, *, is_selected: bool
) -> None:
    group.attrib.update(
        {
            "class": "part selected" if is_selected else "part",
            "role": "button",
            "tabindex": "0",
            "aria-label": label,
            f"data-{kind}": reference(subject),
        }
    )
    # A wide copy of the outline takes the click of a thin arrow, and shows hover and focus.
    outline = next(child for child in group if child.tag in ("ellipse", "polygon", "path"))
    geometry = {k: v for k, v in outline.items() if k in ("cx", "cy", "rx", "ry", "points", "d")}
    group.insert(0, ElementTree.Element(outline.tag, geometry | {"class": "halo"}))
    ElementTree.SubElement(group, "title").text = label
