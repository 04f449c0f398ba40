"""Does a direct fit agree with the two-stage estimate in the same form? (Hausman, 1978)

If the diagram is right both are consistent, and the direct fit is the more precise. So the
two-stage covariance bounds that of their difference.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import chdtrc

from netgraph.solver.instruments.second_stage import instrumented, settled
from netgraph.solver.model.laplace import Fit, describe
from netgraph.solver.model.likelihood import Likelihood, Model
from netgraph.solver.model.parameters import Layout
from netgraph.solver.problem import Array, Problem
from netgraph.solver.size import too_few_samples

_SUSPECT, _BEYOND_CHANCE = 0.01, 0.001
_MATTERS = 0.05


class Gap(NamedTuple):
    share: float
    """How far the two modules' responses to the explained input differ, over the larger one."""

    p_value: float


def real_gap(direct: Fit, problem: Problem) -> Gap | None:
    """The gap, if it is beyond chance and large enough to matter. `problem` has remainders.

    One Gauss-Newton step from the direct fit clears most records. Only the rest get a full fit.
    """
    start = Layout(problem, direct.form, direct.layout.lags)
    if too_few_samples(start):
        return None
    point = start.adopt(direct.layout, direct.point)
    layout = Layout(instrumented(problem, start, point), direct.form, start.lags)
    near = describe(Likelihood(Model(layout), point))
    gradient = near.slopes.quadratic + near.slopes.log_determinant
    gradient += point.values / layout.prior_variances(point)
    gradient[layout.noises] = 0.0
    step = -near.gaussian.solve(gradient)[layout.theta]
    if _gap(direct, near, near.coefficients + step).p_value > _SUSPECT:
        return None
    second = settled(problem, near)
    gap = _gap(direct, second, second.coefficients)
    return gap if gap.p_value < _BEYOND_CHANCE and gap.share > _MATTERS else None


def _gap(direct: Fit, second: Fit, coefficients: Array) -> Gap:
    form, problem = direct.form, second.layout.problem
    difference = coefficients - direct.coefficients
    statistic = difference @ np.linalg.pinv(second.covariance, hermitian=True) @ difference
    size = fft.next_fast_len(problem.samples, real=True)
    drive = fft.rfft(problem.signals[problem.source], size)[1:]
    outputs = []
    for own in (direct.coefficients, coefficients):
        b, f, _ = form.polynomials(own)
        outputs.append(drive * fft.rfft(b, size)[1:] / fft.rfft(f, size)[1:])
    share = np.linalg.norm(outputs[0] - outputs[1]) / (max(map(np.linalg.norm, outputs)) + 1e-300)
    return Gap(float(share), float(chdtrc(form.size, statistic)))
