"""`netgraph demo`."""

import warnings
from typing import TYPE_CHECKING

import click

from netgraph.cli import options
from netgraph.cli.output import finish, warn
from netgraph.errors import NetgraphWarning

if TYPE_CHECKING:
    from netgraph.estimation.result import Estimate

_TARGET = ("w1", "w3")
_WITHHELD = "w2"
_SAMPLES = 150


@click.command(cls=options.Command, short_help="Estimate a module of the four-node example.")
@options.seed(0)
@options.as_json
def demo(seed: int, as_json: bool) -> None:
    """Simulate the four-node example, withhold w2, and estimate the module from w1 to w3."""
    from netgraph.estimation.estimate import estimate
    from netgraph.examples.catalogue import load_example

    net = load_example("four_node")
    signals = net.simulate(_SAMPLES, seed=seed)
    data = signals.drop(columns=_WITHHELD)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NetgraphWarning)  # the comparison is wrong on purpose
        fit = estimate(net, _TARGET, data, nb=2, nf=2, nk=1, seed=seed, progress=True)
        biased = estimate(net, _TARGET, data, nb=2, nf=2, nk=1, seed=seed, ignore=[_WITHHELD])
    for doubt in fit.warnings:
        warn(doubt)
    true = net._filter(*_TARGET)
    assert true is not None
    truth = [*true.b[1:], *true.f[1:]]
    correlation = float(fit.reconstructed[_WITHHELD].corr(signals[_WITHHELD]))
    sections = [
        f"The four-node example: {_SAMPLES} simulated samples, with {_WITHHELD} withheld.",
        net.check(_TARGET, measured=list(data)),
        fit.predictor,
        fit.identifiability,
        _comparison(truth, fit, biased),
        f"The rebuilt {_WITHHELD} has a correlation of {correlation:.2f} with the true one.",
    ]
    values = fit.to_dict() | {
        "truth": truth,
        "theta_ignoring": biased.theta.tolist(),
        "correlation": correlation,
    }
    finish("\n\n".join(map(str, sections)), values, as_json)


def _comparison(truth: list[float], fit: "Estimate", biased: "Estimate") -> str:
    from netgraph.estimation.result import parameter_names

    lines = [f"{'truth':>11}{_WITHHELD + ' rebuilt':>19}{_WITHHELD + ' ignored':>19}"]
    for at, name in enumerate(parameter_names(fit.nb, fit.nf)):
        cells = (f"{one.theta[at]:10.3f} +/- {one.theta_std[at]:.2f}" for one in (fit, biased))
        lines.append(f"  {name}{truth[at]:7.3f}{''.join(cells)}")
    return "\n".join(lines)
