"""Finding noise on sensors that nobody declared: a score test at a sensor variance of zero.

Noise on an input's reading does not travel on through the network, so the other signals follow
the reading less than they would follow the signal itself. The test needs no fit of the noisy
model: only the gradient and curvature of its likelihood next to the present fit.
"""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from netgraph.solver.linalg.gaussian import Gaussian
from netgraph.solver.model.laplace import Fit, laplace, started
from netgraph.solver.model.likelihood import Likelihood, Model
from netgraph.solver.model.parameters import EXACT, Layout
from netgraph.solver.problem import Problem
from netgraph.solver.search.optima import excerpt
from netgraph.solver.search.starts import regressed
from netgraph.solver.size import too_few_samples

_SAMPLES = 2400
_NEAR_ZERO = 0.02  # of the signal's innovation variance
_CLEAR, _LIKELY = 3.3, 2.0  # standard errors: for the first sensor, and then for the others
_MATTERS = 1.0  # standard errors by which allowing for the noise must move theta


def noisy_sensors(fit: Fit, wider: Problem, suspects: list[Hashable]) -> list[Hashable]:
    """The `suspects` whose noise is clear and matters. In `wider` they are latent, with unknown
    sensor variances."""
    slow = (
        fit.form.nk > _SAMPLES / 10
        or np.abs(np.roots(fit.likelihood.innovations.star)).max(initial=0) > 0.99
    )
    size = 8 * _SAMPLES if slow else _SAMPLES
    wider = excerpt(wider, size, size).shaped_like(fit.layout.problem)
    tested = [m for m in range(wider.latent) if wider.names[m] in suspects]
    layout = Layout(
        wider,
        fit.form,
        min(fit.layout.lags, 12) if not fit.layout.problem.latent else fit.layout.lags,
    )
    if not tested or too_few_samples(layout):
        return []
    likelihood = _next_to(fit, layout, tested)
    slopes, prior = likelihood.slopes(), 1 / layout.prior_variances(likelihood.point)
    places = [layout.sensors[m] for m in tested]
    gradient = slopes.quadratic + slopes.log_determinant + prior * likelihood.point.values
    free = layout.free()
    free[places] = False
    others = Gaussian(slopes.curvature + np.diag(prior), free)
    scores, shifts = [], []
    for at in places:
        follow = -others.solve(slopes.curvature[at])
        curvature = max(slopes.curvature[at, at] + slopes.curvature[at] @ follow, 1e-300)
        slope = slopes.quadratic[at] + slopes.log_determinant[at] + gradient @ follow
        # A step of 1/2 in the log precision takes the variance to zero, to first order.
        step = slope / curvature + 0.5
        scores.append(step * np.sqrt(curvature))
        move = step * follow[layout.theta]
        shifts.append(np.sqrt(move @ np.linalg.pinv(fit.covariance, hermitian=True) @ move))
    if not any(z > _CLEAR and shift > _MATTERS for z, shift in zip(scores, shifts, strict=True)):
        return []
    return [wider.names[m] for m, z in zip(tested, scores, strict=True) if z > _LIKELY]


def _next_to(fit: Fit, layout: Layout, tested: list[int]) -> Likelihood:
    """The fit in the wider model, with its new equations fitted and a trace of sensor noise."""
    problem, before = layout.problem, fit.layout.problem
    variances = [0.0 if m in tested else v for m, v in enumerate(problem.sensor_variances)]
    exact = Model(
        Layout(replace(problem, sensor_variances=tuple(variances)), fit.form, layout.lags)
    )
    point = exact.layout.adopt(fit.layout, fit.point)
    old = {before.names[row.output] for row in before.equations}
    new = [k for k, row in enumerate(problem.equations) if problem.names[row.output] not in old]
    signals = np.array([problem.filled(m) for m in range(problem.latent)])
    point = started(exact, regressed(exact, point, signals, new) if new else point)
    if (
        problem.samples != before.samples
        or layout.lags != fit.layout.lags
        or not problem.read[tested].all()
    ):
        point = laplace(exact, point, 2, 20.0).point
    moved = layout.adopt(exact.layout, point)
    for row, span in zip(problem.equations, layout.spans, strict=True):
        if row.output in tested:
            precision = moved.values[span.precision] - 0.5 * np.log(_NEAR_ZERO)
            moved.values[layout.sensors[row.output]] = min(precision, np.log(EXACT))
    return Likelihood(Model(layout), moved)


def is_clear(fit: Fit, signal: int) -> bool:
    """Whether a fitted sensor variance is clearly more than zero."""
    return bool(2 * np.sqrt(fit.gaussian.variances[fit.layout.sensors[signal]]) < 1 / _LIKELY)
