"""How long commands take to start, against `python -c "import control"`.

The aim is under half of that time.

    python benchmarks/startup.py [--repeats 7]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

TOPOLOGY = "format = 1\ndt = 1.0\n" + "".join(
    f'[[module]]\nfrom = "w{source}"\nto = "w{sink}"\n'
    for source, sink in ["13", "23", "43", "41", "12", "21", "42"]
)


def seconds(arguments: list[str]) -> float:
    start = time.perf_counter()
    result = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    if result.returncode > 1 or result.stderr:
        raise SystemExit(result.stderr)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7)
    repeats = parser.parse_args().repeats
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "net.toml")
        path.write_text(TOPOLOGY)
        check = ["-m", "netgraph", "check", str(path), "--target", "w1", "w3"]
        commands = {
            "import control": ["-c", "import control"],
            "netgraph --help": ["-m", "netgraph", "--help"],
            "check, all measured": check,
            "check, with remedies": [*check, "--unmeasured", "w2"],
        }
        rounds = [[seconds(command) for command in commands.values()] for _ in range(repeats)]
    best = [min(times) for times in zip(*rounds, strict=True)]
    for name, least in zip(commands, best, strict=True):
        print(f"{name:22}{least:6.2f} s{least / best[0]:7.0%}")


if __name__ == "__main__":
    main()
