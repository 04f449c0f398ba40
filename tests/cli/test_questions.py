import json
from pathlib import Path

import pytest

import netgraph as ng

ASK = "four_node --target w1 w3"
TARGET = ("w1", "w3")


@pytest.mark.parametrize(
    "line",
    [
        f"check {ASK} --measured w1 w3 w4",
        f"check {ASK} --measured w1,w3,w4",
        f"check {ASK} --measured=w1 w3 --measured w4",
        f"check --unmeasured w2 {ASK}",
    ],
)
def test_check_gives_witnesses_sets_verdict_and_remedies(run, line):
    text = run(line, 1).stdout
    for words in ("w1 -> w2 -> w3", "Predictor model", "not identifiable", "excite w1"):
        assert words in text


def test_check_as_json(run):
    assert json.loads(run(f"check {ASK} --json").stdout)["holds"]
    answer = json.loads(run(f"check {ASK} --unmeasured w2 --json", 1).stdout)
    assert answer["parallel_paths"][0]["paths"] == [["w1", "w2", "w3"]]
    assert answer["predictor"]["missing"] == ["w2"] and answer["verdict"] == "not identifiable"


def test_a_rebuilt_node_meets_the_conditions_but_is_no_sensor(run):
    assert "not identifiable" in run(f"check {ASK} --missing w2").stdout
    assert "w2 is not measured" in run(f"check {ASK} --missing w4 --unmeasured w2", 1).stdout


def test_check_of_a_written_model(run):
    run(f"check {ASK} --inputs w1 w2 w4 --outputs w2 w3 --missing w2")
    assert "w2 is only an output" in run(f"check {ASK} --inputs w1 w4 --outputs w2 w3", 1).stdout


def test_check_of_every_module(run):
    assert "7 of 7" in run("check four_node").stdout
    assert len(json.loads(run("check four_node --unmeasured w2 --json", 1).stdout)["modules"]) == 7


def test_names_may_hold_commas_and_spaces(run):
    Path("net.dot").write_text('digraph { "a, b" -> y; "a, b" -> m -> y }')
    run("check net.dot --dt 2 --target 'a, b' y --measured 'a, b' m,y")


def test_a_file_wins_over_an_example_of_its_name(run):
    Path("four_node").write_text("digraph { a -> b }")
    run("check four_node --target a b")


def test_sensors(run):
    plan = json.loads(run(f"sensors {ASK} --cost w2=5 w4=2 --installed w1 --json").stdout)
    expected = ng.load_example("four_node").select_sensors(
        TARGET, cost={"w2": 5, "w4": 2}, installed=["w1"]
    )
    assert (plan["cost"], plan["sensors"]) == (expected.cost, list(expected.sensors))
    assert "w2 must be rebuilt" in run(f"sensors {ASK} --forbidden w2", 1).stdout
    assert "w4 -> w2" in run(f"sensors {ASK} --target w4 w2").stdout


def test_draw_shows_what_the_library_draws(run):
    net, measured = ng.load_example("four_node"), ["w1", "w3", "w4"]
    drawings = {
        "": net.to_dot(target=TARGET),
        "--unmeasured w2 --check": net.to_dot(report=net.check(TARGET, measured)),
        "--unmeasured w2 --predictor": net.to_dot(
            measured=measured, predictor=net.select_predictor(TARGET, measured)
        ),
        "--forbidden w2": net.to_dot(plan=net.select_sensors(TARGET, forbidden=["w2"])),
        "--keep w1 w3 w4": net.immerse(measured).to_dot(target=TARGET),
    }
    assert len({dot.to_string() for dot in drawings.values()}) == len(drawings)
    for flags, dot in drawings.items():
        assert run(f"draw {ASK} {flags}").stdout == dot.to_string()


def test_draw_writes_a_picture(run):
    run(f"draw {ASK} --sensors --predictor -o net.svg")
    assert "<svg" in Path("net.svg").read_text(encoding="utf-8")
