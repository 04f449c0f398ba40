"""The paper's six estimators and the two-stage method, as requests to `estimate`."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import pandas as pd

from netgraph import limits
from netgraph.errors import InputError, prefixed, unknown_name
from netgraph.estimation.observations import require_plain
from netgraph.estimation.plan import Request, make_plan
from netgraph.network import DynamicNetwork
from netgraph.solver.options import Options
from netgraph.structure.topology import Node, as_names
from netgraph.study.truth import true_noise_orders, true_orders
from netgraph.text import listing

METHODS = ("MC-EBDM", "MC-EBDMA", "EBDM", "EBDM+M", "DM+TO", "DM+TO+M")
_ORACLES = ("EBDM", "DM+TO")
_TWO_STAGE = "two-stage"  # It is not among the paper's, so it runs only when it is named.
_SPELLINGS = {name.upper(): name for name in (*METHODS, _TWO_STAGE)}


@dataclass(frozen=True)
class Method:
    request: Request
    withheld: tuple[Node, ...]

    def view(self, data: pd.DataFrame) -> pd.DataFrame:
        """The columns that this method may see."""
        return data.iloc[:, [name not in self.withheld for name in data.columns]]


def choose_methods(
    net: DynamicNetwork,
    base: Request,
    missing: tuple[Node, ...],
    names: Iterable[str] | None,
    record: pd.DataFrame,
) -> tuple[dict[str, Method], list[str]]:
    """The methods by name, and notes on those that the default leaves out.

    A method that was asked for and does not apply is an error. `record` is any simulation.
    """
    if names is not None:
        return {name: _method(name, net, base, missing, record) for name in _spelt(names)}, []
    methods, errors = {}, []
    for name in METHODS if missing else _ORACLES:
        try:
            methods[name] = _method(name, net, base, missing, record)
        except InputError as error:
            errors.append(error)
    if not methods:
        raise errors[0]
    notes = [f"Left out {error}" for error in errors]
    if not missing:
        notes.append("No node is withheld, so no method rebuilds or ignores one.")
    return methods, notes


def _spelt(names: Iterable[str]) -> list[str]:
    given = as_names(names, "methods")
    if not given:
        raise InputError(
            f"The list of methods is empty. Choose from {listing(_SPELLINGS.values())}."
        )
    for name in given:
        if str(name).upper() not in _SPELLINGS:
            raise unknown_name("method", name, _SPELLINGS.values())
    return list(dict.fromkeys(_SPELLINGS[str(name).upper()] for name in given))


def _method(
    name: str, net: DynamicNetwork, base: Request, missing: tuple[Node, ...], record: pd.DataFrame
) -> Method:
    with prefixed("{}", name):
        request = replace(base, method="pem" if name.startswith("DM") else "mcem")
        if name == _TWO_STAGE:
            request = replace(request, method=name)
        elif name == "MC-EBDM":
            measured = [node for node in net.nodes if node not in missing]
            model = net.select_predictor(base.target, measured, additional=False)
            request = replace(request, predictor=model)
        elif name.endswith("+M"):
            request = replace(request, ignore=missing)
        method = Method(request, () if name in _ORACLES else missing)
        plan = make_plan(net, [method.view(record)], request)
        options = replace(base.options, pem_orders=None)
        _ = plan.instruments  # A diagram that offers none is refused before any run.
        if request.method == "pem":
            require_plain(plan)
            options = _with_true_orders(net, base, list(dict(plan.predictor.rows[0].filters)))
        return replace(method, request=replace(request, options=options))


def _with_true_orders(net: DynamicNetwork, base: Request, inputs: list[Node]) -> Options:
    """The user's orders come first. Where neither they nor the network give any, PEM chooses."""
    sink, options = base.target[1], base.options
    others = [source for source, to in net.modules if to == sink and (source, to) != base.target]
    given = options.pem_orders or {}
    for name in given:
        if name not in others and name not in inputs:
            raise unknown_name("other input of the target's output", name, others)
    true = {name: true_orders(net, (name, sink)) for name in others}
    usable = {name: own for name, own in true.items() if own and max(own) <= limits.ORDER}
    orders = {name: own for name, own in {**usable, **given}.items() if name in inputs}
    noise = options.noise_orders or true_noise_orders(net, sink)
    return replace(options, pem_orders=orders, noise_orders=noise)
