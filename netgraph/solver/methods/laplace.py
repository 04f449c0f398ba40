"""Empirical Bayes by Laplace's method.

Damped Gauss-Newton steps move theta, the filters and the noise together, with the missing
signals integrated out exactly. The Gaussian around each step tunes the kernels and gives the
evidence. With nothing missing the filters' posterior given theta is that Gaussian exactly.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from netgraph.solver.linalg.gaussian import Gaussian
from netgraph.solver.linalg.poles import POLE_LIMIT, pole_radius, stabilised
from netgraph.solver.model import kernel
from netgraph.solver.model.likelihood import Marginal, Model, Slopes
from netgraph.solver.model.parameters import Layout, Point
from netgraph.solver.problem import Array

CONTENDER = 6.0  # log odds that polishing, or the rest of a long record, may overturn
ROUGH = 5.0  # a tolerance that is enough to compare fits
ITERATIONS = 200
_HOPE = 10  # iterations for which a climb is expected to keep its pace
_SETTLED_STEP = 0.04  # of a standard error
_SETTLED_GAIN = 0.004  # in log evidence, times the root of the number of samples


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

    def distance(self, theta: Array) -> float:
        """How many standard errors away another theta lies."""
        gap = theta - self.theta
        return float(np.sqrt(gap @ np.linalg.pinv(self.theta_covariance, hermitian=True) @ gap))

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
    prior -= kernel.hyperprior(marginal.point.scale, marginal.point.decay, layout.guards)
    return -(marginal.misfit + marginal.volume + prior + gaussian.half_log_determinant)


def laplace(
    model: Model, point: Point, iterations: int, tolerance: float = 1.0, leader: Fit | None = None
) -> Fit:
    """Climb from a point until theta and the evidence settle. `tolerance` scales both tests.

    The climb is given up once it has no hope of reaching the evidence of `leader`.
    """
    layout = model.layout
    # In a long record the filters creep on along ridges that leave theta where it is.
    least_gain = tolerance * _SETTLED_GAIN * np.sqrt(max(layout.samples, 150))
    marginal = Marginal(model, point)
    trace, evidence, damping, calm = [], -np.inf, 0.0, 0
    slopes, patience = marginal.slopes(), 2 if tolerance == 1 else 1
    for iteration in range(iterations):
        ascent = _Ascent(marginal, slopes)
        trace.append(marginal.point.values[layout.theta])
        gain, evidence = abs(ascent.evidence - evidence), ascent.evidence
        if leader and iteration > 2 and evidence + _HOPE * gain < leader.evidence - CONTENDER:
            break
        errors = np.sqrt(ascent.gaussian.variances[layout.theta]) + 1e-9
        moved, damping = ascent.climb(damping)
        if moved is None:
            calm = patience
            break
        shift = np.abs(moved.point.values - marginal.point.values)[layout.theta] / errors
        settled = gain < least_gain and np.all(shift < tolerance * _SETTLED_STEP)
        calm = calm + 1 if settled else 0
        marginal = _with_presample(moved)
        slopes = marginal.slopes()
        if calm == patience:
            break
    return replace(describe(marginal, slopes), converged=calm == patience, trace=tuple(trace))


def refit(
    fit: Fit,
    layout: Layout,
    tolerance: float = 1.0,
    theta: Array | None = None,
    leader: Fit | None = None,
) -> Fit:
    """Climb in another layout of the same equations from where a fit ended."""
    point = layout.adopt(fit.layout, fit.point, theta)
    return laplace(Model(layout), point, ITERATIONS if tolerance == 1 else 30, tolerance, leader)


def by_evidence(fit: Fit) -> float:
    return fit.evidence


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
        # Extra counts that agree with the present kernel: they only stop the update overshooting.
        inertia = counts * (1 - counts)
        squares = mean[layout.steps] ** 2 + inertia * self.variances[layout.steps]
        scale, decay = kernel.tune(
            squares, counts + inertia, np.zeros(len(counts), dtype=bool), layout.guards
        )
        self.point = replace(point, scale=scale, decay=decay)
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
            best, lowest = self._try(step)
            # The parabola through the cost and its slope says where along the step to stop.
            promised = -float(gradient @ step)
            length = promised / max(2 * (lowest - cost + promised), promised / 3, 1e-300)
            if promised > 1e-4 and not 0.7 < length < 2:
                other, other_cost = self._try(max(length, 0.1) * step)
                if other_cost < lowest:
                    best, lowest = other, other_cost
            if lowest <= cost + 1e-9:
                if length < 0.3:
                    return best, max(4 * damping, 1e-5)
                return best, damping / 5 if damping > 1e-7 else 0.0
            damping = max(10 * damping, 1e-4)
        return None, 0.0

    def _hold_poles(self, step: Array) -> bool:
        """Freeze the denominator when it leans on the stability limit, so the rest can move."""
        orders = self.layout.orders
        if not orders or not orders.nf or not self.free[orders.nb]:
            return False
        poles = slice(orders.nb, orders.size)
        now = self.point.values[poles]
        if pole_radius(now) < POLE_LIMIT - 1e-6 or pole_radius(now + step[poles]) <= POLE_LIMIT:
            return False
        self.free[poles] = False
        return True

    def _try(self, step: Array) -> tuple[Marginal | None, float]:
        layout, values = self.layout, self.point.values + step
        values[layout.precisions] = np.minimum(values[layout.precisions], precision_limit(layout))
        if layout.orders:
            poles = slice(layout.orders.nb, layout.orders.size)
            values[poles] = stabilised(values[poles])
        try:
            trial = Marginal(self.marginal.model, replace(self.point, values=values))
        except np.linalg.LinAlgError:
            return None, np.inf
        return trial, float(np.nan_to_num(self._cost(trial), nan=np.inf))
