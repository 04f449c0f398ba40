"""The solver's front door: a problem in, plain arrays out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from netgraph.solver.linalg.gaussian import Gaussian
from netgraph.solver.methods.laplace import Fit, describe, free_parameters
from netgraph.solver.methods.mcem import Chain, mcem
from netgraph.solver.methods.pem import box_jenkins
from netgraph.solver.model.innovations import pulse
from netgraph.solver.model.likelihood import Marginal
from netgraph.solver.model.parameters import Filter, Layout
from netgraph.solver.options import Options, Progress
from netgraph.solver.prediction import Predictor
from netgraph.solver.problem import Array, Orders, Problem
from netgraph.solver.search.lags import first_lags
from netgraph.solver.search.screening import Wanted
from netgraph.solver.search.stages import Search, search
from netgraph.solver.search.starts import random_start
from netgraph.solver.size import shortfall
from netgraph.solver.uncertainty.profile import widened, widening
from netgraph.solver.uncertainty.rebuild import rebuild

METHODS = ("mcem", "laplace", "pem")


@dataclass(frozen=True)
class Solution:
    """A fit in the problem's units."""

    predictor: Predictor
    covariance: Array
    unaided_covariance: Array
    """Theta's covariance if the kernels said next to nothing about the filters."""

    converged: bool
    samples: int
    ranking: tuple[tuple[Orders, float], ...]
    starts: tuple[tuple[Orders, Array, float], ...]
    """Where each start ended, best first, with its log evidence relative to the best."""

    laplace_trace: Array
    mcem_trace: Array
    effective_samples: float | None
    undecayed: tuple[Filter, ...]
    rebuilt: Array
    rebuilt_std: Array
    modules: tuple[tuple[int, Array, Array], ...] = ()
    """The prediction error method's other modules: signal, b and f. They replace the filters."""


def solve(
    problem: Problem,
    wanted: Wanted,
    method: str,
    options: Options,
    rng: np.random.Generator,
    progress: Progress,
    other_orders: Mapping[int, Orders],
) -> Solution:
    """Fit by one of `METHODS`. With nothing missing, "mcem" has nothing to sample."""
    least = Orders(wanted.nb or 1, wanted.nf or 0, max(wanted.nk or 0, problem.delay))
    lags = options.lags or first_lags(problem)
    if error := shortfall(Layout(problem, least, lags), options.memory):
        raise error
    found = search(problem, wanted, options, rng, progress)
    fit, chain = found.fit, None
    if method == "mcem" and problem.missing:
        start = random_start(fit.model, rng) if options.start == "random" else fit.point
        errors = np.sqrt(np.diag(fit.theta_covariance))
        chain = mcem(fit.model, start, errors, options, rng, progress)
        fit = describe(Marginal(fit.model, chain.point))
    solution = _solution(found, fit, chain)
    if method == "pem":
        solution = _by_pem(solution, fit, options, other_orders)
    nb = solution.predictor.orders.nb
    return replace(solution, covariance=widened(solution.covariance, nb, widening(found.fit)))


def _solution(found: Search, fit: Fit, chain: Chain | None) -> Solution:
    layout, best = fit.layout, found.starts[0]
    assert layout.orders and best.layout.orders
    mean, std = rebuild(fit) if layout.problem.missing else (np.empty((0, 0)),) * 2
    size = layout.orders.size
    trace = [theta for theta in found.fit.trace if len(theta) == size]
    return Solution(
        predictor=Predictor.at(layout, fit.point),
        covariance=fit.theta_covariance,
        unaided_covariance=_unaided_covariance(fit),
        converged=chain.converged if chain else fit.converged,
        samples=layout.samples,
        ranking=found.ranking,
        starts=tuple(
            (best.layout.orders, s.theta, s.evidence - best.evidence) for s in found.starts
        ),
        laplace_trace=np.array([*trace, found.fit.theta]),
        mcem_trace=np.array(chain.trace if chain else ()).reshape(-1, size),
        effective_samples=chain.effective_samples if chain else None,
        undecayed=found.undecayed,
        rebuilt=mean,
        rebuilt_std=std,
    )


def _unaided_covariance(fit: Fit) -> Array:
    layout, count = fit.layout, len(fit.layout.filters)
    vague = layout.prior_variances(
        replace(fit.point, scale=np.full(count, 100.0), decay=np.full(count, 0.9))
    )
    prior = np.maximum(vague, layout.prior_variances(fit.point))
    gaussian = Gaussian(fit.curvature + np.diag(1 / prior), free_parameters(layout))
    return gaussian.covariance(layout.theta)


def _by_pem(
    kernel: Solution, fit: Fit, options: Options, other_orders: Mapping[int, Orders]
) -> Solution:
    model = box_jenkins(fit, other_orders, options.noise_orders)
    (_, _, theta), *others = model.modules
    longest = max(fit.layout.lags, min(fit.layout.samples // 6, 300))
    whitener = lfilter(model.d, model.c, pulse(longest + 1))
    lags = max(np.flatnonzero(np.abs(whitener) > 1e-4)[-1], 2)
    predictor = replace(
        kernel.predictor,
        theta=theta,
        taps=-whitener[None, 1 : lags + 1],
        noise=np.array([[model.variance]]),
    )
    return replace(
        kernel,
        predictor=predictor,
        covariance=model.covariance,
        converged=model.converged,
        undecayed=(),
        modules=tuple((signal, *orders.polynomials(own)) for signal, orders, own in others),
    )
