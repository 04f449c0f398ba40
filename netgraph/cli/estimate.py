"""`netgraph estimate`."""

from dataclasses import replace
from typing import Any

import click

from netgraph.cli import inputs as given
from netgraph.cli import options
from netgraph.cli.inputs import Words
from netgraph.cli.output import finish


@click.command(cls=options.Command, short_help="Estimate a module from recorded data.")
@options.network
@click.argument("files", metavar="DATA...", nargs=-1, required=True)
@options.target("The module to estimate.", required=True)
@click.option("--nb", type=int, help="Coefficients in the numerator.  [default: by evidence]")
@click.option("--nf", type=int, help="The order of the denominator.  [default: by evidence]")
@click.option("--nk", type=int, help="The delay in samples.  [default: by evidence]")
@options.listed("--missing", "The nodes to rebuild; their columns are not read.")
@options.listed("--ignore", "The nodes to treat as absent from the diagram.")
@options.written_model
@click.option("--method", default="mcem", show_default=True, metavar="mcem|laplace|pem")
@click.option("--lags", type=int, help="The length of the other filters.  [default: from the data]")
@options.seed(0)
@click.option("--detrend", is_flag=True, help="Remove a straight line from each signal.")
@click.option("--average", type=int, default=1, metavar="K", help="Average blocks of K samples.")
@options.reader
@options.as_json
def estimate(
    source: str,
    dt: float | None,
    net_encoding: str | None,
    files: Words,
    target: tuple[str, str],
    nb: int | None,
    nf: int | None,
    nk: int | None,
    missing: Words,
    ignore: Words,
    inputs: Words,
    outputs: Words,
    method: str,
    lags: int | None,
    seed: int,
    detrend: bool,
    average: int,
    as_json: bool,
    **reader: Any,
) -> None:
    """Estimate a module. Each DATA file is one experiment; a node with a column is measured.

    \b
      netgraph estimate four_node log.csv --target w1 w3 --nb 2 --nf 2 --missing w2
    """
    from netgraph.estimation.estimate import estimate
    from netgraph.solver.options import Options

    net = given.load(source, dt, net_encoding)
    net._topology().require_target(target)
    rebuilt, ignored = given.nodes(net, missing), given.nodes(net, ignore)
    fit = estimate(
        net,
        target,
        [given.read(net, path, [*rebuilt, *ignored], **reader) for path in files],
        nb=nb,
        nf=nf,
        nk=nk,
        missing=rebuilt,
        ignore=ignored,
        predictor=given.written_model(net, target, inputs, outputs, missing),
        method=method,
        detrend=detrend,
        average=average,
        options=Options(lags=lags),
        seed=seed,
        progress=True,
    )
    summary = replace(fit, warnings=())  # they have gone to standard error
    finish(f"{fit.predictor}\n\n{summary}", fit.to_dict(), as_json)
