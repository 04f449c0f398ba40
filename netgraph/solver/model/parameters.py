"""Where each unknown sits in the parameter vector, and the point that a fit has reached."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from netgraph.solver.model import kernel
from netgraph.solver.problem import Array, Orders, Problem

_THETA_VARIANCE = 1e4  # all but flat, for signals of unit size
_WEIGHT_VARIANCE = 1e4
_NOISE_VARIANCE = 4.0  # of a log; keeps a noise that the data hardly see from sliding to zero
_GUARD = 0.3
_TOKEN_GUARD = 1e-6  # only keeps an idle filter's scale above zero


class Filter(NamedTuple):
    row: int
    signal: int
    """The row's own output stands for S."""

    first_lag: int


class Span(NamedTuple):
    """One equation's parameters, which lie side by side in this order."""

    filters: range
    """Indices into `Layout.filters`, not into the parameters."""

    steps: slice
    weights: slice
    transients: slice
    """The target's free response in each segment."""

    mixing: slice
    """Multiples of its group's earlier innovations that decorrelate this one."""

    precision: int
    """The log of one over the standard deviation that remains."""

    @property
    def linear(self) -> slice:
        return slice(self.steps.start, self.transients.stop)


@dataclass(frozen=True)
class Point:
    """Parameters and hyperparameters."""

    values: Array
    scale: Array
    decay: Array
    presample: Array
    """Each missing signal's prior variance before its equation starts."""


class Layout:
    """The parameters of a problem: theta, then a `Span` for each equation.

    Without `orders` the target has no theta, and its input gets a filter like any other.
    """

    def __init__(self, problem: Problem, orders: Orders | None, lags: int, skip: int = 0) -> None:
        self.problem, self.orders, self.lags = problem, orders, lags
        self.theta = slice(0, orders.size if orders else 0)
        self.lifted = orders is not None and problem.source < problem.missing
        self.filters = self._list_filters()
        self.guards = self._guards()
        self.memory = self._missing_memory()
        self.skip = max(skip, self.memory, self._measured_memory())
        self.samples = problem.usable(self.skip)
        self.spans = self._allot()
        self.size = self.spans[-1].precision + 1
        self.steps = np.concatenate(
            [np.arange(span.steps.start, span.steps.stop) for span in self.spans]
        ).reshape(-1, lags)
        self.precisions = np.array([span.precision for span in self.spans])
        self._other_variances = np.full(self.size, _WEIGHT_VARIANCE)
        self._other_variances[self.theta] = _THETA_VARIANCE
        self._other_variances[self.precisions] = _NOISE_VARIANCE

    def _list_filters(self) -> list[Filter]:
        problem, filters = self.problem, []
        for k, row in enumerate(problem.equations):
            own = () if row.white else ((row.output, 1),)
            target = ((problem.source, problem.delay),) if k == 0 and not self.orders else ()
            filters += [Filter(k, *term) for term in (*own, *target, *row.inputs)]
        return filters

    def _guards(self) -> Array:
        """How firmly each filter's kernel is kept broad.

        Filters trade off against a missing signal. Left alone, the evidence then switches off
        whichever it can, though the diagram says that the module is there, and the target takes
        up the difference with false confidence. The diagram says nothing of noise, so S is free.
        """
        problem = self.problem
        modules = np.array([f.signal != problem.equations[f.row].output for f in self.filters])
        return np.where(modules & (problem.missing > 0), _GUARD, _TOKEN_GUARD)

    def _missing_memory(self) -> int:
        """The furthest that an innovation looks back at a missing signal."""
        problem, orders = self.problem, self.orders
        reach = [f.first_lag - 1 for f in self.filters if f.signal < problem.missing]
        reach += [len(taps) - 1 for row in problem.equations for _, taps in row.known]
        memory = max(reach, default=0) + self.lags if problem.missing else 0
        if orders and self.lifted:
            return max(memory + orders.nf, self.lags + orders.nk + orders.nb - 1)
        return memory

    def _measured_memory(self) -> int:
        reach = [f.first_lag for f in self.filters] + [self.problem.warmup]
        if self.orders:
            reach.append(self.orders.nk + self.orders.nb - 1)
        return max(reach) + self.lags - 1

    def _allot(self) -> list[Span]:
        live = sum(n > self.skip for n in self.problem.lengths)
        transients = live * self.orders.nf if self.orders and not self.lifted else 0
        spans, at, first = [], self.theta.stop, 0
        for group in self.problem.groups:
            for k in group:
                count = sum(f.row == k for f in self.filters)
                steps = slice(at, at := at + count * self.lags)
                weights = slice(at, at := at + len(self.problem.equations[k].regressors))
                free = slice(at, at := at + transients * (k == 0))
                mixing = slice(at, at := at + k - group.start)
                spans.append(
                    Span(range(first, first := first + count), steps, weights, free, mixing, at)
                )
                at += 1
        return spans

    def prior_variances(self, point: Point) -> Array:
        variances = self._other_variances.copy()
        variances[self.steps] = kernel.step_variances(point.scale, point.decay, self.lags)
        return variances

    def taps(self, values: Array) -> Array:
        return kernel.to_taps(values[self.steps])

    def whitener(self, values: Array) -> Array:
        """The lower triangular matrix that turns the innovations into unit white noise."""
        matrix = np.eye(len(self.spans))
        for k, span in enumerate(self.spans):
            mixing = values[span.mixing]
            matrix[k, k - len(mixing) : k] = mixing
        return np.exp(values[self.precisions])[:, None] * matrix

    def noise_covariance(self, values: Array) -> Array:
        colouring = np.linalg.inv(self.whitener(values))
        return np.asarray(colouring @ colouring.T, dtype=float)

    def with_covariance(self, values: Array, covariance: Array) -> Array:
        """The values with their whitener set from the innovations' covariance in each group."""
        values = values.copy()
        for group in self.problem.groups:
            inside = slice(group.start, group.stop)
            whitener = np.linalg.inv(np.linalg.cholesky(covariance[inside, inside]))
            for i, k in enumerate(group):
                values[self.spans[k].mixing] = whitener[i, :i] / whitener[i, i]
                values[self.spans[k].precision] = np.log(whitener[i, i])
        return values

    def blank(self) -> Point:
        """No dynamics, unit noise, and kernels that suit signals of unit size."""
        count = len(self.filters)
        return Point(
            np.zeros(self.size), np.ones(count), np.full(count, 0.7), np.ones(self.problem.missing)
        )

    def adopt(self, other: "Layout", point: Point, theta: Array | None = None) -> Point:
        """Carry a point over from other orders, lags or samples of the same equations."""
        new = replace(self.blank(), presample=point.presample)
        if self.orders:
            new.values[self.theta] = point.values[other.theta] if theta is None else theta
        taps, shared = np.zeros(self.steps.shape), min(self.lags, other.lags)
        old_taps = other.taps(point.values)
        for i, name in enumerate(self.filters):
            old = other.filters.index(name)
            taps[i, :shared] = old_taps[old, :shared]
            new.scale[i], new.decay[i] = point.scale[old], point.decay[old]
        new.values[self.steps] = kernel.to_steps(taps)
        for mine, theirs in zip(self.spans, other.spans, strict=True):
            new.values[mine.weights] = point.values[theirs.weights]
            new.values[mine.mixing] = point.values[theirs.mixing]
        new.values[self.precisions] = point.values[other.precisions]
        return new
