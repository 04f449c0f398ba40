"""`netgraph draw`."""

from typing import Any

import click

from netgraph.cli import inputs as given
from netgraph.cli import options
from netgraph.cli.check import judge
from netgraph.cli.inputs import Words
from netgraph.errors import InputError


@click.command(cls=options.Command, short_help="Draw a network and what is known about it.")
@click.option("-o", "--output", metavar="FILE", help="A .svg, .png, .pdf or .dot file.")
@options.target("The module to mark; repeat it for a shared sensor plan.", multiple=True)
@options.measurement
@click.option("--check", "with_check", is_flag=True, help="Mark what breaks the conditions.")
@click.option("--predictor", "with_sets", is_flag=True, help="Mark the predictor model's sets.")
@options.listed("--missing", "The nodes to rebuild.")
@options.written_model
@click.option("--sensors", "with_plan", is_flag=True, help="Mark the cheapest sensors.")
@options.prices
@options.listed("--keep", "Draw the immersed network on these nodes.")
@options.listed("--around", "Of a large network, draw the part near these nodes.")
@click.option("--max-nodes", type=int, metavar="N", help="The size of that part.")
@options.network
def draw(
    source: str,
    dt: float | None,
    net_encoding: str | None,
    output: str | None,
    target: tuple[tuple[str, str], ...],
    measured: Words,
    unmeasured: Words,
    with_check: bool,
    with_sets: bool,
    missing: Words,
    inputs: Words,
    outputs: Words,
    with_plan: bool,
    cost: Words,
    installed: Words,
    forbidden: Words,
    keep: Words,
    around: Words,
    max_nodes: int | None,
) -> None:
    """Draw a network as SVG, PNG, PDF or DOT. Without -o, DOT goes to standard output.

    \b
      netgraph draw four_node -o net.svg --target w1 w3 --unmeasured w2 --check
      netgraph draw four_node -o small.pdf --keep w1 w3 w4
    """
    from netgraph.display.diagrams.render import save

    with_sets = with_sets or bool(missing or inputs or outputs)
    with_plan = with_plan or bool(cost or installed or forbidden)
    _require_targets(len(target), with_check or with_sets, with_plan)
    if with_plan and (measured or unmeasured or missing or inputs or outputs):
        raise InputError("A sensor plan chooses the nodes itself. Use --installed and --forbidden.")
    given.require_distinct(output, source)
    net = given.load(source, dt, net_encoding)
    if keep:
        net = net.immerse(given.nodes(net, keep), dynamics=False)
    sensors = given.measured_nodes(net, measured, unmeasured)
    marks: dict[str, Any] = {"target": target[0]} if len(target) == 1 else {}
    if with_plan:
        prices = given.prices(net, cost, installed, forbidden)
        marks["plan"] = net.select_sensors(list(target), **prices)
        sensors, missing = list(marks["plan"].sensors), ()
    if with_check or with_sets:
        report, model = judge(net, target[0], sensors, missing, inputs, outputs)
        marks |= {"report": report} if with_check else {}
        marks |= {"predictor": model} if with_sets else {}
    dot = net.to_dot(
        measured=sensors, around=given.nodes(net, around), max_nodes=max_nodes, **marks
    )
    if output is None:
        click.echo(dot.to_string().encode(), nl=False)
    else:
        save(dot, output)


def _require_targets(count: int, of_one: bool, of_any: bool) -> None:
    if not count and (of_one or of_any):
        raise InputError("A check, predictor model or sensor plan needs --target SOURCE SINK.")
    if count > 1 and (of_one or not of_any):
        raise InputError("Only --sensors takes several targets. Draw the others one at a time.")
