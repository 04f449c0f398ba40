"""`netgraph sensors`."""

import click

from netgraph.cli import inputs as given
from netgraph.cli import options
from netgraph.cli.inputs import Words
from netgraph.cli.output import finish


@click.command(cls=options.Command, short_help="Find the cheapest sensors for a module.")
@options.target("A module to estimate; repeat it for several.", multiple=True, required=True)
@options.prices
@options.network
@options.as_json
def sensors(
    source: str,
    dt: float | None,
    net_encoding: str | None,
    target: tuple[tuple[str, str], ...],
    cost: Words,
    installed: Words,
    forbidden: Words,
    as_json: bool,
) -> None:
    """Find the cheapest sensors that meet the conditions, and give the verdict with them.

    The status is 1 when no allowed sensors meet the conditions, so that a node must be rebuilt.

    \b
      netgraph sensors four_node --target w1 w3 --cost w2=5 --installed w1 w3
    """
    net = given.load(source, dt, net_encoding)
    plan = net.select_sensors(list(target), **given.prices(net, cost, installed, forbidden))
    text = "\n\n".join(map(str, [plan, *plan.predictors]))
    finish(text, {"holds": not plan.missing, **plan.to_dict()}, as_json, holds=not plan.missing)
