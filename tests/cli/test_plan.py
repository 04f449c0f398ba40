import json
from pathlib import Path

import pytest

import netgraph as ng


def test_plan_saves_draws_and_predicts(run):
    line = "plan four_node --target w1 w3 --excitation-cost 9 w1=2 --sensor-cost w2=7"
    plan = json.loads(run(f"{line} --samples 500 -o new.toml --draw plan.dot --json").stdout)
    assert (plan["cost"], plan["excitations"], plan["optimal"]) == (4, ["w1"], True)
    expected = ng.load_network("new.toml").accuracy(("w1", "w3"), plan["sensors"], 500)
    assert plan["accuracy"][0]["gain_std"] == pytest.approx(expected.gain_std)
    assert "excitation to add" in Path("plan.dot").read_text(encoding="utf-8")


def test_no_plan_is_status_one(run):
    assert "w1 -> w3" in run("plan four_node --forbidden w3 -o new.toml", 1).stdout
    assert not Path("new.toml").exists()
    answer = json.loads(run("plan four_node --forbidden w3 --json", 1).stdout)
    assert not answer["holds"] and len(answer["verdicts"]) == 3


@pytest.mark.parametrize(
    "words", ["--sensor-cost w1", "--sensor-cost 1 2", "--excitation-cost w9=1", "--samples 0"]
)
def test_bad_input(run, words):
    assert "Error" in run(f"plan four_node {words}", 2).stderr
