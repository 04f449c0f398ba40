"""The marginal likelihood, with the latent signals integrated out: value, gradient, curvature."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netgraph.solver.linalg.series import adjoint, adjoint_margin, lagged
from netgraph.solver.model.innovations import Innovations, TimeAxis
from netgraph.solver.model.jacobian import EquationSlopes, TargetSlopes
from netgraph.solver.model.latent import LatentPosterior, Unknowns, reading_weights
from netgraph.solver.model.parameters import Layout, Point
from netgraph.solver.problem import Array

STRETCH = 4096  # samples whose Jacobian exists at once


class Model:
    """All that fits of one layout share."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.problem = layout, layout.problem
        self.axis = TimeAxis(layout)
        self.unknowns = Unknowns(self.axis) if self.problem.latent else None
        readings = float((self.problem.read @ self.axis.valid).sum())
        self.observations = layout.samples * (len(layout.spans) - self.problem.latent) + readings

    @cached_property
    def unseen_curvature(self) -> Array:
        """The size of the second-order terms that Gauss-Newton leaves out, where they matter.

        Between sparse readings a noise filter acts through products of its taps alone.
        """
        layout, curvature = self.layout, np.zeros(self.layout.size)
        for steps, name in zip(layout.steps, layout.filters, strict=True):
            share = self.problem.coverage(name.signal)
            curvature[steps] = layout.is_own(name) * (1 - share) * np.sqrt(share * layout.samples)
        return curvature

    def posterior(self, point: Point) -> LatentPosterior | None:
        if self.unknowns is None:
            return None
        base, whitener = Innovations(self.axis, point.values), self.layout.whitener(point.values)
        return LatentPosterior(self.unknowns, base, whitener, reading_weights(self.axis, point))


class Slopes(NamedTuple):
    """The gradients of the likelihood's two terms, and its curvature."""

    quadratic: Array
    log_determinant: Array
    curvature: Array
    """J'(I - P)J, with J the Jacobian of the whitened innovations and readings, and P the
    projection on what the latent signals can explain. Gauss-Newton sees half of the curvature
    in the noise levels, so their block is doubled."""


class Likelihood:
    """Minus the log likelihood at one point is `quadratic + log_determinant`, up to a constant."""

    def __init__(self, model: Model, point: Point) -> None:
        layout, axis = model.layout, model.axis
        self.model, self.point = model, point
        self.whitener = layout.whitener(point.values)
        self.posterior = posterior = model.posterior(point)
        self.innovations = Innovations(axis, point.values, posterior.mean if posterior else None)
        self.white = axis.recorded(self.whitener @ self.innovations.series)
        self.quadratic = 0.5 * float(np.vdot(self.white, self.white))
        self.log_determinant = -layout.samples * float(point.values[layout.precisions].sum())
        if posterior:
            self.signals = np.array(self.innovations.signals[: len(axis.readings)])[:, axis.start :]
            self.reading_errors = posterior.weights * (self.signals - axis.readings)
            self.quadratic += 0.5 * float(np.vdot(self.reading_errors, self.reading_errors))
            self.log_determinant += posterior.factor.half_log_determinant
            self.log_determinant -= float(np.log(posterior.weights[posterior.weights > 0]).sum())

    def slopes(self) -> Slopes:
        layout, posterior = self.model.layout, self.posterior
        jacobian = Jacobian(self)
        gradient, curvature = np.zeros(layout.size), np.zeros((layout.size, layout.size))
        pulls = jacobian.sweep(gradient, curvature)
        for explained in posterior.factor.whiten(pulls) if posterior else pulls:
            curvature -= explained.T @ explained
        curvature[layout.noises[:, None], layout.noises] *= 2
        return Slopes(gradient, jacobian.log_determinant_gradient(), curvature)


