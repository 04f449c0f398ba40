import json

import pytest

import netgraph as ng

TARGET = ("w1", "w3")


def test_a_plan_is_applied_to_a_copy_and_passes_the_verdicts():
    net = ng.load_example("four_node")
    net.add_node("r_w1")
    plan = net.plan_experiment(TARGET, forbidden=["w2"], sensor_cost={}, excitation_cost={})
    net.add_module("w3", "w9")
    excited = plan.apply()
    assert excited.excitations == ("r2", "r4", "r_w1_2") and net.excitations == ("r2", "r4")
    assert "w9" not in excited.nodes and plan.apply() == excited
    assert excited.identifiability(TARGET, plan.sensors)
    assert json.loads(json.dumps(plan.to_dict()))["excitations"] == ["w1"]


def test_a_plan_is_drawn():
    net = ng.load_example("four_node")
    plan = net.plan_experiment(TARGET, forbidden=["w2"])
    for diagram in (plan.draw(), net.draw(plan=plan)):
        assert "excitation to add: w1" in diagram.to_string().replace("₁", "1")


def test_an_excitation_behind_an_unknown_filter_is_no_node_of_the_plan():
    small = ng.load_example("four_node").immerse(["w1", "w2", "w3"], dynamics=False)
    plan = small.plan_experiment()
    assert plan.sensors | plan.excitations <= set(small.nodes)
    assert set(plan.targets) == set(small.modules)
    assert all(plan.apply().identifiability(None, plan.sensors).values())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"targets": ("w3", "w1")}, "did you mean"),
        ({"targets": []}, "no target"),
        ({"sensor_cost": {"w9": 1}}, "Unknown node"),
        ({"excitation_cost": {"r2": 1}}, "is an excitation"),
        ({"excitation_cost": -1}, "negative"),
        ({"sensor_cost": [1, 2]}, "must map"),
        ({"installed": "w1"}, "as a list"),
        ({"installed": ["w1"], "forbidden": ["w1"]}, "both"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(ng.NetgraphError, match=words):
        ng.load_example("four_node").plan_experiment(**arguments)


def test_all_verdicts_print_as_a_table_and_stay_a_dict():
    answers = ng.load_example("four_node").identifiability(measured=["w1", "w3", "w4"])
    head, first, *_, last = str(answers).splitlines()
    assert head.split() == ["module", "verdict", "argument", "remedy"]
    assert first.startswith("w1 -> w3") and first.index("not ident") == head.index("verdict")
    assert last == "Identifiable modules: 0 of 7."
    assert isinstance(answers, dict) and repr(answers) == str(answers)


def test_a_long_table_keeps_the_failures():
    net = ng.DynamicNetwork()
    for node in range(80):
        net.add_module(node, node + 1)
    text = str(net.identifiability(measured=range(80), remedies=False))
    assert "79 -> 80  not identifiable" in text and "and 20 more" in text
