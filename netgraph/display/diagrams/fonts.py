"""Getting Graphviz's fonts ready, once in a process.

On Linux the pygraphviz wheel brings its own, older Fontconfig. It complains about the harmless
new settings of current systems, and on a bare system it finds no font and draws empty boxes.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from html import escape
from pathlib import Path

import pygraphviz

_SYSTEM_SETTINGS = Path("/etc/fonts/fonts.conf")


@cache
def load_fonts() -> None:
    """Have Fontconfig read its settings, which it does for the first text that it measures."""
    if sys.platform == "linux":
        with _some_fonts(), _quiet_standard_error():
            pygraphviz.AGraph(string="digraph { text }").draw(format="svg", prog="dot")


@contextmanager
def _some_fonts() -> Iterator[None]:
    """Where the system has no fonts set up, lend it those that come with matplotlib."""
    if _SYSTEM_SETTINGS.exists() or {"FONTCONFIG_FILE", "FONTCONFIG_PATH"} & set(os.environ):
        yield
        return
    from matplotlib import get_cachedir, get_data_path

    with tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".conf") as settings:
        settings.write(
            f"<fontconfig><dir>{escape(get_data_path())}/fonts/ttf</dir>"
            f"<cachedir>{escape(get_cachedir())}/fontconfig</cachedir>"
            "<alias><family>Arial</family><prefer><family>DejaVu Sans</family></prefer></alias>"
            "<config><rescan><int>0</int></rescan></config></fontconfig>"
        )
        settings.flush()
        os.environ["FONTCONFIG_FILE"] = settings.name
        try:
            yield
        finally:
            del os.environ["FONTCONFIG_FILE"]


@contextmanager
def _quiet_standard_error() -> Iterator[None]:
    """Silence the file descriptor, since C code knows nothing of sys.stderr."""
    with open(os.devnull, "wb") as nowhere:
        saved = os.dup(2)
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
