"""Plans against brute force and the pseudotree heuristic; predicted errors against fits.

Run from the top of the repository:  python -m benchmarks.planning PART [--count N] [--first N]
The exit status is 1 when a target is missed.
"""

import argparse
import math
import random
import resource
import sys
import time
from itertools import islice, product

import numpy as np

import netgraph as ng
from benchmarks.common import TARGET
from benchmarks.pseudotrees import pseudotree_excitations
from tests.structure.planning.brute_force import (
    brute_force_cost,
    planned_cost,
    random_question,
    works,
)

SAMPLES = 2000
MOST_GAP = 0.3
MOST_SECONDS = 60
MOST_MEGABYTES = 1000


def clocked(function, *args, **keywords):
    start = time.process_time()
    result = function(*args, **keywords)
    return time.process_time() - start, result


def exact(count=1000, first=0):
    """Plans on random graphs of up to 7 nodes, half of them without noise."""
    misses, impossible, slowest = 0, 0, 0.0
    for seed in range(first, first + count):
        topology, question = random_question(seed)
        seconds, cost = clocked(planned_cost, topology, question)
        least = brute_force_cost(topology, **question)
        impossible += least == math.inf
        slowest = max(slowest, seconds)
        if not math.isclose(cost, least, abs_tol=1e-9):
            misses += 1
            print(f"seed {seed}: the plan costs {cost}, brute force {least}", flush=True)
    print(f"{count - misses} of {count} agree; {impossible} have no plan; slowest {slowest:.1f} s")
    return not misses


def large_question(nodes, density, noisy_share, prices, seed):
    """A topology with costs: all 1, or sensors from 1 to 5 and excitations from 2 to 20."""
    rng = random.Random(seed)
    drawn = ng.random_network(nodes, round(density * nodes), order=1, seed=seed)
    net = ng.DynamicNetwork()
    for module in drawn.modules:
        net.add_module(*module)
    for node in net.nodes:
        net.add_noise(node, variance=float(rng.random() < noisy_share))
    ranges = [(1, 1), (1, 1)] if prices == "equal" else [(1, 5), (2, 20)]
    return net, *({node: rng.randint(*limits) for node in net.nodes} for limits in ranges)


def large(count=36, first=0):
    """Plans for every module of 50 to 200 nodes."""
    cases = product([50, 100, 200], [1.5, 2.5], [0, 0.5, 1], ["equal", "mixed"])
    print("nodes modules noisy prices | pseudotrees plan bound optimal saving seconds")
    holds = True
    for seed, (nodes, density, noisy_share, prices) in list(enumerate(cases))[first:][:count]:
        net, sensor_cost, excitation_cost = large_question(
            nodes, density, noisy_share, prices, seed
        )
        topology = net._topology()
        noisy = set(net.nodes) - topology.noise_free
        roots = pseudotree_excitations(topology.graph, noisy, excitation_cost)
        assert works(topology, net.modules, net.nodes, roots)
        baseline = sum(sensor_cost.values()) + sum(excitation_cost[root] for root in roots)
        seconds, plan = clocked(net.plan_experiment, None, sensor_cost, excitation_cost)
        holds &= plan.cost <= baseline and seconds < MOST_SECONDS
        print(
            f"{nodes:5} {len(net.modules):7} {noisy_share:5.0%} {prices:6} | {baseline:11} "
            f"{plan.cost:4.0f} {plan.lower_bound:5.0f} {plan.optimal!s:7} "
            f"{1 - plan.cost / baseline:6.0%} {seconds:7.1f}",
            flush=True,
        )
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"Peak memory {megabytes:.0f} MB")
    return holds and megabytes < MOST_MEGABYTES


def compare(label, net, target, measured, runs):
    """Print the predicted errors over the spread of the fits, for the gain and for theta."""
    answer = net.accuracy(target, measured, SAMPLES)
    seconds = clocked(lambda: net.accuracy(target, measured, SAMPLES).gain_std)[0]
    if not answer:
        print(f"{label:28} {answer.identifiability.verdict}")
        return True
    orders = {name: answer.to_dict()[name] for name in ("nb", "nf", "nk")}
    found, durations = [], []
    for seed in range(runs):
        data = net.simulate(SAMPLES, seed=seed)[[*measured, *net.excitations]]
        duration, fit = clocked(ng.estimate, net, target, data, method="laplace", **orders)
        found.append([fit.gain, *fit.theta])
        durations.append(duration)
    ratios = np.r_[answer.gain_std, answer.theta_std] / np.std(found, axis=0, ddof=1)
    holds = np.all(np.abs(ratios - 1) <= MOST_GAP) and seconds < np.median(durations)
    print(
        f"{label:28} gain {ratios[0]:.2f}  theta {' '.join(f'{r:.2f}' for r in ratios[1:])}  "
        f"error {answer.response_error:5.1%}  {1e3 * seconds:3.0f} ms, a fit "
        f"{1e3 * np.median(durations):4.0f} ms{'' if holds else '  MISS'}"
        f"{'  (noted as rough)' * any('rough' in note for note in answer.notes)}",
        flush=True,
    )
    return holds


def compare_all(cases, runs, sensors):
    results = []
    for label, net, target, missing in cases:
        if sensors != "missing":
            results.append(compare(label, net, target, net.nodes, runs))
        if sensors != "all":
            measured = [node for node in net.nodes if node not in missing]
            results.append(
                compare(f"{label} less {' '.join(missing)}", net, target, measured, runs)
            )
    return all(results)


def examples(count=6, first=0, runs=100, sensors="both"):
    """The bundled examples, with all sensors and without those that each is meant to lack."""
    lacking = {name: ["w2"] for name in ("parallel_path", "output_loop", "confounder", "four_node")}
    lacking |= {"missing_input": ["w1"], "two_missing": ["w2", "w5"]}
    cases = list(lacking.items())[first:][:count]
    return compare_all(((n, ng.load_example(n), TARGET, m) for n, m in cases), runs, sensors)


def random_cases():
    """Random networks, each with its first target that stays identifiable with a node rebuilt."""
    for seed in range(100, 1000):  # The prediction was developed on seeds 0 to 9.
        net = ng.random_network(6, 9, seed=seed)
        for target, node in product(net.modules, net.nodes):
            measured = [other for other in net.nodes if other != node]
            is_rebuilt = node != target[1] and net.select_predictor(target, measured).missing
            if is_rebuilt and net.identifiability(target, measured, remedies=False):
                yield f"seed {seed}, {' -> '.join(target)}", net, target, [node]
                break


def networks(count=10, first=0, runs=100, sensors="both"):
    """Random networks of 6 nodes and 9 modules."""
    cases = islice(random_cases(), first, first + count)
    return compare_all(cases, runs, sensors)


PARTS = {"exact": exact, "large": large, "examples": examples, "networks": networks}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    parser.add_argument("--count", type=int, help="how many cases to run")
    parser.add_argument("--first", type=int, help="the first case")
    parser.add_argument("--runs", type=int, help="fits in each comparison")
    parser.add_argument("--sensors", choices=["all", "missing", "both"])
    given = {name: v for name, v in vars(parser.parse_args()).items() if v is not None}
    sys.exit(not PARTS[given.pop("part")](**given))
