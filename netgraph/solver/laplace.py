"""Empirical Bayes by Laplace's method.

Damped Gauss-Newton steps move theta, the filters and the noise together, with the missing
signals integrated out exactly. The Gaussian around each step tunes the kernels and gives the
evidence. With nothing missing the filters' posterior given theta is that Gaussian exactly.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from netgraph.solver import kernel
from netgraph.solver.gaussian import Gaussian
from netgraph.solver.layout import Layout, Point
from netgraph.solver.marginal import Marginal, Model, Slopes
from netgraph.solver.poles import POLE_LIMIT, pole_radius, stabilised
from netgraph.solver.problem import Array

_SETTLED_STEP = 0.02  # of a standard error
_SETTLED_GAIN = 0.02  # in log evidence
_LEAST_SCALE = 1e-12


@dataclass(frozen=True)
class Fit:
    """A point with the Gaussian approximation around it."""

    marginal: Marginal
    curvature: Array
    gaussian: Gaussian
    evidence: float
    converged: bool
    trace: tuple[Array, ...]
    """Theta at each iteration."""

    @property
    def point(self) -> Point:
        return self.marginal.point

    @property
    def model(self) -> Model:
        return self.marginal.model

    @property
    def layout(self) -> Layout:
        return self.model.layout

    @property
    def theta(self) -> Array:
        return self.point.values[self.layout.theta]

    @property
    def theta_covariance(self) -> Array:
        return self.gaussian.covariance(self.layout.theta)

    def after(self, earlier: "Fit") -> "Fit":
        """This fit, with the iterations that led to its start put before its own."""
        return replace(self, trace=earlier.trace + self.trace)


def precision_limit(layout: Layout) -> float:
    """The least noise that rounding allows; integrating signals out squares the range."""
    return float(np.log(1e3 if layout.problem.missing else 1e6))


def free_parameters(layout: Layout) -> NDArray[np.bool_]:
    """All but the noise level of each missing signal whose scale nothing else fixes."""
    free = np.ones(layout.size, dtype=bool)
    for row, span in zip(layout.problem.equations, layout.spans, strict=True):
        free[span.precision] = row.output not in layout.problem.unscaled
    return free


def describe(marginal: Marginal, slopes: Slopes | None = None) -> Fit:
    """The Gaussian approximation and the evidence at a point."""
    layout, point = marginal.model.layout, marginal.point
    variances = layout.prior_variances(point)
    curvature = (slopes or marginal.slopes()).curvature
    gaussian = Gaussian(curvature + np.diag(1 / variances), free_parameters(layout))
    return Fit(marginal, curvature, gaussian, _evidence(marginal, gaussian, variances), False, ())


def _evidence(marginal: Marginal, gaussian: Gaussian, variances: Array) -> float:
    layout, values = marginal.model.layout, marginal.point.values
    # Theta and the target's transients are charged as if their prior had unit variance: the
    # nearly flat one that the fit uses would favour low orders far too much.
    charged = np.log(variances)
    charged[layout.theta] = charged[layout.spans[0].transients] = 0.0
    prior = 0.5 * float(values**2 @ (1 / variances) + charged.sum())
    return -(marginal.misfit + marginal.volume + prior + gaussian.half_log_determinant)


def laplace(model: Model, point: Point, iterations: int, tolerance: float = 1.0) -> Fit:
    """Climb from a point until theta and the evidence settle. `tolerance` scales both tests."""
    layout = model.layout
    marginal = Marginal(model, point)
    trace, evidence, damping, calm = [], -np.inf, 0.0, 0
    slopes = marginal.slopes()
    for _ in range(iterations):
        ascent = _Ascent(marginal, slopes)
        trace.append(marginal.point.values[layout.theta])
        errors = np.sqrt(ascent.gaussian.variances[layout.theta]) + 1e-9
        settled = abs(ascent.evidence - evidence) < tolerance * _SETTLED_GAIN
        moved, damping = ascent.climb(damping)
        if moved is None:
            calm = 2
            break
        shift = np.abs(moved.point.values - marginal.point.values)[layout.theta] / errors
        settled &= bool(np.all(shift < tolerance * _SETTLED_STEP))
        calm, evidence = calm + 1 if settled else 0, ascent.evidence
        marginal = _with_presample(moved)
        slopes = marginal.slopes()
        if calm == 2:
            break
    return replace(describe(marginal, slopes), converged=calm == 2, trace=tuple(trace))


def _with_presample(marginal: Marginal) -> Marginal:
    """Keep the prior on the first missing samples near the size of the later ones."""
    if marginal.missing is None:
        return marginal
    point, model = marginal.point, marginal.model
    power = marginal.missing**2 @ model.regression.valid / model.layout.samples + 1e-3
    if np.all(np.abs(np.log(power / point.presample)) < 1):
        return marginal
    return Marginal(model, replace(point, presample=power))


class _Ascent:
    """One iteration: tune the kernels on the quadratic model, then find a step that helps."""

    def __init__(self, marginal: Marginal, slopes: Slopes) -> None:
        self.marginal, self.slopes = marginal, slopes
        self.layout = layout = marginal.model.layout
        self.point = marginal.point
        self.free = free_parameters(layout)
        self.share = 1.0
        self.variances = layout.prior_variances(self.point)
        noise = layout.precisions
        pressure = (slopes.misfit + slopes.volume)[noise]
        self.free[noise] &= (self.point.values[noise] < precision_limit(layout)) | (pressure > 0)
        # Gauss-Newton sees half of a noise level's curvature, and none far from its optimum.
        self.extra = np.zeros(layout.size)
        self.extra[noise] = np.abs(np.diag(slopes.curvature)[noise]) + np.abs(pressure)
        self.gaussian = self._gaussian(0.0)
        self.evidence = _evidence(marginal, self.gaussian, self.variances)
        self._tune()

    def _gaussian(self, damping: float) -> Gaussian:
        precision = self.slopes.curvature.copy()
        diagonal = np.abs(np.diag(precision)) * (1 + damping) + self.extra + 1 / self.variances
        np.fill_diagonal(precision, diagonal)
        return Gaussian(precision, self.free)

    def _gradient(self) -> Array:
        slopes = self.slopes
        return slopes.misfit + self.share * slopes.volume + self.point.values / self.variances

    def _tune(self) -> None:
        layout, point = self.layout, self.point
        determined = np.clip(1 - self.gaussian.variances / self.variances, 0, 1) * self.free
        # Fitted parameters use up samples; without this the noise would come out too small.
        used = determined.sum() - determined[layout.precisions].sum()
        self.share = max(1 - used / self.marginal.model.observations, 0.1)
        mean = point.values - self.gaussian.solve(self._gradient())
        counts = determined[layout.steps]
        informed = counts.sum(axis=1) > 1e-4
        scale, decay = kernel.tune(
            mean[layout.steps] ** 2, counts + 1e-12, np.zeros(len(counts), dtype=bool)
        )
        grows = scale * decay > point.scale * point.decay
        self.point = replace(
            point,
            scale=np.where(informed | grows, np.maximum(scale, _LEAST_SCALE), point.scale),
            decay=np.where(informed, decay, point.decay),
        )
        self.variances = layout.prior_variances(self.point)

    def _cost(self, marginal: Marginal) -> float:
        prior = 0.5 * float(marginal.point.values**2 @ (1 / self.variances))
        return marginal.misfit + self.share * marginal.volume + prior

    def climb(self, damping: float) -> tuple[Marginal | None, float]:
        """The next point, or None when no step helps, and the damping to try next time."""
        cost, gradient = self._cost(self.marginal), self._gradient()
        while damping < 1e4:
            step = -self._gaussian(damping).solve(gradient)
            if self._hold_poles(step):
                continue
            for length in (1.0, 0.4):
                trial = self._try(length * step)
                if trial and self._cost(trial) <= cost + 1e-9:
                    return trial, damping / 10 if length == 1 and damping > 1e-6 else damping
            damping = max(10 * damping, 1e-4)
        return None, 0.0

    def _hold_poles(self, step: Array) -> bool:
        """Freeze the denominator when it leans on the stability limit, so the rest can move."""
        orders = self.layout.orders
        if not orders or not orders.nf or not self.free[orders.nb]:
            return False
        poles = slice(orders.nb, orders.size)
        now = self.point.values[poles]
        if pole_radius(now + step[poles]) <= POLE_LIMIT or pole_radius(now) < POLE_LIMIT - 1e-6:
            return False
        self.free[poles] = False
        return True

    def _try(self, step: Array) -> Marginal | None:
        layout, values = self.layout, self.point.values + step
        values[layout.precisions] = np.minimum(values[layout.precisions], precision_limit(layout))
        if layout.orders:
            poles = slice(layout.orders.nb, layout.orders.size)
            values[poles] = stabilised(values[poles])
        try:
            return Marginal(self.marginal.model, replace(self.point, values=values))
        except np.linalg.LinAlgError:
            return None
