"""Estimating every module of a network that the data allow."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from netgraph.arguments import Seed, as_seed
from netgraph.data.experiments import as_experiments, recorded
from netgraph.errors import InputError, NetgraphWarning, UnknownNameError, unknown_name
from netgraph.estimation.characteristics import figures
from netgraph.estimation.checks.verdicts import cure
from netgraph.estimation.estimate import fit_planned, require_arguments
from netgraph.estimation.plan import Request, make_plan
from netgraph.estimation.result import Estimate
from netgraph.network import DynamicNetwork
from netgraph.solver.options import Options
from netgraph.solver.search.screening import Wanted
from netgraph.structure.topology import Edge
from netgraph.study.workers import Failure, Workers
from netgraph.text import Summary, arrows, listing, plain


@dataclass(frozen=True, eq=False, repr=False)
class Estimates(Summary, Mapping[Edge, Estimate]):
    """A mapping from (source, sink) to its `Estimate`, in the network's order."""

    _outcomes: Mapping[Edge, Estimate | Failure | str]
    warnings: tuple[str, ...]

    @property
    def skipped(self) -> dict[Edge, str]:
        """The modules that were not tried, with the reason."""
        return {edge: one for edge, one in self._outcomes.items() if isinstance(one, str)}

    @property
    def failed(self) -> dict[Edge, str]:
        """The modules whose fit gave no result, with the error."""
        return {e: one.reason for e, one in self._outcomes.items() if isinstance(one, Failure)}

    def to_dict(self) -> dict[str, Any]:
        """The main figures as JSON-ready values."""

        def listed(reasons: dict[Edge, str]) -> list[dict[str, Any]]:
            return [{"target": plain(edge), "reason": why} for edge, why in reasons.items()]

        return {
            "estimates": [fit.to_dict() for fit in self.values()],
            "skipped": listed(self.skipped),
            "failed": listed(self.failed),
            "warnings": list(self.warnings),
        }

    def __getitem__(self, module: Edge) -> Estimate:
        if module not in self._outcomes:
            raise unknown_name("module", module, self._outcomes)
        outcome = self._outcomes[module]
        if not isinstance(outcome, Estimate):
            raise UnknownNameError(f"There is no estimate of {arrows(module)}. {_brief(outcome)}")
        return outcome

    def __iter__(self) -> Iterator[Edge]:
        return (edge for edge, one in self._outcomes.items() if isinstance(one, Estimate))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __str__(self) -> str:
        lines = [f"Estimates of {len(self):,} of {len(self._outcomes):,} modules"]
        lines += [f"  {arrows(edge)}  {_brief(one)}" for edge, one in self._outcomes.items()]
        return "\n".join(lines + [f"  Warning: {text}" for text in self.warnings])


def estimate_all(
    net: DynamicNetwork,
    data: Any,
    *,
    nb: int | None = None,
    nf: int | None = None,
    nk: int | None = None,
    method: str = "mcem",
    detrend: bool | str = False,
    average: int = 1,
    options: Options | None = None,
    seed: Seed = 0,
    skip_unidentifiable: bool = True,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Estimates:
    """Estimate each module as `estimate` would with these arguments.

    A module is skipped when it is known, when its output is not measured, or when it is not
    identifiable and `skip_unidentifiable` is true. A fit that fails costs no other.
    `executor`, `workers` and `progress` are as in `run_study`.

    >>> import netgraph as ng
    >>> net = ng.DynamicNetwork()
    >>> net.add_module("u", "y", ng.transfer([0, 0.5], [1, -0.7]))
    >>> net.add_module("y", "z", ng.transfer([0, 1], [1]))
    >>> fits = estimate_all(net, net.simulate(300, seed=0).drop(columns="z"), workers=1)
    >>> list(fits), fits.skipped
    ([('u', 'y')], {('y', 'z'): 'Its output z is not measured.'})
    """
    pool = Workers(executor, workers, progress)
    base = Request(
        (None, None),
        Wanted(nb, nf, nk),
        method=method,
        detrend=detrend,
        average=average,
        options=options or Options(),
        seed=as_seed(seed),
    )
    require_arguments(net, base)
    tables = as_experiments(data)
    measured, doubts = recorded(tables, [*net.nodes, *net.excitations], skip=())
    if not any(name in measured for name in net.nodes):
        raise InputError(
            f"No column of the data ({listing(tables[0].columns)}) is a node of the network "
            f"({listing(net.nodes)}). Name the columns after the nodes."
        )
    outcomes: dict[Edge, Estimate | Failure | str] = {**_ruled_out(net, measured)}
    tasks = {
        edge: partial(_fit, replace(base, target=edge), skip_unidentifiable)
        for edge in net.modules
        if edge not in outcomes
    }

    def keep(edge: Edge, outcome: Estimate | Failure | str) -> None:
        # Arrays come back writable from another process; a new Estimate locks them.
        outcomes[edge] = replace(outcome) if isinstance(outcome, Estimate) else outcome

    mishaps = pool.run(tasks, keep, net, tables)
    ordered = {edge: outcomes[edge] for edge in net.modules}
    doubts = (*doubts, *_doubts(ordered, doubts))
    for text in doubts:
        warnings.warn(text, NetgraphWarning, stacklevel=2)
    return Estimates(ordered, mishaps + doubts)


def _ruled_out(net: DynamicNetwork, measured: Iterable[object]) -> dict[Edge, str]:
    graph, seen, reasons = net._topology().graph, set(measured), {}
    for edge in net.modules:
        if graph.edges[edge]["known"]:
            reasons[edge] = "It is known."
        elif edge[1] not in seen:
            reasons[edge] = f"Its output {edge[1]} is not measured."
    return reasons


def _fit(
    request: Request, skip_unidentifiable: bool, net: DynamicNetwork, tables: list[pd.DataFrame]
) -> Estimate | str:
    plan = make_plan(net, tables, request)
    answer = plan.verdicts.identifiability
    if skip_unidentifiable and answer.verdict == "not identifiable":
        return f"It is not identifiable.{cure(answer)}"
    return fit_planned(net, tables, request, plan)


def _doubts(outcomes: Mapping[Edge, Estimate | Failure | str], said: Iterable[str]) -> list[str]:
    doubts = []
    for edge, outcome in outcomes.items():
        if isinstance(outcome, Failure):
            doubts.append(f"{arrows(edge)} failed: {outcome.reason}")
        elif isinstance(outcome, Estimate):
            doubts += [f"{arrows(edge)}: {text}" for text in outcome.warnings if text not in said]
    return doubts


def _brief(outcome: Estimate | Failure | str) -> str:
    if isinstance(outcome, str):
        return f"Skipped: {outcome}"
    if isinstance(outcome, Failure):
        return f"Failed: {outcome.reason}"
    first = figures(outcome._uncertain, outcome.dt)[0]
    return (
        f"{first.name} {first.value:.4g} +/- {first.std:.2g} (nb {outcome.nb}, nf {outcome.nf}, "
        f"nk {outcome.nk}): {outcome.identifiability.verdict}"
    )
