import math
import random
from dataclasses import replace

import networkx as nx
import pytest

from netgraph.structure.identifiability.rank import RankTests
from netgraph.structure.planning import search
from netgraph.structure.planning.menu import Menu
from netgraph.structure.planning.necessary import path_cuts, scale_cuts
from netgraph.structure.planning.plan import NoPlanError, place
from netgraph.structure.planning.screen import Screen
from tests.structure.graphs import TARGET, four_node, plain_topology, random_case, topology
from tests.structure.planning.brute_force import (
    brute_force_cost,
    planned_cost,
    random_question,
    works,
)


def noise_free(edges):
    found = plain_topology(edges)
    return replace(found, noise_free=frozenset(found.graph))


def random_purchase(seed):
    network, target, _ = random_case(seed)
    rng, ones = random.Random(seed), dict.fromkeys(network.graph, 1.0)
    menu = Menu(network, frozenset(), ones, ones)
    unknown = [(u, v) for u, v, known in network.graph.edges(data="known") if not known]
    targets = rng.choice([unknown, unknown[::2]]) or [target]
    return menu, targets, frozenset(item for item in sorted(menu.everything) if rng.random() < 0.7)


@pytest.mark.parametrize("seed", range(5000, 5030))
def test_a_plan_costs_what_brute_force_finds(seed):
    network, question = random_question(seed, most_nodes=5)
    assert planned_cost(network, question) == pytest.approx(brute_force_cost(network, **question))


def test_no_purchase_that_works_breaks_a_cut():
    broken = 0
    for seed in range(150):
        menu, targets, bought = random_purchase(seed)
        cuts = [*path_cuts(menu, targets, bought), *scale_cuts(menu, targets)]
        if any(cut.shortfall(bought) for cut in cuts):
            broken += 1
            assert not works(menu.topology, targets, menu.measured(bought), menu.excited(bought))
    assert broken > 20


def test_the_screen_agrees_with_the_exact_rank_test():
    outcomes = []
    for seed in range(150):
        menu, targets, bought = random_purchase(seed)
        judge = menu.judge(bought)
        exact = RankTests(judge.graph, judge.measured, targets).by_innovations.issuperset(targets)
        assert Screen(menu, targets).passes(bought) == exact, seed
        outcomes.append(exact)
    assert 30 < sum(outcomes) < 120


def test_a_tree_without_noise_needs_one_item_on_each_node():
    plan = place(noise_free(nx.bfs_edges(nx.balanced_tree(2, 4), 0)))
    assert (plan.cost, plan.optimal) == (31, True)
    assert 0 in plan.excitations and plan.sensors >= set(range(15, 31))


def test_a_full_graph_needs_more_than_the_count_of_its_modules_suggests():
    plan = place(noise_free(nx.complete_graph(4, nx.DiGraph).edges))
    assert plan.optimal and len(plan.sensors) * len(plan.excitations) >= 12


def dense_question(seed):
    graph = nx.gnm_random_graph(16, 70, seed=seed, directed=True)
    rng = random.Random(seed)
    return noise_free(graph.edges), {node: rng.randint(1, 4) for node in graph}


def test_a_search_that_runs_out_of_effort_says_so(monkeypatch):
    monkeypatch.setattr(search, "_CUTTING_UNITS", 1)
    monkeypatch.setattr(search, "_SCREEN_UNITS", 1500)
    network, cost = dense_question(0)
    plan = place(network, sensor_cost=cost)
    assert not plan.optimal and 0 < plan.lower_bound < plan.cost < sum(cost.values()) + 16
    assert "not proved the cheapest" in str(plan)
    assert works(network, plan.targets, plan.sensors, plan.excitations)


def test_a_screen_that_errs_cannot_spoil_the_plan(monkeypatch):
    monkeypatch.setattr(search, "_CUTTING_UNITS", 1)
    monkeypatch.setattr(Screen, "passes", lambda *_: True)
    network, cost = dense_question(0)
    plan = place(network, sensor_cost=cost)
    assert works(network, plan.targets, plan.sensors, plan.excitations)


def test_what_is_there_already_costs_nothing():
    plan = place(four_node(), TARGET, installed=["w1", "w3"], sensor_cost=5, excitation_cost=2)
    assert (plan.sensors, plan.excitations, plan.cost) == ({"w1", "w3"}, {"w1"}, 2)
    assert place(four_node("124"), TARGET, installed=["w1", "w3"]).cost == 0


def test_free_items_are_not_bought_for_nothing():
    plan = place(topology("13 34 45"), TARGET, sensor_cost=0, excitation_cost=0)
    assert len(plan.sensors) + len(plan.excitations) == 2


def test_shared_noise_takes_an_excitation_where_it_has_no_delay_to_hide_behind():
    shared = topology("13", sources={"s": "13"}, instant="13")
    assert place(topology("13", instant="13"), excitation_cost=9).cost == 2
    assert place(shared, excitation_cost=9).excitations == {"w1"}


def test_an_output_without_a_sensor_is_pointed_out_or_ruled_out():
    chain, costs = topology("13 34", known="34"), {"w3": 5}
    plan = place(chain, sensor_cost=costs)
    assert "w3" not in plan.sensors and "measure_outputs" in plan.notes[0]
    plan = place(chain, sensor_cost=costs, measure_outputs=True)
    assert (plan.sensors, plan.cost, plan.lower_bound, plan.notes) == ({"w1", "w3"}, 6, 6, ())
    with pytest.raises(NoPlanError, match="forbidden"):
        place(chain, forbidden=["w3"], measure_outputs=True)


def test_no_plan_names_the_module_and_the_cause():
    with pytest.raises(NoPlanError, match=r"(?s)1 -> 2 is out of reach.*no excitation or") as error:
        place(noise_free([(1, 2), (3, 4)]), excitation_cost={1: math.inf})
    assert [verdict.target for verdict in error.value.verdicts] == [(1, 2)]
    assert "an excitation at 1" in str(error.value)
