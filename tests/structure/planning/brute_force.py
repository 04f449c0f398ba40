"""The cheapest experiment by trying every choice, and random questions to put to it."""

import math
import random
from dataclasses import replace
from itertools import compress, product

from netgraph.structure.identifiability.verdict import IDENTIFIABLE, Judge
from netgraph.structure.paths import SignalGraph
from netgraph.structure.planning.plan import NoPlanError, place
from tests.structure.graphs import random_case


def random_question(seed, most_nodes=7):
    """A topology and the arguments of a plan. Odd seeds have no noise at all."""
    topology, target, _ = random_case(seed, most_nodes)
    rng, nodes = random.Random(f"plan {seed}"), list(topology.graph)
    if seed % 2:
        topology = replace(topology, sources={}, noise_free=frozenset(nodes))
    elif seed % 8 == 0:
        topology = replace(topology, sensor_noise=dict.fromkeys(nodes[::2]))
    unknown = [(u, v) for u, v, known in topology.graph.edges(data="known") if not known]
    prices = rng.choice([[1], [1, 2, 3, 5], [0, 0.3, 1.7, 4], [1, 1, 2, 2, 3, math.inf]])
    sensor_cost = {node: rng.choice(prices) for node in nodes}
    return topology, {
        "targets": rng.choice([[target], unknown[::2], unknown, unknown]) or [target],
        "sensor_cost": sensor_cost,
        "excitation_cost": {node: rng.choice(prices) for node in nodes},
        "installed": [node for node in nodes if rng.random() < 0.15],
    }


def works(topology, targets, sensors, excited):
    new = {("new", node): (node,) for node in excited}
    topology = replace(topology, excitations={**topology.excitations, **new})
    judge = Judge(SignalGraph(topology), frozenset(sensors))
    return all(judge.decide(target).verdict == IDENTIFIABLE for target in targets)


def brute_force_cost(topology, targets, sensor_cost, excitation_cost, installed):
    """Every choice, from the cheapest up. It does not assume that more can never hurt."""

    def subsets(cost, nodes):
        nodes = [node for node in nodes if cost[node] < math.inf]
        chosen = (list(compress(nodes, mask)) for mask in product([0, 1], repeat=len(nodes)))
        return [(math.fsum(cost[node] for node in some), some) for some in chosen]

    sensors = subsets(sensor_cost, [node for node in topology.graph if node not in installed])
    choices = product(sensors, subsets(excitation_cost, topology.graph))
    for (first, measured), (second, excited) in sorted(choices, key=lambda c: c[0][0] + c[1][0]):
        if works(topology, targets, [*installed, *measured], excited):
            return first + second
    return math.inf


def planned_cost(topology, question):
    try:
        plan = place(topology, **question)
    except NoPlanError:
        return math.inf
    assert plan.optimal and works(topology, plan.targets, plan.sensors, plan.excitations)
    return plan.cost
