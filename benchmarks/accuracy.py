"""Accuracy on simulated networks: python -m benchmarks.accuracy [part ...]

The parts are examples, consistency, random and validation. All use default settings.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

import netgraph as ng
from benchmarks.common import TARGET, fit_of, true_theta
from benchmarks.random_cases import Case, random_cases

FIRST_SEED = 100_000  # no setting was chosen on these random networks
EXAMPLES = [
    ("four_node", ["w2"], 150, 50),
    ("parallel_path", ["w2"], 300, 20),
    ("confounder", ["w2"], 300, 20),
    ("output_loop", ["w2"], 300, 20),
    ("two_missing", ["w2", "w5"], 1000, 10),
    ("missing_input", ["w1"], 1000, 10),
    ("confounder", ["w2", "w4"], 1000, 10),
]


def trial(case, samples):
    """One record, fitted with everything measured and with the nodes withheld."""
    net, target, withheld, seed = case
    data = net.simulate(samples, seed=seed)
    full = ng.estimate(net, target, data, nb=2, nf=2, seed=seed)
    fit = ng.estimate(net, target, data.drop(columns=withheld), nb=2, nf=2, seed=seed)
    node, truth = withheld[0], true_theta(net, target)
    signal_error = (fit.reconstructed[node] - data[node] + data[node].mean()).abs()
    return {
        "measured": fit_of(net, full),
        "rebuilt": fit_of(net, fit),
        "correlation": fit.reconstructed[node].corr(data[node]),
        "covered_measured": np.mean(np.abs(full.theta - truth) < 1.96 * full.theta_std),
        "covered": np.mean(np.abs(fit.theta - truth) < 1.96 * fit.theta_std),
        "in_band": np.mean(signal_error < 1.96 * fit.reconstructed_std[node]),
        "warned": bool(fit.warnings),
    }


def run(function, cases, samples):
    with ProcessPoolExecutor() as pool:
        return pd.DataFrame(pool.map(partial(function, samples=samples), cases))


def example_cases(name, withheld, runs):
    return [Case(ng.load_example(name), TARGET, withheld, seed) for seed in range(runs)]


def examples():
    for name, withheld, samples, runs in EXAMPLES:
        table = run(trial, example_cases(name, withheld, runs), samples)
        print(
            f"{name} without {withheld}, {samples} samples, {runs} runs: median fit "
            f"{table.rebuilt.median():.3f} (all measured {table.measured.median():.3f}), tenth "
            f"percentile {table.rebuilt.quantile(0.1):.3f}, correlation "
            f"{table.correlation.median():.3f}, coverage {table.covered.mean():.0%}, "
            f"signal in its band {table.in_band.mean():.0%}"
        )


def consistency():
    for name in ("parallel_path", "confounder", "output_loop"):
        sizes = (300, 3_000, 30_000)
        tables = [run(trial, example_cases(name, ["w2"], 6), samples) for samples in sizes]
        errors = ", ".join(f"{1 - table.rebuilt.median():.4f}" for table in tables)
        print(f"{name}: median of 1 - fit at {sizes} samples: {errors}")


def random():
    table = run(trial, list(islice(random_cases(FIRST_SEED), 100)), 1000)
    poor = table.rebuilt < table.measured - 0.2
    print(
        f"{len(table)} random networks, 1000 samples: median fit {table.rebuilt.median():.3f} (all "
        f"measured {table.measured.median():.3f}); {poor.sum()} more than 0.2 below, "
        f"{(poor & ~table.warned).sum()} of them without a warning; {table.warned.sum()} warned in "
        f"all; coverage {table.covered.mean():.1%} "
        f"(all measured {table.covered_measured.mean():.1%})"
    )


def alarms(case, samples):
    net, target, withheld, seed = case
    train, test = (net.simulate(samples, seed=seed + offset) for offset in (0, 10**6))
    fits = {
        kind: ng.estimate(net, target, train, nb=2, nf=2, missing=missing, method="laplace")
        for kind, missing in (("all measured", []), ("nodes withheld", withheld))
    }
    return {kind: not fit.validate(test) for kind, fit in fits.items()}


def validation():
    cases = {
        "four_node": (example_cases("four_node", ["w2"], 50), 150),
        "confounder": (example_cases("confounder", ["w2"], 50), 300),
        "random networks": (list(islice(random_cases(FIRST_SEED), 50)), 500),
    }
    for name, (chosen, samples) in cases.items():
        counts = run(alarms, chosen, samples).sum().to_dict()
        print(f"{name}, {samples} + {samples} samples: false alarms in {len(chosen)} runs {counts}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (examples, consistency, random, validation)}
    for name in sys.argv[1:] or parts:
        parts[name]()
