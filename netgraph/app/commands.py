"""The command line that repeats what the page shows."""

import os
import shlex
import subprocess
from collections.abc import Iterable, Mapping

from netgraph.app.records import chosen_columns, read_records, withheld
from netgraph.app.work import Fitting, Work, as_argument
from netgraph.structure.topology import Edge, Node


def check(work: Work) -> str:
    return _line("check", work, *_target(work.target), *_unmeasured(work))


def draw(work: Work, around: Iterable[Node] = ()) -> str:
    marks = [*_target(work.target), *_unmeasured(work), *_listed("--around", around)]
    return _line("draw", work, "-o", "network.svg", *marks)


def immerse(work: Work) -> str:
    return _line("draw", work, "-o", "immersed.svg", *_listed("--keep", work.measured))


def plan(work: Work) -> str:
    prices = work.prices
    limits = _listed("--installed", prices.installed) + _listed("--forbidden", prices.forbidden)
    if not prices.with_excitations:
        targets = [word for target in work.plan_targets for word in _target(target)]
        return _line("sensors", work, *targets, *_costs("--cost", prices.sensor), *limits)
    return _line(
        "plan",
        work,
        *_target(None if prices.every_module else work.target),
        *_costs("--sensor-cost", prices.sensor),
        *_costs("--excitation-cost", prices.excitation),
        *limits,
        *_listed("--unexcitable", prices.unexcitable),
        "--measure-outputs",
    )


def estimate(work: Work) -> str:
    records = read_records(work)
    words = [as_argument(upload.name) for upload in work.files] or ["DATA"]
    words += _target(work.target) or ["--target", "SOURCE", "SINK"]
    words += ["--join"] if work.join and len(work.files) > 1 else []
    words += _listed("--missing", withheld(work, records))
    pairs = chosen_columns(work, records).items()
    words += _listed("--column", [f"{column}={signal}" for column, signal in pairs])
    for name, value in vars(work.fitting).items():
        if value != getattr(Fitting, name):
            words += _option(name, value)
    for name, value in work.layout.items():
        if name == "dayfirst":
            words.append("--day-first" if value else "--month-first")
        else:
            words += _option(name, value)
    return _line("estimate", work, *words, "--report", "report.html")


def _line(command: str, work: Work, *words: str) -> str:
    network = work.origin.words if work.is_saved else [as_argument(f"{work.file_stem}.toml")]
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return join(["netgraph", command, *network, *words])


def _option(name: str, value: object) -> list[str]:
    if isinstance(value, bool):
        return [f"--{name}" if value else f"--no-{name}"]
    return [f"--{name}", str(value)]


def _target(target: Edge | None) -> list[str]:
    return ["--target", *map(str, target)] if target else []


def _unmeasured(work: Work) -> list[str]:
    return _listed("--unmeasured", work.removed)


def _costs(flag: str, costs: Mapping[Node, float]) -> list[str]:
    return _listed(flag, [f"{node}={cost:.15g}" for node, cost in costs.items()])


def _listed(flag: str, names: Iterable[Node]) -> list[str]:
    """The flag is repeated before a name that would itself read as one."""
    words: list[str] = []
    for name in map(str, names):
        words += [name] if words and not name.startswith("-") else [flag, name]
    return words
