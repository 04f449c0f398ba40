import json
import math
import pickle
import random

import pytest

from netgraph import NetgraphError
from netgraph.structure.conditions import check
from netgraph.structure.identifiability.answer import identifiability
from netgraph.structure.identifiability.remedies import Remedy
from netgraph.structure.sensors.plan import select_sensors
from tests.structure import brute_force
from tests.structure.graphs import TARGET, four_node, plain_topology, random_case, topology


@pytest.mark.parametrize(("target_count", "cases"), [(1, 300), (3, 80)])
def test_plans_cost_what_brute_force_finds(target_count, cases):
    for seed in range(cases):
        assert brute_force.plan_is_optimal(seed, target_count, most_nodes=6), seed


def test_a_plan_that_rebuilds_is_identifiable_whenever_some_choice_is():
    cured = 0
    for seed in range(300):
        network, target, allowed = random_case(seed, 6)
        rng = random.Random(seed)
        cost = {node: rng.randint(0, 5) for node in network.graph}
        plan = select_sensors(network, target, cost=cost, forbidden=set(network.graph) - allowed)
        assert plan.sensors <= allowed
        if plan.missing and not plan.identifiability:
            choices = (s for s in brute_force.subsets(allowed) if target[1] in s)
            assert not any(identifiability(network, target, s, remedies=False) for s in choices), (
                seed
            )
        elif plan.missing:
            used = plan.predictor.signals - plan.missing
            assert identifiability(network, target, used, remedies=False), seed
            cured += 1
    assert cured > 20


def test_impossible_does_not_look_like_nothing_needed():
    plan = select_sensors(four_node(), TARGET, forbidden=["w2"], installed=["w1", "w3", "w4"])
    assert (plan.sensors, plan.cost, plan.missing) == ({"w1", "w3", "w4"}, 0, {"w2"})
    assert "w2 must be rebuilt" in str(plan) and "not identifiable" in str(plan)
    assert plan.identifiability.remedies == (Remedy(excite=("w1",)),)
    assert json.loads(json.dumps(plan.to_dict()))["missing"] == ["w2"]
    assert pickle.loads(pickle.dumps(plan)) == plan


def test_the_cheaper_descendant_is_measured():
    network = topology("13 12 23 24 25", excited="12")
    for dear, cheap in (("w4", "w5"), ("w5", "w4")):
        plan = select_sensors(network, TARGET, cost={dear: 9, "w2": math.inf})
        assert (plan.sensors, plan.missing) == ({"w1", "w3", cheap}, {"w2"})
        assert plan.predictor.additional == {cheap}
        assert plan.identifiability


def test_a_node_that_shares_a_noise_source_can_be_the_sensor_that_decides():
    plan = select_sensors(topology("13 42", sources={"s": "13", "t": "12"}), TARGET)
    assert (plan.sensors, plan.missing) == ({"w1", "w2", "w3"}, {"s"})
    assert plan.identifiability


def test_costs_of_any_size_are_compared_exactly():
    network = topology("13 12 24 43")
    for unit in (1e-300, 1.0, 1e300):
        cost = {"w2": unit, "w4": math.nextafter(unit, math.inf)}
        assert select_sensors(network, TARGET, cost=cost).sensors == {"w1", "w2", "w3"}


def test_targets_share_a_sensor_that_neither_would_choose():
    network = topology("13 15 57 78 83 24 26 67 79 94")
    targets = [TARGET, ("w2", "w4")]
    cost = {"w7": 1.5, "w5": 9, "w6": 9}
    assert "w7" not in select_sensors(network, TARGET, cost=cost).sensors
    plan = select_sensors(network, targets, cost=cost)
    assert plan.sensors == {"w1", "w2", "w3", "w4", "w7"}
    assert all(check(network, t, plan.sensors, predictor=plan.predictor[t]) for t in targets)


def test_nodes_that_are_pairs_make_one_target():
    target = (("a", 1), ("b", 2))
    network = plain_topology([target])
    assert select_sensors(network, target) == select_sensors(network, [target])


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        (TARGET, {"cost": {"w2": -1}}, "cost of w2 is -1.*negative"),
        (TARGET, {"cost": {"w2": math.nan}}, "cost of w2 is nan"),
        (TARGET, {"cost": {"w2": "5"}}, "Give a number"),
        (TARGET, {"cost": [1, 2]}, "must map nodes"),
        (TARGET, {"cost": {"w9": 1}}, "Unknown node"),
        (TARGET, {"installed": ["w2"], "forbidden": ["w2"]}, "both installed and forbidden"),
        (TARGET, {"forbidden": ["w3"]}, "output w3 .* must be measured"),
        (TARGET, {"forbidden": "w2"}, "as a list"),
        ([], {}, "no target"),
        (None, {}, "pair"),
        ([TARGET, ("w3", "w4")], {}, "no module"),
    ],
)
def test_bad_arguments_are_named(target, options, message):
    with pytest.raises(NetgraphError, match=message):
        select_sensors(four_node(), target, **options)
