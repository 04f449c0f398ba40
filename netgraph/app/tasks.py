"""The long jobs. Each makes the library calls of the command that `commands.py` writes for it."""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from netgraph.app.jobs import Progress
from netgraph.app.messages import collected_warnings
from netgraph.app.work import Work
from netgraph.errors import InputError


class Estimated(NamedTuple):
    report: str
    saved: bytes
    """The file that `load_estimate` opens."""


def plan(work: Work, progress: Progress) -> Any:
    prices = work.prices
    progress("searching", 0, 0)
    if prices.with_excitations:
        return work.net.plan_experiment(
            None if prices.every_module else work.target,
            prices.sensor,
            prices.excitation,
            installed=prices.installed,
            forbidden=prices.forbidden,
            unexcitable=prices.unexcitable,
            measure_outputs=True,
            progress=False,
        )
    return work.net.select_sensors(
        work.plan_targets,
        cost=prices.sensor,
        installed=prices.installed,
        forbidden=prices.forbidden,
    )


def estimate(work: Work, progress: Progress) -> Estimated:
    from netgraph.app.records import chosen_columns, read_records, source, withheld
    from netgraph.data.experiments import as_experiments, recorded
    from netgraph.data.holdout import split
    from netgraph.data.readers.reading import read_for_fit
    from netgraph.data.readers.table import ReadOptions
    from netgraph.estimation.estimate import fit_quietly
    from netgraph.estimation.plan import Request
    from netgraph.estimation.report import estimate_page
    from netgraph.solver.options import Options
    from netgraph.solver.problem import Wanted

    assert work.target is not None
    net, fitting, validation = work.net, work.fitting, None
    progress("reading the data", 0, 0)
    records = read_records(work)
    missing = tuple(withheld(work, records))
    options = ReadOptions(
        chosen_columns(work, records), **work.layout, signals=work.signals, skip=missing
    )
    request = Request(
        work.target,
        Wanted(fitting.nb, fitting.nf, fitting.nk),
        missing=missing,
        method=fitting.method,
        detrend=fitting.detrend,
        average=fitting.average,
        options=Options(stability=fitting.stability),
    )
    with collected_warnings() as doubts:
        tables = [read_for_fit(source(files), options) for files in work.experiments]
        tables = whole = as_experiments(tables)  # One file may hold several.
        tables, held_out = split(tables, fitting.holdout) if fitting.holdout else (tables, [])
        fit = fit_quietly(net, tables, request, progress)
        doubts += fit.warnings
        try:
            validation = fit._validate_part(whole, held_out) if held_out else None
        except InputError as error:
            doubts.append(f"The model is not validated. {error}")
    progress("writing the report", 0, 0)
    measured, _ = recorded(tables, net.nodes, skip=missing)
    page = estimate_page(net, fit, measured, warnings=dict.fromkeys(doubts), validation=validation)
    with tempfile.TemporaryDirectory(dir=work.files[0].path.parent) as folder:
        fit.save(path := Path(folder, "fit.json"))
        return Estimated(page, path.read_bytes())
