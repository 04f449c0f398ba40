"""The likelihood with the missing signals integrated out: value, gradient and curvature."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netgraph.solver.model.innovations import Innovations, Regression
from netgraph.solver.model.latent import MissingPosterior, Windows
from netgraph.solver.model.parameters import Layout, Point
from netgraph.solver.problem import Array


class Model:
    """All that fits of one layout share."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.problem = layout, layout.problem
        self.regression = Regression(layout)
        self.windows = Windows(self.regression) if self.problem.missing else None
        self.observations = layout.samples * (len(layout.spans) - self.problem.missing)

    def missing_posterior(self, point: Point) -> MissingPosterior | None:
        if self.windows is None:
            return None
        series = Innovations(self.regression, point.values).series
        return MissingPosterior(
            self.windows, self.layout.whitener(point.values) @ series, point.presample
        )


class Slopes(NamedTuple):
    misfit: Array
    volume: Array
    curvature: Array
    """J'(I - P)J, with J the Jacobian of the whitened innovations and P the projection on
    what the missing signals can explain."""


class Marginal:
    """Minus the log likelihood at one point is `misfit + volume`, up to a constant."""

    def __init__(self, model: Model, point: Point) -> None:
        layout, regression = model.layout, model.regression
        self.model, self.point = model, point
        self.whitener = layout.whitener(point.values)
        self.posterior = posterior = model.missing_posterior(point)
        self.missing = posterior.windows.apart(posterior.mean) if posterior else None
        self.innovations = Innovations(regression, point.values, self.missing)
        self.white = self.whitener @ self.innovations.series
        self.misfit = 0.5 * float(np.sum(regression.recorded(self.white) ** 2))
        self.volume = -layout.samples * float(point.values[layout.precisions].sum())
        if posterior:
            self.misfit += 0.5 * float(posterior.prior @ posterior.mean**2)
            self.volume += posterior.factor.half_log_determinant
            void = regression.length - layout.samples
            self.volume += 0.5 * void * float(np.log(point.presample).sum())

    def slopes(self) -> Slopes:
        layout, regression, posterior = self.model.layout, self.model.regression, self.posterior
        misfit, volume = np.zeros(layout.size), np.zeros(layout.size)
        curvature = np.zeros((layout.size, layout.size))
        volume[layout.precisions] = -layout.samples
        if posterior:
            windows = posterior.windows
            spread = posterior.coefficients @ windows.summed_covariance(posterior.covariance_band)
            explained = np.zeros((layout.size, len(posterior.mean)))
        for k, columns, jacobian in self._jacobians():
            rows = regression.trimmed(jacobian)
            misfit[columns] += rows @ self.white[k, regression.probes :]
            curvature[columns[:, None], columns] += rows @ rows.T
            if posterior:
                volume[columns] += windows.coefficients(jacobian) @ spread[k]
                explained[columns] += windows.adjoint(posterior.coefficients[k], rows)
        if posterior:
            posterior.factor.whiten(explained)
            curvature -= explained @ explained.T
        return Slopes(misfit, volume, curvature)

    def missing_shifts(self, directions: Array, batch: int) -> Iterator[tuple[Array, Array]]:
        """Batches of parameter changes, and how the interleaved missing signals follow each."""
        posterior, regression = self.posterior, self.model.regression
        assert posterior
        pull = np.zeros((self.model.layout.size, len(posterior.mean)))
        for k, columns, jacobian in self._jacobians():
            rows = regression.trimmed(jacobian)
            pull[columns] -= posterior.windows.adjoint(posterior.coefficients[k], rows)
        for start in range(0, len(directions), batch):
            part = directions[start : start + batch]
            yield part, posterior.factor.solve((part @ pull).T).T

    def _jacobians(self) -> Iterator[tuple[int, NDArray[np.int64], Array]]:
        """For each whitened innovation, the parameters that it depends on and its derivatives."""
        layout, innovations = self.model.layout, self.innovations
        order = layout.theta.stop
        for group in self.model.problem.groups:
            first = layout.spans[group.start].steps.start
            shift = order - first
            by_theta = {
                k: innovations.theta_regressors(k) for k in group if k == 0 or layout.lifted
            }
            for k in group:
                span = layout.spans[k]
                columns = np.concatenate([np.arange(order), np.arange(first, span.precision + 1)])
                jacobian = np.zeros((len(columns), self.white.shape[1]))
                for mate in range(group.start, k + 1):
                    weight, linear = -self.whitener[k, mate], layout.spans[mate].linear
                    innovations.regressors(
                        mate, weight, jacobian[linear.start + shift : linear.stop + shift]
                    )
                    if mate in by_theta:
                        jacobian[:order] += weight * by_theta[mate]
                earlier = innovations.series[group.start : k]
                jacobian[span.mixing.start + shift : -1] = self.whitener[k, k] * earlier
                jacobian[-1] = self.white[k]
                yield k, columns, jacobian
