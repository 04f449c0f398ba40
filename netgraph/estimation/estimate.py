"""Estimating one module from a network and data."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from netgraph import limits
from netgraph.arguments import require_count
from netgraph.data.experiments import as_experiments
from netgraph.data.records import prepare
from netgraph.errors import InputError, InputTypeError, NetgraphWarning, unknown_name
from netgraph.estimation.assembly import assemble
from netgraph.estimation.plan import Plan, Request, make_plan
from netgraph.estimation.result import Estimate
from netgraph.network import DynamicNetwork
from netgraph.progress import stages
from netgraph.solver.linalg.threads import one_blas_thread
from netgraph.solver.options import Options, Progress
from netgraph.solver.problem import Orders
from netgraph.solver.search.screening import Wanted
from netgraph.solver.solve import METHODS, solve
from netgraph.structure.predictor.model import PredictorModel
from netgraph.structure.topology import Edge, Node
from netgraph.text import listing


def estimate(
    net: DynamicNetwork,
    target: Edge,
    data: Any,
    *,
    nb: int | None = None,
    nf: int | None = None,
    nk: int | None = None,
    missing: Iterable[Node] = (),
    ignore: Iterable[Node] = (),
    predictor: PredictorModel | None = None,
    method: str = "mcem",
    detrend: bool | str = False,
    average: int = 1,
    options: Options | None = None,
    seed: int | None = 0,
    progress: bool = False,
) -> Estimate:
    """Estimate the module `target` = (source, sink), rebuilding the signals that it needs.

    Args:
        data: a DataFrame, a mapping of name to array, or a list of either for several
            experiments. A node is measured when it has a column. NaN and skips in time are gaps.
        nb, nf, nk: the module is q^-nk (b_1 + ... + b_nb q^-(nb-1)) / (1 + ... + f_nf q^-nf).
            Those left out are chosen by evidence, nk from the diagram's delay upwards.
        missing: nodes to rebuild even if the data have them or the conditions do not need them.
        ignore: nodes to treat as absent from the diagram, to see the bias that this causes.
        predictor: a predictor model to use in place of the selected one.
        method: "mcem", the faster "laplace" that it starts from, or "pem", the classical direct
            method, which cannot rebuild signals.
        detrend: remove a straight line from each signal.
        average: first replace each block of this many samples by its mean.
        options: the solver's settings.
        seed: the same seed gives the same answer.
        progress: show a bar on standard error once a fit takes over two seconds.

    Every doubt is a `NetgraphWarning` and is listed in the result's `warnings`.

    >>> import netgraph as ng
    >>> net = ng.load_example("parallel_path")
    >>> data = net.simulate(1000, seed=0).drop(columns="w2")
    >>> fit = estimate(net, ("w1", "w3"), data, nb=2, nf=2)
    >>> list(fit.reconstructed), fit.identifiability.verdict
    (['w2'], 'identifiable')
    >>> np.allclose(fit.theta, [0.8, -0.3, -0.9, 0.4], atol=0.15)
    True
    """
    request = Request(
        target,
        Wanted(nb, nf, nk),
        missing,
        ignore,
        predictor,
        method,
        detrend,
        average,
        options or Options(),
        seed,
    )
    with stages(progress) as report:
        result = fit_quietly(net, data, request, report)
    for text in result.warnings:
        warnings.warn(text, NetgraphWarning, stacklevel=2)
    return result


def fit_quietly(
    net: DynamicNetwork, data: Any, request: Request, progress: Progress = lambda *_: None
) -> Estimate:
    """`estimate` with its doubts only on the result."""
    require_arguments(net, request)
    tables = as_experiments(data)
    return fit_planned(net, tables, request, make_plan(net, tables, request), progress)


def fit_planned(
    net: DynamicNetwork,
    tables: list[pd.DataFrame],
    request: Request,
    plan: Plan,
    progress: Progress = lambda *_: None,
) -> Estimate:
    """The fit for checked arguments and their plan."""
    if request.method == "pem" and plan.predictor.missing:
        raise InputError(
            f"Method 'pem' cannot rebuild {listing(plan.predictor.missing)}. Measure it, use "
            "method 'mcem' or 'laplace', or accept a bias with ignore=."
        )
    records = prepare(
        tables,
        plan.blueprint.measured,
        dt=net.dt,
        detrend=request.detrend,
        average=request.average,
        names=[*net.nodes, *net.excitations],
    )
    plan = replace(plan, blueprint=plan.blueprint.scaled_to(records))
    problem, options = plan.blueprint.problem(records), request.options
    rng, others = np.random.default_rng(request.seed), _other_orders(plan, options)
    with one_blas_thread():
        try:
            solution = solve(
                problem, request.orders, request.method, options, rng, progress, others
            )
        except np.linalg.LinAlgError as error:
            raise InputError(
                f"The fit broke down ({error}). Are some signals exact copies of others, or free "
                "of noise? Try fewer missing nodes, lower orders or another seed."
            ) from error
        return assemble(request, plan, records, problem, solution)


def require_arguments(net: DynamicNetwork, request: Request) -> None:
    if not isinstance(net, DynamicNetwork):
        raise InputTypeError(
            f"The first argument is a DynamicNetwork, not {type(net).__name__}. "
            "Read a file with load_network."
        )
    if isinstance(request.target, pd.DataFrame | Mapping):
        raise InputTypeError("The target comes before the data: estimate(net, target, data).")
    if not isinstance(request.options, Options):
        raise InputTypeError(f"options must be an Options object, not {request.options!r}.")
    if request.method not in METHODS:
        raise unknown_name("method", request.method, METHODS)
    ranges = {"nb": (1, limits.ORDER), "nf": (0, limits.ORDER), "nk": (0, limits.DELAY)}
    for name, order in request.orders._asdict().items():
        if order is not None:
            require_count(name, order, *ranges[name])
    require_count("average", request.average, 1)
    if request.seed is not None:
        require_count("seed", request.seed, 0)


def _other_orders(plan: Plan, options: Options) -> Mapping[int, Orders]:
    blueprint, given = plan.blueprint, options.pem_orders or {}
    inputs = dict(blueprint.rows[0].filters)
    for name in given:
        if name not in inputs:
            raise unknown_name("other input of the target's output", name, inputs)
    return {blueprint.signals.index(name): Orders(*orders) for name, orders in given.items()}
