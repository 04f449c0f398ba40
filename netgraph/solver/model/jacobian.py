"""The derivatives of the whitened innovations by the parameters, for any stretch of time.

Most columns are delayed copies of a few signals. Only those signals are kept, so a long record
never needs its whole Jacobian at once.
"""

from functools import cached_property

import numpy as np

from netgraph.solver.linalg.series import all_pole, fir, lagged
from netgraph.solver.model.innovations import Innovations
from netgraph.solver.model.target import UNSTABLE
from netgraph.solver.problem import Array, Indices


class TargetSlopes:
    """The derivatives of the innovations by the target's coefficients."""

    def __init__(self, innovations: Innovations) -> None:
        self.innovations, self.layout = innovations, innovations.layout
        form = self.layout.form
        assert form
        self.form, self.chain = form, form.star_slopes(innovations.f)
        whitener = innovations.noise_whitener()
        self.by_b = self._from_first(-fir(whitener, innovations.drive))
        self.by_star = innovations.coupled(self._by_star(whitener)) if form.nf else None
        self.by_f = None
        if form.kind == UNSTABLE:
            self.by_f = self._from_first(fir(whitener, innovations.output))

    def _from_first(self, series: Array) -> Array:
        residuals = np.zeros(self.innovations.residuals.shape)
        residuals[0] = series
        return self.innovations.coupled(residuals)

    def _by_star(self, whitener: Array) -> Array:
        """The series whose copy at lag d is the derivative by the coefficient d of F*."""
        now, layout = self.innovations, self.layout
        nothing, unstable = np.zeros(len(now.drive)), self.form.kind == UNSTABLE
        if layout.prefiltered:
            moved = [x if m in layout.prefiltered else nothing for m, x in enumerate(now.unknowns)]
            own = now.less_known(moved)
            residuals = now.filtered([nothing, *own[1:]] if unstable else own, moved)
        else:
            residuals = np.zeros(now.residuals.shape)
        recursive = nothing if layout.problem.source in layout.prefiltered else now.target
        if unstable:
            recursive = recursive - fir(now.f, now.recorded_output)
        residuals[0] += fir(whitener, all_pole(now.star, recursive))
        for at in now.axis.free_responses:
            residuals[0, at] += all_pole(now.star, now.transient[at])
        return residuals

    def columns(self, weights: Array) -> list[tuple[slice, Array, Array | None]]:
        """For a weighted sum of innovations: parameters, lagged series, and the chain rule."""
        nb, nf, nk, _ = self.form
        poles = slice(nb, self.form.size)
        parts: list[tuple[slice, Array, Array | None]] = [
            (slice(0, nb), lagged(weights @ self.by_b, nk, nb), None)
        ]
        if self.by_star is not None:
            parts.append((poles, lagged(weights @ self.by_star, 1, nf), self.chain))
        if self.by_f is not None:
            parts.append((poles, lagged(weights @ self.by_f, 1, nf), None))
        return parts

    def dense(self, weights: Array) -> Array:
        """The derivatives of a weighted sum of innovations, a row for each coefficient."""
        rows = np.zeros((self.form.size, len(self.innovations.drive)))
        for at, series, chain in self.columns(weights):
            rows[at] += series if chain is None else chain.T @ series
        return rows


class EquationSlopes:
    """The Jacobian of one whitened innovation, by the parameters in `columns`."""

    def __init__(
        self, innovations: Innovations, whitener: Array, k: int, target: TargetSlopes | None
    ) -> None:
        self.innovations, self.k, self.weights = innovations, k, whitener[k]
        self.layout = layout = innovations.layout
        self.group = next(group for group in layout.problem.groups if k in group)
        if not layout.problem.equations[k].coupled:
            self.group = range(self.group.start, k + 1)
        felt = target is not None and (self.group.start == 0 or bool(layout.prefiltered))
        self.by_theta = target.columns(self.weights) if target and felt else []
        self.own = slice(
            layout.spans[self.group.start].steps.start, layout.spans[self.group[-1]].precision + 1
        )
        self.order = layout.theta.stop * felt
        self.columns: Indices = np.r_[0 : self.order, self.own]
        self.paths = {row: self._path(row) for row in self.group}
        # A step moves every tap up to its own, and a sum of lags is a difference of totals.
        self.totals = {
            i: lagged(self._filter_input(i).cumsum(), layout.filters[i].first_lag, layout.lags + 1)
            for row in self.group
            for i in layout.spans[row].filters
        }

    def _path(self, row: int) -> Array:
        """The filter from an equation's residual to this whitened innovation."""
        layout = self.layout
        equation = layout.problem.equations[row]
        path = np.zeros(layout.lags + len(equation.colouring) if equation.coupled else 1)
        path[0] = self.weights[row]
        for taps, name in zip(self.innovations.taps, layout.filters, strict=True):
            if name.mate == row:
                path[1:] -= self.weights[name.row] * np.convolve(taps, equation.colouring)
        return path

    def _filter_input(self, index: int) -> Array:
        name = self.layout.filters[index]
        path = self.paths[name.row]
        return fir(-path if name.mate is None else -path[:1], self.innovations.filter_input(index))

    @cached_property
    def _levels(self) -> dict[int, list[Array]]:
        regressors = self.innovations.axis.regressors
        return {row: [fir(-self.paths[row], x) for x in regressors[row]] for row in self.group}

    @cached_property
    def _free_responses(self) -> list[tuple[slice, list[Array]]]:
        now, units = self.innovations, np.eye(self.layout.kicks)
        return [
            (at, [fir(-self.paths[0], now.free_response(u, at.stop - at.start)) for u in units])
            for at in (now.axis.free_responses if 0 in self.group and len(units) else ())
        ]

    def rows(self, start: int, stop: int, margin: int = 0) -> Array:
        """A row for each sample of the time axis from `start`, and `margin` rows of zeros."""
        layout, shift, at = self.layout, self.order - self.own.start, slice(start, stop)
        padded = np.zeros((stop - start + margin, len(self.columns)))
        out = padded[: stop - start]
        for part, series, chain in self.by_theta:
            out[:, part] += series[:, at].T if chain is None else series[:, at].T @ chain
        for i, totals in self.totals.items():
            first = layout.steps[i, 0] + shift
            into = out[:, first : first + layout.lags].T
            np.subtract(totals[0, at], totals[1:, at], out=into)
        for row, levels in self._levels.items():
            for column, level in enumerate(levels, layout.spans[row].tails.start + shift):
                out[:, column] = level[at]
        column = layout.spans[0].transients.start + shift
        for live, responses in self._free_responses:
            low, high = max(live.start, start), min(live.stop, stop)
            for number, response in enumerate(responses if low < high else ()):
                inside = response[low - live.start : high - live.start]
                out[low - start : high - start, column + number] = inside
            column += len(responses)
        span, series = layout.spans[self.k], self.innovations.series
        earlier = series[self.group.start : self.k, at].T
        out[:, span.mixing.start + shift : span.mixing.stop + shift] = (
            self.weights[self.k] * earlier
        )
        out[:, span.precision + shift] = self.weights @ series[:, at]
        return padded

    def recorded(self, start: int, stop: int, margin: int = 0) -> Array:
        """`rows` for samples of the record, zero wherever the equation lacks its history."""
        axis = self.innovations.axis
        rows = self.rows(axis.start + start, axis.start + stop, margin)
        low, high = np.searchsorted(axis.void, (start, stop))
        rows[axis.void[low:high] - start] = 0.0
        return rows
