"""Time and peak memory of read_data against pandas.read_csv on a clean CSV.

Each read runs in a fresh process. Imports are left out of both figures. The aim is at most
twice pandas' time and memory.

    python benchmarks/reading.py [--rows 1000000] [--repeats 3]
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

COLUMNS = 12

WRITE = """
import numpy as np, pandas as pd
values = np.random.default_rng(0).standard_normal(({rows}, {columns} - 1))
index = pd.date_range("2024", periods={rows}, freq="s") if {dated} else np.arange({rows}) / 10
table = pd.DataFrame(values.round(6), pd.Index(index, name="time")).add_prefix("w")
table.to_csv({path!r})
"""

MEASURE = """
import json, resource, sys, time
import pandas as pd
from netgraph import read_data
def peak():
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
path, before, start = {path!r}, peak(), time.perf_counter()
table = {call}
print(json.dumps([time.perf_counter() - start, peak() - before, len(table)]))
"""


def run(program: str) -> bytes:
    """A child inherits its parent's peak memory, so this process holds no data."""
    return subprocess.run(
        [sys.executable, "-c", program], stdout=subprocess.PIPE, check=True
    ).stdout


def compare(path: str, rows: int, repeats: int) -> None:
    calls = {"pandas.read_csv": "pd.read_csv(path)", "read_data": "read_data(path)"}
    runs: dict[str, list[list[float]]] = {name: [] for name in calls}
    for _ in range(repeats):
        for name, call in calls.items():
            runs[name].append(json.loads(run(MEASURE.format(path=path, call=call))))
    best = {name: [min(figure) for figure in zip(*one, strict=True)] for name, one in runs.items()}
    for name, (seconds, memory, found) in best.items():
        if found != rows:
            raise SystemExit(f"{name} read {found} of {rows} rows")
        print(f"  {name:16}{seconds:7.2f} s{memory / 1e6:8.0f} MB")
    theirs, ours = best.values()
    print(f"  {'ratio':16}{ours[0] / theirs[0]:7.2f}  {ours[1] / max(theirs[1], 1):8.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for label, dated in (("numeric time", False), ("ISO dates", True)):
            run(WRITE.format(rows=arguments.rows, columns=COLUMNS, dated=dated, path=str(path)))
            size = path.stat().st_size / 1e6
            print(f"{arguments.rows:,} rows, {COLUMNS} columns, {label}, {size:.0f} MB")
            compare(str(path), arguments.rows, arguments.repeats)


if __name__ == "__main__":
    main()
