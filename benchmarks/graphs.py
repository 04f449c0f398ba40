"""Speed, memory and optimality of the graph algorithms.

Run from the top of the repository:  python -m benchmarks.graphs [--quick]
The exit status is 1 when a target is missed.
"""

import argparse
import gc
import random
import sys
import time
import tracemalloc
import warnings
from functools import partial

import networkx as nx

from netgraph import NetgraphWarning
from netgraph.structure.conditions import check
from netgraph.structure.identifiability.answer import identifiability
from netgraph.structure.predictor.selection import select_predictor
from netgraph.structure.sensors.plan import select_sensors
from netgraph.structure.topology import Topology
from tests.structure.brute_force import plan_is_optimal

MOST_TRAVERSALS = 100
MOST_MEGABYTES = 500
MOST_GROWTH = 20
MOST_VERDICT_SECONDS = 5


def sparse_cyclic(size, rng):
    """A ring, so that every node reaches every other, with two random edges for each node."""
    edges = dict.fromkeys((node, (node + 1) % size) for node in range(size))
    while len(edges) < 3 * size:
        edges[tuple(rng.sample(range(size), 2))] = None
    graph = nx.DiGraph()
    graph.add_edges_from(edges, delay=1, known=False)
    return graph


def problem(size, hidden_share, seed):
    """A topology, a target with an unmeasured node on a parallel path, and the unmeasured nodes."""
    rng = random.Random(seed)
    graph = sparse_cyclic(size, rng)
    graph.add_edge(0, 2, delay=1, known=False)
    excitations = {f"r{node}": (node,) for node in rng.sample(range(size), size // 10)}
    hidden = {1, *rng.sample(range(3, size), int(hidden_share * size))}
    return Topology(graph, excitations), (0, 2), hidden


def jobs(size):
    """One traversal of the graph, and the calls to compare with it."""
    calls = {}
    for share in (0.01, 0.3, 0.9):
        topology, target, hidden = problem(size, share, seed=0)
        measured = [node for node in topology.graph if node not in hidden]
        label = f"{share:.0%} unmeasured"
        calls[f"check, {label}"] = partial(check, topology, target, measured)
        calls[f"select_predictor, {label}"] = partial(select_predictor, topology, target, measured)
        calls[f"select_sensors, {share:.0%} forbidden"] = partial(
            select_sensors, topology, target, forbidden=hidden
        )
    rng = random.Random(0)
    cost = {node: rng.uniform(1, 10) for node in topology.graph}
    calls["select_sensors, random costs"] = partial(select_sensors, topology, target, cost=cost)
    # Without noise nothing bounds the search, so the cut may lie anywhere in the graph.
    quiet = Topology(topology.graph, topology.excitations, noise_free=frozenset(topology.graph))
    calls["select_sensors, no noise"] = partial(select_sensors, quiet, target, cost=cost)
    return partial(nx.descendants, topology.graph, 0), calls


def seconds(call, repeats):
    """The least processor time of some runs."""
    times = []
    for _ in range(repeats):
        gc.collect()
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def megabytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def scaling(size, repeats):
    traversal, calls = jobs(size)
    unit = seconds(traversal, 10)
    small = {name: (seconds(call, repeats), megabytes(call)) for name, call in calls.items()}
    traversal, calls = jobs(10 * size)
    print(f"{size:,} nodes, {3 * size:,} edges. One traversal (nx.descendants): {unit:.4f} s,")
    print(f"and {seconds(traversal, 3) / unit:.1f} times that at ten times the size.\n")
    print(f"{'':36}{'seconds':>9}{'traversals':>12}{'MB':>7}{'growth':>8}")
    met = True
    for name, (taken, memory) in small.items():
        growth = seconds(calls[name], repeats) / taken
        good = taken <= MOST_TRAVERSALS * unit and memory < MOST_MEGABYTES and growth <= MOST_GROWTH
        row = f"{name:36}{taken:9.3f}{taken / unit:12.1f}{memory:7.1f}{growth:8.1f}"
        print(row if good else f"{row}  MISSED")
        met &= good
    return met


def verdicts(sizes, seeds):
    print("\nidentifiability of one module: the slowest case, in seconds")
    print(f"{'nodes':>8}{'verdict':>10}{'with remedies':>15}")
    met = True
    for size in sizes:
        bare = full = 0.0
        for share in (0.1, 0.3, 0.6):
            for seed in range(seeds):
                topology, target, hidden = problem(size, share, seed)
                call = partial(identifiability, topology, target, set(topology.graph) - hidden)
                bare = max(bare, seconds(partial(call, remedies=False), 1))
                full = max(full, seconds(call, 1))
        good = full <= MOST_VERDICT_SECONDS
        print(f"{size:8,}{bare:10.3f}{full:15.3f}{'' if good else '  MISSED'}")
        met &= good
    return met


def optimality(cases):
    print()
    met = True
    for target_count, count in ((1, cases), (3, cases // 4)):
        good = sum(plan_is_optimal(seed, target_count, most_nodes=8) for seed in range(count))
        print(f"Plans for {target_count} target(s) that match brute force: {good:,} of {count:,}")
        met &= good == count
    return met


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="fewer repeats and fewer graphs")
    quick = parser.parse_args().quick
    warnings.simplefilter("ignore", NetgraphWarning)
    results = [
        scaling(10_000, repeats=1 if quick else 3),
        verdicts((10, 200, 10_000), seeds=1 if quick else 4),
        optimality(200 if quick else 4000),
    ]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
