"""`netgraph plan`."""

from typing import TYPE_CHECKING

import click

from netgraph.cli import inputs as given
from netgraph.cli import options
from netgraph.cli.inputs import Words
from netgraph.cli.output import finish
from netgraph.errors import InputError

if TYPE_CHECKING:
    from netgraph.network import DynamicNetwork


@click.command(cls=options.Command, short_help="Find the cheapest sensors and excitations.")
@options.target("A module to identify; repeat it for several.  [default: all]", multiple=True)
@options.listed("--sensor-cost", "What a sensor costs.  [default: 1]", "[NODE=]COST...")
@options.listed("--excitation-cost", "What an excitation costs.  [default: 1]", "[NODE=]COST...")
@options.listed("--installed", "The nodes that have a sensor already.")
@options.listed("--forbidden", "The nodes that cannot have a sensor.")
@options.listed("--unexcitable", "The nodes that cannot be excited.")
@click.option("--measure-outputs", is_flag=True, help="Measure each target's output in any case.")
@click.option("--samples", type=int, metavar="N", help="Predict the errors from so many samples.")
@click.option("-o", "--output", metavar="NET.toml", help="Save the network with the excitations.")
@click.option("--draw", "picture", metavar="FILE", help="Draw the plan as .svg, .png or .pdf.")
@options.network
@options.as_json
def plan(
    source: str,
    dt: float | None,
    net_encoding: str | None,
    target: tuple[tuple[str, str], ...],
    sensor_cost: Words,
    excitation_cost: Words,
    installed: Words,
    forbidden: Words,
    unexcitable: Words,
    measure_outputs: bool,
    samples: int | None,
    output: str | None,
    picture: str | None,
    as_json: bool,
) -> None:
    """Find the cheapest sensors and excitations that make the modules identifiable.

    A cost without a node holds for all nodes that are not named. The status is 1 when no plan
    exists. --samples needs nominal dynamics, and takes the excitations as white with variance 1.

    \b
      netgraph plan four_node --excitation-cost 5 w1=2 --forbidden w2
      netgraph plan four_node --target w1 w3 --samples 2000 -o excited.toml --draw plan.svg
    """
    from netgraph.structure.planning.plan import NoPlanError

    given.require_writable(output, (".toml",), source)
    given.require_writable(picture, (".svg", ".png", ".pdf", ".dot"), source)
    net = given.load(source, dt, net_encoding)
    try:
        found = net.plan_experiment(
            list(target) or None,
            _costs(net, "--sensor-cost", sensor_cost),
            _costs(net, "--excitation-cost", excitation_cost),
            installed=given.nodes(net, installed),
            forbidden=given.nodes(net, forbidden),
            unexcitable=given.nodes(net, unexcitable),
            measure_outputs=measure_outputs,
        )
    except NoPlanError as error:
        failures = [verdict.to_dict() for verdict in error.verdicts]
        return finish(str(error), {"holds": False, "verdicts": failures}, as_json, holds=False)
    expected = []
    if samples is not None:
        excited = found.apply()
        expected = [excited.accuracy(module, found.sensors, samples) for module in found.targets]
    if output:
        found.apply().save(output)
    if picture:
        found.draw(picture)
    values = {"holds": True, **found.to_dict(), "accuracy": [each.to_dict() for each in expected]}
    finish("\n\n".join(map(str, [found, *expected])), values, as_json)


def _costs(net: "DynamicNetwork", flag: str, words: Words) -> dict[object, float]:
    """The costs from words such as `5` and `w2=3`."""
    parts = [
        part for word in words for part in (word.split(",") if word.count("=") > 1 else [word])
    ]
    everywhere = [part for part in parts if "=" not in part]
    if len(everywhere) > 1:
        raise InputError(f"{flag} has {len(everywhere)} costs without a node. Write w2=5.")
    texts: dict[object, str] = dict.fromkeys(net.nodes, everywhere[0]) if everywhere else {}
    texts.update(given.pairs(flag, [part for part in parts if "=" in part], "w2=5"))
    costs = {}
    for node, text in texts.items():
        try:
            costs[node] = float(text)
        except ValueError:
            raise InputError(f"{flag} has {text!r} as a cost. Write 2.5, or w2=2.5.") from None
    return costs
