"""Default fits of hard plants and flawed records: python -m benchmarks.records [RUNS] [KIND ...]"""

import sys

import numpy as np
import pandas as pd

import netgraph as ng
from benchmarks.common import timed
from benchmarks.hard_cases import CASES, TARGET

FIRST_SEED = 500  # No setting was chosen on these.


def trial(case):
    seconds, fit = timed(ng.estimate, case.net, TARGET, case.data)
    band, truth = fit.frequency_response(case.omega), case.response()
    inside = (band.magnitude_lower <= abs(truth)) & (abs(truth) <= band.magnitude_upper)
    error = np.linalg.norm(band.response - truth) / np.linalg.norm(truth)
    return {"error": error, "inside": inside.mean(), "warned": bool(fit.warnings), "time": seconds}


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 5
    for name in sys.argv[2:] or CASES:
        seeds = range(FIRST_SEED, FIRST_SEED + runs)
        table = pd.DataFrame(trial(CASES[name](np.random.default_rng(seed))) for seed in seeds)
        print(
            f"{name}: error {table.error.median():.3f}, at worst {table.error.max():.3f}; "
            f"{table.inside.mean():.0%} in the band; {table.warned.sum()} warned; "
            f"{table.time.median():.1f} s",
            flush=True,
        )
