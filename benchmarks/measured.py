"""Results on measured data: python -m benchmarks.measured FOLDER

The data sets are other people's and are not distributed with netgraph. The folder holds NAME.csv
and the topology NAME.toml for sewer, danube and heaters; docs/benchmarks.md gives their sources.
"""

import resource
import sys
from pathlib import Path

import netgraph as ng
from benchmarks.common import timed

CASES = [
    ("sewer", ("qlat", "h3"), "h1", {"nb": 10, "nf": 1}),
    ("danube", ("s8", "s7"), "s20", {"nb": 3, "nf": 1}),
    ("heaters", ("Q1", "T1"), "T2", {"nb": 2, "nf": 2, "average": 10}),
]

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    for name, target, other, settings in CASES:
        net, data = ng.load_network(folder / f"{name}.toml"), ng.read_data(folder / f"{name}.csv")
        for treatment in ({}, {"ignore": [other]}, {"missing": [other]}):
            seconds, fit = timed(ng.estimate, net, target, data, **settings, **treatment)
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
            print(
                f"{name} {treatment}: gain {fit.gain:.3f} +/- {fit.gain_std:.3f}, nk {fit.nk}, "
                f"{fit.identifiability.verdict}, {seconds:.1f} s, peak so far {peak:.2f} GB"
            )
            for text in fit.warnings:
                print("   ", text.splitlines()[0][:150])
