"""The conditions as they are written, and optimal sets by trying every one."""

import math
import random
from itertools import combinations

from netgraph.structure.sensors.plan import select_sensors
from tests.structure.graphs import random_case


def subsets(items):
    items = list(items)
    return (set(chosen) for size in range(len(items) + 1) for chosen in combinations(items, size))


def children(network, signal):
    return network.sources.get(signal) or list(network.graph[signal])


def path_ends(network, path, signals):
    """The signals at the ends of all unmeasured paths that continue this one."""
    if path[-1] in signals:
        return {path[-1]}
    steps = (
        child for child in children(network, path[-1]) if child in signals or child not in path
    )
    return {end for step in steps for end in path_ends(network, [*path, step], signals)}


def offences(network, target, signals):
    """Whether there is an open parallel path, an open loop, and which noises confound."""
    source, sink = target

    def opens_to_sink(start):
        steps = (child for child in children(network, start) if child != sink)
        return any(sink in path_ends(network, [start, step], signals) for step in steps)

    noises = {*network.graph, *network.sources} - network.noise_free - signals
    ends = {noise: path_ends(network, [noise], signals) for noise in noises}
    confounders = {noise for noise in noises if sink in ends[noise] and len(ends[noise]) > 1}
    return opens_to_sink(source), opens_to_sink(sink), confounders


def valid_sets(network, target):
    """Every W that meets the conditions. It may hold noise sources."""
    others = [s for s in (*network.graph, *network.sources) if s not in target]
    candidates = (chosen | set(target) for chosen in subsets(others))
    return [signals for signals in candidates if not any(offences(network, target, signals))]


def cheapest(network, targets, cost, forbidden):
    """The fewest rebuilt signals for each target, and the least cost of sensors with those."""
    barred = {*forbidden, *network.sources}
    fewest, options = [], []
    for target in targets:
        valid = valid_sets(network, target)
        fewest.append(min(len(signals & barred) for signals in valid))
        options.append(
            [signals - barred for signals in valid if len(signals & barred) == fewest[-1]]
        )
    return fewest, min(
        sum(cost[node] for node in sensors)
        for sensors in subsets(node for node in network.graph if node not in barred)
        if all(any(needed <= sensors for needed in choices) for choices in options)
    )


def plan_is_optimal(seed, target_count, most_nodes):
    """Whether the plan for a random problem is valid, and as cheap as any.

    A plan that rebuilds signals buys more sensors for them, so it may cost more.
    """
    network, _, _ = random_case(seed, most_nodes)
    rng = random.Random(seed)
    modules = list(network.graph.edges)
    targets = rng.sample(modules, min(target_count, len(modules)))
    outputs = {sink for _, sink in targets}
    forbidden = [node for node in network.graph if node not in outputs and rng.random() < 0.12]
    installed = [node for node in network.graph if node not in forbidden and rng.random() < 0.15]
    cost = {node: rng.choice([0, 1, 1, 5 * rng.random()]) for node in network.graph}
    plan = select_sensors(network, targets, cost=cost, installed=installed, forbidden=forbidden)
    fewest, least = cheapest(network, targets, cost | dict.fromkeys(installed, 0), forbidden)
    is_valid = plan.sensors.isdisjoint(forbidden) and all(
        model.signals - model.missing <= plan.sensors
        and not any(
            offences(network, model.target, set(model.signals))[: 2 if model.coupled else 3]
        )
        for model in plan.predictors
    )
    if any(fewest):
        copes = plan.missing or any(model.coupled for model in plan.predictors)
        return is_valid and bool(copes) and plan.cost >= least - 1e-9
    return is_valid and not plan.missing and math.isclose(plan.cost, least, abs_tol=1e-9)
