"""Monte Carlo EM: the Gibbs sampler as E-step, and the paper's M-step."""

from dataclasses import dataclass, replace

import numpy as np

from netgraph.solver.linalg.poles import stabilised
from netgraph.solver.methods.chains import effective_samples
from netgraph.solver.methods.gibbs import sweep
from netgraph.solver.methods.laplace import free_parameters, precision_limit
from netgraph.solver.model import kernel
from netgraph.solver.model.innovations import Innovations
from netgraph.solver.model.likelihood import Model
from netgraph.solver.model.parameters import Layout, Point
from netgraph.solver.options import Options, Progress
from netgraph.solver.problem import Array

_WINDOW = 3  # iterations averaged against Monte Carlo noise

Draw = tuple[Array, Array]
"""Parameter values and missing signals."""


@dataclass(frozen=True)
class Chain:
    point: Point
    """The estimate, with the filters at their posterior mean."""

    converged: bool
    trace: tuple[Array, ...]
    effective_samples: float
    """The least, over theta's entries, of the samples that the last iterations are worth."""


def mcem(
    model: Model,
    point: Point,
    errors: Array,
    options: Options,
    rng: np.random.Generator,
    progress: Progress,
) -> Chain:
    """Iterate from a point. `errors` are the standard errors that the stopping rule uses."""
    layout = model.layout
    history: list[Point] = []
    scores: list[Array] = []
    converged = False
    for iteration in range(options.iterations):
        progress("MCEM", iteration, options.iterations)
        draws = _sample(model, point, options, rng, fresh=options.restart_chain or not iteration)
        before = point
        point, score = maximise(model, point, draws, options.unit_scale)
        scores.append(score)
        mean = np.mean([values for values, _ in draws], axis=0)
        history.append(replace(point, values=np.where(_is_drawn(layout), mean, point.values)))
        if options.stopping == "relative":
            old, new = _hyperparameters(layout, before), _hyperparameters(layout, point)
            converged = bool(np.linalg.norm(new - old) < options.tolerance * np.linalg.norm(old))
        elif len(history) >= 2 * _WINDOW:
            thetas = np.array([past.values[layout.theta] for past in history[-2 * _WINDOW :]])
            drift = thetas[_WINDOW:].mean(axis=0) - thetas[:_WINDOW].mean(axis=0)
            converged = bool(np.all(np.abs(drift) < options.tolerance * errors))
        if converged:
            break
    kept = 1 if options.stopping == "relative" else _WINDOW
    values = np.mean([past.values for past in history[-kept:]], axis=0)
    return Chain(
        replace(point, values=_stable(layout, values)),
        converged,
        tuple(past.values[layout.theta] for past in history),
        float(effective_samples(np.vstack(scores[-kept:])).min()),
    )


def _is_drawn(layout: Layout) -> np.ndarray:
    drawn = np.zeros(layout.size, dtype=bool)
    for span in layout.spans:
        drawn[span.linear] = True
    return drawn


def _hyperparameters(layout: Layout, point: Point) -> Array:
    """The paper's eta."""
    covariance = layout.noise_covariance(point.values)
    noise = covariance[np.tril_indices(len(covariance))]
    return np.concatenate([point.values[layout.theta], point.scale, point.decay, noise])


def _sample(
    model: Model, point: Point, options: Options, rng: np.random.Generator, *, fresh: bool
) -> list[Draw]:
    if options.restart_chain:
        point = replace(point, values=np.where(_is_drawn(model.layout), 0.0, point.values))
    for _ in range(options.burn_in if fresh else 0):
        point, missing = sweep(model, point, rng)
    draws = []
    for _ in range(options.samples):
        for _ in range(options.thinning):
            point, missing = sweep(model, point, rng)
        draws.append((point.values, missing))
    return draws


def maximise(
    model: Model, point: Point, draws: list[Draw], unit_scale: bool
) -> tuple[Point, Array]:
    """The M-step, keeping the last draw's filters; and each draw's gradient in theta."""
    layout = model.layout
    squares = np.mean([values[layout.steps] ** 2 for values, _ in draws], axis=0)
    reads_missing = np.array([f.signal < model.problem.missing for f in layout.filters])
    guards = np.zeros(len(squares)) if unit_scale else layout.guards
    scale, decay = kernel.tune(squares, np.ones_like(squares), reads_missing & unit_scale, guards)

    best = first = _Residuals(model, draws, point.values[layout.theta])
    length = 1.0
    for _ in range(30):
        step = length * best.step
        if step @ best.curvature @ step < 1e-3:  # a thirtieth of a complete-data standard error
            break
        trial = _Residuals(model, draws, _stable(layout, best.theta + step))
        best, length = (trial, 1.0) if trial.cost < best.cost else (best, length / 4)

    values = draws[-1][0].copy()
    values[layout.theta] = best.theta
    floor = np.exp(-2 * precision_limit(layout)) * np.eye(len(layout.spans))
    values = layout.with_covariance(values, best.covariance + floor)
    if not unit_scale:
        values = np.where(free_parameters(layout), values, point.values)
    return replace(point, values=values, scale=scale, decay=decay), first.scores


def _stable(layout: Layout, values: Array) -> Array:
    assert layout.orders
    poles = slice(layout.orders.nb, layout.orders.size)
    values[poles] = stabilised(values[poles])
    return values


class _Residuals:
    """The complete-data least-squares problem in theta, averaged over the draws."""

    def __init__(self, model: Model, draws: list[Draw], theta: Array) -> None:
        layout, regression = model.layout, model.regression
        rows = len(layout.spans)
        # Only a missing input ties theta to equations other than the first.
        reach = rows if layout.lifted else model.problem.group_sizes[0]
        whitener = layout.whitener(draws[0][0])
        self.theta = theta
        self.covariance = np.zeros((rows, rows))
        self.curvature = 1e-9 * np.eye(len(theta))
        self.scores = np.zeros((len(draws), len(theta)))
        for score, (values, missing) in zip(self.scores, draws, strict=True):
            innovations = Innovations(regression, np.r_[theta, values[len(theta) :]], missing)
            errors = regression.recorded(innovations.series)
            slopes = np.stack([innovations.theta_regressors(k) for k in range(reach)], axis=1)
            slopes = (whitener[:reach, :reach] @ regression.recorded(slopes)).reshape(
                len(theta), -1
            )
            score += slopes @ (whitener[:reach] @ errors).ravel()
            self.curvature += slopes @ slopes.T / len(draws)
            self.covariance += errors @ errors.T / (len(draws) * layout.samples)
        self.cost = layout.samples * float(np.trace(whitener @ self.covariance @ whitener.T))
        self.step = np.linalg.solve(self.curvature, self.scores.mean(axis=0))
