"""`netgraph simulate`."""

import csv
import io
import sys
from collections.abc import Hashable
from typing import IO, TYPE_CHECKING, Any

import click

from netgraph.atomic import replacing
from netgraph.cli import inputs as given
from netgraph.cli import options
from netgraph.cli.inputs import Words
from netgraph.cli.output import warn
from netgraph.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from netgraph.network import DynamicNetwork

_DEFAULT_SAMPLES = 1000
_VALUES_A_WRITE = 100_000


@click.command(cls=options.Command, short_help="Simulate a network and write its signals as CSV.")
@click.option("-n", "--samples", type=int, help="[default: as many as --excitations has, or 1000]")
@click.option("-o", "--output", metavar="FILE", help="[default: standard output]")
@options.seed(None)
@click.option("--no-noise", is_flag=True, help="Turn all noise off.")
@click.option("--allow-unstable", is_flag=True, help="Let an unstable network diverge.")
@options.measurement
@click.option("--excitations", metavar="FILE", help="Your own excitation signals, as a data file.")
@options.reader
@options.network
def simulate(
    source: str,
    dt: float | None,
    net_encoding: str | None,
    samples: int | None,
    output: str | None,
    seed: int | None,
    no_noise: bool,
    allow_unstable: bool,
    measured: Words,
    unmeasured: Words,
    excitations: str | None,
    **reader: Any,
) -> None:
    """Simulate a network from rest. Excitations that no file gives are white, of variance 1.

    The CSV has the time t, and a column for each measured node and each excitation.

    \b
      netgraph simulate four_node -n 150 --seed 0 --unmeasured w2 -o log.csv
    """
    given.require_csv_name("simulate", output)
    given.require_distinct(output, source, excitations)
    net = given.load(source, dt, net_encoding)
    sensors = net._topology().require_measured(given.measured_nodes(net, measured, unmeasured))
    signals = _excitations(net, excitations, reader) if excitations else None
    data = net.simulate(
        _DEFAULT_SAMPLES if samples is None and signals is None else samples,
        seed=seed,
        excitations=signals,
        noise=not no_noise,
        check_stability=not allow_unstable,
    )
    data = data.drop(columns=[node for node in net.nodes if node not in sensors])
    if output is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        return _write(net, data, sys.stdout)
    with replacing(output) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        _write(net, data, file)


def _excitations(net: "DynamicNetwork", path: str, reader: dict[str, Any]) -> dict[Hashable, Any]:
    from netgraph.data.clock import read_clock
    from netgraph.data.columns import match_columns
    from netgraph.text import listing

    table = given.read(net, path, net.nodes, **reader)
    columns = match_columns(list(table.columns), net.excitations)
    if not columns:
        raise InputError(
            f"No column of {path} ({listing(table.columns)}) is an excitation of the network "
            f"({listing(net.excitations)}). Name one with --column FILECOL=EXCITATION."
        )
    clock = read_clock(table, net.dt, range(table.shape[1]), path)
    if clock.breaks.any():
        raise InputError(
            f"{path} has a gap in time after {table.index[clock.breaks.argmax()]}. "
            "A simulation needs every sample: fill it in."
        )
    for doubt in clock.warnings:
        warn(doubt)
    if absent := [name for name in net.excitations if name not in columns]:
        warn(f"{path} has no column for {listing(absent)}, so white noise is used there.")
    return {name: table.iloc[:, at].to_numpy() for name, at in columns.items()}


def _write(net: "DynamicNetwork", data: "pd.DataFrame", file: IO[str]) -> None:
    from netgraph.network.parts import unused_name
    from netgraph.text import no_formula

    taken = {*net.nodes, *net.excitations}
    time = next((name for name in ("t", "time") if name not in taken), unused_name("t", taken))
    header = [time, *(no_formula(str(name)) for name in data.columns)]
    if all(name.replace("_", "").isalnum() for name in header):
        file.write(",".join(header) + "\n")
    else:  # spreadsheets split at more than commas
        csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL).writerow(header)
    values, step = data.to_numpy(), max(1, _VALUES_A_WRITE // len(header))
    for start in range(0, len(values), step):
        rows = enumerate(values[start : start + step].tolist(), start)
        file.writelines(f"{n * net.dt:.15g},{','.join(map(repr, row))}\n" for n, row in rows)
