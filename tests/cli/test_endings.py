import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import netgraph as ng
from netgraph.cli import output, simulate

ASK = "four_node --target w1 w3"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("check four_nod", "example four_node"),
        ("check .", "Cannot read"),
        ("check four_node --dt 2", "--dt"),
        ("check four_node --target w1 w9", "Unknown node 'w9'"),
        ("check four_node --target w1", "2 arguments"),
        ("check four_node --missing w2", "--target"),
        (f"check {ASK} --measured w1", "output w3"),
        (f"check {ASK} --measured w1 --unmeasured w2", "not both"),
        (f"check {ASK} --outputs w3", "--inputs"),
        (f"sensors {ASK} --cost w2", "w2=5"),
        (f"sensors {ASK} --cost w2=much", "'much'"),
        (f"sensors {ASK} --cost w2=-1", "cost"),
        (f"sensors {ASK} --cost w2=1,w2=2", "twice"),
        ("draw four_node --check", "--target"),
        ("draw four_node -o net.jpg", ".svg"),
        ("simulate four_node -n 0", "at least 1"),
        ("simulate four_node -n 99999999999", "limit"),
        ("simulate four_node -o absent/log.csv", "folder"),
        ("simulate four_node -o log.xlsx", "CSV"),
        ("simulate four_node --excitations log.csv -o ./log.csv", "is an input"),
        (f"estimate {ASK} absent.csv", "no file"),
        (f"estimate {ASK} log.csv --method lapalce", "'laplace'"),
        (f"estimate {ASK} log.csv --column w1=w9", "'w9'"),
        (f"estimate {ASK} log.csv --delimiter ab", "one character"),
        (f"estimate {ASK} log.csv", "steps by 5"),
        (f"estimate {ASK} log.csv --no-time", "samples"),
    ],
)
def test_bad_input_gets_a_message_and_status_2(run, line, words):
    Path("log.csv").write_text("t,w1,w3\n0,1,2\n5,3,1\n10,2,7\n")
    result = run(line, 2)
    assert words in result.stderr and not result.stdout
    assert os.listdir() == ["log.csv"]


@pytest.mark.parametrize(("cause", "status"), [(KeyboardInterrupt, 130), (ZeroDivisionError, 3)])
def test_a_write_that_is_cut_short_leaves_the_old_file(run, monkeypatch, cause, status):
    def write_half(net, data, file):
        file.write("t,w1\n0,")
        file.flush()
        raise cause

    monkeypatch.setattr(simulate, "_write", write_half)
    monkeypatch.delenv("NETGRAPH_DEBUG", raising=False)
    Path("log.csv").write_text("old")
    run("simulate four_node -o log.csv", status)
    assert os.listdir() == ["log.csv"] and Path("log.csv").read_text() == "old"


def test_json_holds_no_nan():
    assert json.dumps(output._strict({"a": [float("nan"), 1.0]})) == '{"a": [null, 1.0]}'


@pytest.mark.parametrize("line", ["--help", f"check {ASK}", f"sensors {ASK}"])
def test_graph_work_loads_no_heavy_library(line):
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "netgraph", *line.split()],
        capture_output=True,
        check=True,
        cwd=Path(ng.__file__).parents[1],
        text=True,
    )
    loaded = {row.rpartition("|")[2].strip() for row in result.stderr.splitlines()}
    assert "click" in loaded
    assert loaded.isdisjoint({"control", "matplotlib", "pandas", "scipy"})
