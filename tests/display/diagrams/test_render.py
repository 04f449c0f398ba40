import math
import os
import subprocess
import sys

import pygraphviz
import pytest

from netgraph import NetgraphError
from netgraph.display.diagrams.diagram import to_dot
from netgraph.display.diagrams.render import render, save
from tests.display.networks import four_node, sparse


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.svg", b"<?xml"), ("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.gv", b"digraph")],
)
def test_the_suffix_chooses_the_format(tmp_path, name, start):
    save(to_dot(four_node()), tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_an_unknown_format_leaves_the_old_file(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("mine")
    with pytest.raises(NetgraphError, match=r"\.svg, \.png"):
        save(to_dot(four_node()), path)
    assert path.read_text() == "mine"
    with pytest.raises(NetgraphError, match="Did you mean 'svg'"):
        render(to_dot(four_node()), "svgz")


def test_dot_text_reads_back():
    dot = to_dot(four_node(), target=("w1", "w3"))
    assert len(pygraphviz.AGraph(string=render(dot, "dot").decode()).edges()) == 2 * 7 + 2 + 4


def test_notebooks_and_pydots_own_writers_need_no_graphviz(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    dot = to_dot(four_node())
    dot.write_svg(tmp_path / "net.svg")
    assert (tmp_path / "net.svg").read_text(encoding="utf-8") == dot._repr_svg_()
    assert "G₃₁" in dot._repr_svg_()


def test_a_check_page_is_quiet_and_loads_no_numerical_library(pytestconfig):
    script = (
        "import sys\n"
        "from tests.display.networks import *\n"
        "from netgraph.display.report.page import check_page\n"
        "from netgraph.structure.conditions import check\n"
        "check_page(four_node(), check(four_node(), TARGET))\n"
        "print(sorted({'control', 'pandas', 'scipy', 'matplotlib.pyplot'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=pytestconfig.rootpath,
        env=os.environ | {"PATH": ""},
        capture_output=True,
        text=True,
    )
    assert (done.stdout.strip(), done.stderr) == ("[]", "")


@pytest.mark.parametrize("seed", range(10))
def test_an_excitation_stays_beside_its_node(seed):
    network = sparse(16, 30, seed)
    graph = pygraphviz.AGraph(string=to_dot(network).to_string())
    graph.layout("dot")
    place = {node.attr["label"]: [*map(float, node.attr["pos"].split(","))] for node in graph}
    for name, (node,) in network.excitations.items():
        assert math.dist(place[name], place[node]) < 100


def test_without_pygraphviz_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    monkeypatch.setenv("PATH", "")
    assert render(to_dot(four_node()), "dot").startswith(b"digraph")
    with pytest.raises(NetgraphError, match="Install Graphviz"):
        render(to_dot(four_node()), "svg")


@pytest.mark.skipif(os.name == "nt", reason="The stand-in for dot is a shell script.")
def test_without_pygraphviz_a_dot_on_the_path_draws(tmp_path, monkeypatch):
    (tmp_path / "dot").write_text('#!/bin/sh\necho "$@"\ncat\n')
    (tmp_path / "dot").chmod(0o755)
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    dot = to_dot(four_node())
    assert render(dot, "png") == b"-Tpng -Gdpi=200 -Gsize=30\n" + render(dot, "dot")