class Jacobian:
    """The derivatives of the whitened innovations and readings, at the posterior mean."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.model = likelihood, likelihood.model
        self.layout = layout = likelihood.model.layout
        innovations = likelihood.innovations
        self.target = TargetSlopes(innovations) if layout.form else None
        self.equations = [
            EquationSlopes(innovations, likelihood.whitener, k, self.target)
            for k in range(len(layout.spans))
        ]
        self.read = sorted({*layout.prefiltered, *layout.sensors})
        """The latent signals whose readings' errors depend on parameters."""

    def sweep(self, gradient: Array, gram: Array) -> Iterator[Array]:
        """Add up J'e and J'J, and yield A'J for one stretch of the unknowns after another."""
        likelihood, layout, samples = self.likelihood, self.layout, self.model.problem.samples
        posterior, margin = likelihood.posterior, adjoint_margin(layout.memory + 1)
        for start in range(0, samples, STRETCH):
            stop = min(start + STRETCH, samples)
            end, length = min(stop + layout.memory, samples), stop - start
            pull = _Pull(posterior, start, stop, layout.size) if posterior else None
            for k, slopes in enumerate(self.equations):
                rows, columns = slopes.recorded(start, end, margin), slopes.columns
                gradient[columns] += likelihood.white[k, start:stop] @ rows[:length]
                gram[columns[:, None], columns] += rows[:length].T @ rows[:length]
                for m, taps in enumerate(posterior.responses[k] if posterior else ()):
                    if pull and taps.any():
                        pull.add(m, taps, rows, [slice(0, slopes.order), slopes.own])
            for m in self.read:
                assert posterior and pull
                parts, rows = self._reading_rows(m, start, end, margin)
                columns = np.r_[tuple(parts)]
                gradient[columns] += likelihood.reading_errors[m, start:stop] @ rows[:length]
                gram[columns[:, None], columns] += rows[:length].T @ rows[:length]
                rows[: end - start] *= posterior.weights[m, start:end, None]
                pull.add(m, posterior.prefilters[m], rows, parts)
            if pull:
                yield pull.rows

    def _reading_rows(self, m: int, start: int, end: int, margin: int) -> tuple[list[slice], Array]:
        """The parameters that a signal's whitened reading errors depend on, and the Jacobian."""
        layout, likelihood, at = self.layout, self.likelihood, slice(start, end)
        assert likelihood.posterior
        parts, columns = [], []
        if m in layout.prefiltered:
            assert self.target
            form, first = self.target.form, max(start - self.target.form.nf, 0)
            past = lagged(likelihood.posterior.mean[m, first:end], 1, form.nf)[:, start - first :]
            parts.append(slice(form.nb, form.size))
            columns.append((past * likelihood.posterior.weights[m, at]).T @ self.target.chain)
        if m in layout.sensors:
            parts.append(slice(layout.sensors[m], layout.sensors[m] + 1))
            columns.append((likelihood.reading_errors[m, at] * layout.problem.read[m, at])[:, None])
        rows = np.hstack(columns)
        return parts, np.vstack([rows, np.zeros((margin, rows.shape[1]))])

    def log_determinant_gradient(self) -> Array:
        layout, posterior, axis = self.layout, self.likelihood.posterior, self.model.axis
        gradient = np.zeros(layout.size)
        gradient[layout.precisions] = -layout.samples
        if not posterior:
            return gradient
        band = posterior.factor.covariance_band()
        summed = posterior.unknowns.summed_covariance(band)
        for slopes, responses in zip(self.equations, posterior.responses, strict=True):
            gradient[slopes.columns] += responses.ravel() @ summed @ slopes.rows(0, axis.start)
        for m in self.read:
            taps, precisions = posterior.prefilters[m], posterior.weights[m] ** 2
            if m in layout.prefiltered:
                assert self.target
                by_star = (taps @ posterior.window_covariance(band, m, precisions))[1:]
                gradient[self.target.form.nb : layout.theta.stop] += by_star @ self.target.chain
            if m in layout.sensors:
                read = layout.problem.read[m]
                shares = precisions[read] * posterior.signal_variance(band, m)[read]
                gradient[layout.sensors[m]] += np.sum(shares - 1)
        return gradient


class _Pull:
    """A'J at the unknowns of one stretch of time."""

    def __init__(self, posterior: LatentPosterior, start: int, stop: int, size: int) -> None:
        self.unknowns = unknowns = posterior.unknowns
        self.at, self.signals = slice(start, stop), len(posterior.mean)
        self.first, last = np.searchsorted(unknowns.slots, np.array([start, stop]) * self.signals)
        self.count = last - self.first
        last = unknowns.size if stop == posterior.mean.shape[1] else last
        self.rows = np.zeros((last - self.first, size))

    def add(self, m: int, taps: Array, rows: Array, parts: list[slice]) -> None:
        pulled = adjoint(taps[: np.flatnonzero(taps)[-1] + 1], rows, self.at.stop - self.at.start)
        places: slice | np.ndarray = slice(m, self.count, self.signals)
        if not self.unknowns.dense:
            free = np.flatnonzero(~self.unknowns.axis.given[m, self.at])
            places, pulled = self.unknowns.places[m, self.at][free] - self.first, pulled[free]
        at = 0
        for part in parts:
            self.rows[places, part] += pulled[:, at : (at := at + part.stop - part.start)]
