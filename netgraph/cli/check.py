"""`netgraph check`."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

import click

from netgraph.atomic import write_file
from netgraph.cli import inputs as given
from netgraph.cli import options
from netgraph.cli.inputs import Words
from netgraph.cli.output import finish, warnings_so_far
from netgraph.errors import InputError

if TYPE_CHECKING:
    from netgraph.network import DynamicNetwork
    from netgraph.structure.conditions import CheckReport
    from netgraph.structure.predictor.model import PredictorModel


@click.command(cls=options.Command, short_help="Tell whether a module can be identified.")
@options.target("The module in question.  [default: a verdict on each module]")
@options.measurement
@options.listed("--missing", "The nodes to rebuild.")
@options.immersion
@options.written_model
@options.network
@options.report
@options.as_json
def check(
    source: str,
    dt: float | None,
    net_encoding: str | None,
    target: tuple[str, str] | None,
    measured: Words,
    unmeasured: Words,
    missing: Words,
    immerse: Words,
    inputs: Words,
    outputs: Words,
    report_path: str | None,
    as_json: bool,
) -> None:
    """Check the conditions for a module, choose its predictor model, and give the verdict.

    The status is 1 when the conditions do not hold; without --target, when some module is not
    shown to be identifiable.

    \b
      netgraph check four_node --target w1 w3 --measured w1 w3 w4
      netgraph check four_node --target w1 w3 --inputs w1 w2 w4 --outputs w2 w3 --missing w2
    """
    given.require_writable(report_path, given.HTML, source)
    net = given.immersed(given.load(source, dt, net_encoding), immerse)
    sensors = given.measured_nodes(net, measured, unmeasured)
    if target is None:
        if missing or inputs or outputs:
            raise InputError("A predictor model belongs to one module. Give --target SOURCE SINK.")
        return _check_every_module(net, sensors, report_path, as_json)
    report, model = judge(net, target, sensors, missing, inputs, outputs)
    if sensors is None:
        sensors = list(report.measured if inputs else net.nodes)
    answer = net.identifiability(target, [node for node in sensors if node not in model.missing])
    if report_path:
        from netgraph.display.report.page import check_page

        page = check_page(net._topology(), report, model, answer, warnings=warnings_so_far())
        write_file(report_path, page)
    values = {
        **report.to_dict(),
        "verdict": answer.verdict,
        "predictor": model.to_dict(),
        "identifiability": answer.to_dict(),
    }
    finish(f"{report}\n\n{model}\n\n{answer}", values, as_json, holds=bool(report))


def judge(
    net: "DynamicNetwork",
    target: tuple[str, str],
    sensors: list[Hashable] | None,
    missing: Words,
    inputs: Words,
    outputs: Words,
) -> "tuple[CheckReport, PredictorModel]":
    """The report and the predictor model. Only nodes that the user names count as rebuilt."""
    from netgraph.structure.predictor.selection import complete

    if written := given.written_model(net, target, inputs, outputs, missing):
        model = complete(net._topology(), written, partial=net.sensor_noise)
        return net.check(target, sensors, predictor=written), model
    rebuilt = given.nodes(net, missing)
    model = net.select_predictor(target, sensors, missing=rebuilt)
    if not rebuilt:
        return net.check(target, sensors), model
    kept = [node for node in (net.nodes if sensors is None else sensors) if node not in rebuilt]
    asked = type(model)(target, model.inputs, model.outputs, frozenset(rebuilt))
    return net.check(target, kept, predictor=asked), model


def _check_every_module(
    net: "DynamicNetwork", sensors: list[Hashable] | None, report_path: str | None, as_json: bool
) -> None:
    answers = list(net.identifiability(None, sensors).values())
    if report_path:
        from netgraph.display.report.page import modules_page

        page = modules_page(net._topology(), answers, sensors, warnings=warnings_so_far())
        write_file(report_path, page)
    proven = sum(map(bool, answers))
    lines = [str(answer).partition("\n")[0] if answer else str(answer) for answer in answers]
    lines.append(f"\nIdentifiable modules: {proven:,} of {len(answers):,}.")
    holds = proven == len(answers)
    values = {"holds": holds, "modules": [answer.to_dict() for answer in answers]}
    finish("\n".join(lines), values, as_json, holds=holds)
