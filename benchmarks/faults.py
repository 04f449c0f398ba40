"""False alarms, detection rates and speed of the screen for faulty readings.

Run from the top of the repository:  python -m benchmarks.faults [--runs N] [WORD ...]
Words choose the cases whose names hold one of them; "speed" chooses the timings.
"""

import argparse
import time
import tracemalloc

import numpy as np

from tests.data.faults.cases import CLEAN, FAULTY, chain

FIRST_SEED = 4000  # The screen's constants were chosen on lower seeds.


def rates(cases, seeds):
    for name, case in cases.items():
        scores = np.array([case(np.random.default_rng(seed)).score() for seed in seeds])
        faulty, found, wrong = scores.sum(0)
        if faulty:
            text = f"{found / faulty:6.1%} found, {wrong / len(seeds):.2f} good readings lost a run"
        else:
            text = f"nothing flagged in {np.sum(scores[:, 2] == 0)} of {len(seeds)} runs"
        print(f"{name:28}{text}", flush=True)


def seconds(record):
    start = time.process_time()
    record.screen()
    return time.process_time() - start


def speed():
    rng = np.random.default_rng(FIRST_SEED)
    for count, runs in ((150, 100), (2000, 50), (10**6, 1)):
        for label, share in (("clean", 0.0), ("1% spikes", 0.01)):
            records = [chain(rng, count).spike(rng, "xy", 3, share) for _ in range(runs)]
            median = np.median([seconds(record) for record in records])
            tracemalloc.start()
            records[0].screen()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(
                f"4 signals, {count} samples, {label}: {1e3 * median:.1f} ms, {peak / 1e6:.0f} MB"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    given = parser.parse_args()
    chosen = {k: v for k, v in (CLEAN | FAULTY).items() if any(w in k for w in given.words)}
    rates(chosen, range(given.first_seed, given.first_seed + given.runs))
    if any(word in "speed" for word in given.words):
        speed()
