"""Diagrams as SVG, PNG, PDF or DOT, through the Graphviz inside the pygraphviz wheel.

On a platform without that wheel, the program `dot` on the PATH does the work.
"""

import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

import pydot

from netgraph.arguments import PathLike
from netgraph.atomic import write_file
from netgraph.errors import InputError, MissingExtraError, unknown_name

FORMATS = ("svg", "png", "pdf", "dot")
_PNG_DPI = 200
_PNG_MOST_INCHES = 30  # Keeps the bitmap of a huge drawing within 6,000 pixels a side.


def render(dot: pydot.Dot, format: str) -> bytes:
    """The content of an "svg", "png", "pdf" or "dot" file.

    >>> b"<svg" in render(pydot.Dot(), "svg")
    True
    """
    if format not in FORMATS:
        raise unknown_name("picture format", format, FORMATS)
    if format == "dot":
        return dot.to_string().encode()
    settings = {"dpi": _PNG_DPI, "size": _PNG_MOST_INCHES} if format == "png" else {}
    try:
        import pygraphviz
    except ImportError:
        content = _run_dot(dot.to_string(), format, settings)
    else:
        from netgraph.display.diagrams.fonts import load_fonts

        load_fonts()
        graph = pygraphviz.AGraph(string=dot.to_string())
        graph.graph_attr.update(settings)
        content = graph.draw(format=format, prog="dot")
    # Graphviz's SVG dots are hairlines, too faint on a thick line.
    return content.replace(b'dasharray="1,5"', b'dasharray="2,3"') if format == "svg" else content


def _run_dot(text: str, format: str, settings: dict[str, int]) -> bytes:
    advice = "Install Graphviz (graphviz.org/download) so that its program dot is on the PATH"
    program = shutil.which("dot")
    if program is None:
        raise MissingExtraError(
            f"Drawing needs Graphviz. {advice}, or run: pip install pygraphviz. "
            "A .dot file can be written without either."
        )
    command = [program, f"-T{format}", *(f"-G{key}={value}" for key, value in settings.items())]
    try:
        done = subprocess.run(command, input=text.encode(), capture_output=True, check=False)
    except OSError as error:
        raise MissingExtraError(f"Cannot run {program}: {error.strerror}. {advice}.") from error
    if done.returncode or not done.stdout:
        cause = done.stderr.decode(errors="replace").strip()[:300]
        raise MissingExtraError(f"{program} could not draw {format.upper()} ({cause}). {advice}.")
    return done.stdout


def save(dot: pydot.Dot, path: PathLike) -> None:
    """Write a diagram, whole or not at all, in the format that the file's suffix names."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    format = "dot" if suffix == "gv" else suffix
    if format not in FORMATS:
        raise InputError(
            f"Cannot tell a picture format from the name {path}. "
            "End it in .svg, .png, .pdf or .dot."
        )
    write_file(path, render(dot, format))


class Diagram(pydot.Dot):
    """A pydot.Dot that shows itself in a notebook, and whose `write_svg` needs no Graphviz."""

    # What the generated identifiers stand for, so that a page can tell what is clicked.
    drawn_nodes: Mapping[str, Any] = MappingProxyType({})
    drawn_modules: Mapping[str, Any] = MappingProxyType({})
    is_excerpt = False

    def create(
        self,
        prog: list[str] | tuple[str] | str | None = None,
        format: str = "ps",
        encoding: Any = None,
    ) -> Any:
        if prog in (None, "dot") and format in ("svg", "png", "pdf"):
            return render(self, format)
        return super().create(prog, format, encoding)

    def _repr_svg_(self) -> str:
        return render(self, "svg").decode()
