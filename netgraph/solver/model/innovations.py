"""The innovations of the paper's model and their derivatives, for given missing signals.

Innovations are linear in the missing signals. To get that linear map from the same code, the
time axis starts with one *probe* for each missing signal: a unit pulse in it and zeros in all
else. The innovations there are the map's coefficients, and the Jacobian there is theirs.

When the target's input w is missing, the unknown is x = w / F, so that w = F x and G w = B x
are both finite filters on it.
"""

import numpy as np
from scipy.signal import lfilter

from netgraph.solver.model.parameters import Layout
from netgraph.solver.problem import Array

_LEAST_BLOCK = 32  # shorter blocks lose more to Python than they save in arithmetic


def fir(taps: Array, signal: Array, delay: int = 0) -> Array:
    """Filter from rest."""
    out = np.zeros(len(signal))
    out[delay:] = np.convolve(signal, taps)[: len(signal) - delay]
    return out


def pulse(length: int) -> Array:
    out = np.zeros(length)
    out[:1] = 1.0
    return out


def lagged(signal: Array, first: int, count: int) -> Array:
    """A view, for reading only, whose row d is the signal delayed by first + d."""
    padded = np.concatenate([np.zeros(first + count), signal])
    step = padded.itemsize
    return np.ndarray((count, len(signal)), float, padded, count * step, (-step, step))


class Regression:
    """A problem laid out on one time axis: probes, the record, and zeros to fill a block."""

    def __init__(self, layout: Layout) -> None:
        problem = layout.problem
        self.layout, self.problem = layout, problem
        self.probes = problem.missing * (layout.memory + 1)
        blocks = max(problem.samples // max(layout.memory, _LEAST_BLOCK), 1)
        self.block = max(-(-problem.samples // blocks), layout.memory)
        self.length = -(-problem.samples // self.block) * self.block
        self.signals = self._on_axis(problem.signals)
        for m in range(problem.missing):
            self.signals[m, m * (layout.memory + 1)] = 1.0
        self.offsets = [self._on_axis(row.offset) for row in problem.equations]
        self.regressors = [self._on_axis(row.regressors) for row in problem.equations]
        self.valid = self._on_axis(problem.ages >= layout.skip)[self.probes :]
        self._void = self.probes + np.flatnonzero(self.valid == 0)
        self.segments = [
            slice(self.probes + at.start, self.probes + at.stop)
            for at in problem.segments
            if at.stop - at.start > layout.skip
        ]

    def _on_axis(self, series: np.ndarray) -> Array:
        out = np.zeros((*series.shape[:-1], self.probes + self.length))
        out[..., self.probes : self.probes + series.shape[-1]] = series
        return out

    def recorded(self, series: Array) -> Array:
        """The part on the record, zero wherever an equation lacks its history."""
        return series[..., self.probes :] * self.valid

    def trimmed(self, rows: Array) -> Array:
        """As `recorded`, but overwriting the rows to spare a copy."""
        rows[:, self._void] = 0.0
        return rows[:, self.probes :]

    def through_poles(self, b: Array, f: Array, signal: Array) -> Array:
        """Filter each segment from rest."""
        out = np.zeros(len(signal))
        for at in self.segments:
            out[at] = lfilter(b, f, signal[at])
        return out


class Innovations:
    """Every equation's innovation at some parameters; `missing` is zero when left out."""

    def __init__(self, regression: Regression, values: Array, missing: Array | None = None):
        self.regression, self.values = regression, values
        self.layout = layout = regression.layout
        self.taps = layout.taps(values)
        self.signals = list(regression.signals)
        for m, signal in enumerate(() if missing is None else missing):
            self.signals[m] = np.concatenate([self.signals[m][: regression.probes], signal])
        self.driver = self.signals[layout.problem.source]
        self.target, self.transient = self._target_and_transient()
        rows = range(len(layout.spans))
        self.own = [self._own_part(k) for k in rows]
        self.series = np.array([self._innovation(k) for k in rows])

    def _target_and_transient(self) -> tuple[Array, Array]:
        layout, regression = self.layout, self.regression
        nothing = np.zeros(len(self.driver))
        if not layout.orders:
            return nothing, nothing
        self.b, self.f = layout.orders.polynomials(self.values[layout.theta])
        if layout.lifted:
            self.signals[layout.problem.source] = fir(self.f, self.driver)
            return fir(self.b, self.driver), nothing
        # (1 - S) maps free responses of 1/F to free responses, so they stay outside it.
        kicks = self.values[layout.spans[0].transients].reshape(len(regression.segments), -1)
        for at, kick in zip(regression.segments, kicks, strict=True):
            head = nothing[at][layout.skip : layout.skip + len(kick)]
            head[:] = kick[: len(head)]
        return (
            regression.through_poles(self.b, self.f, self.driver),
            regression.through_poles(np.ones(1), self.f, nothing),
        )

    def _own_part(self, k: int) -> Array:
        row = self.layout.problem.equations[k]
        own = self.signals[row.output] - self.regression.offsets[k]
        for signal, taps in row.known:
            own -= fir(taps, self.signals[signal])
        return own - self.target if k == 0 else own

    def filter_input(self, index: int) -> Array:
        k, signal, _ = self.layout.filters[index]
        is_own = signal == self.layout.problem.equations[k].output
        return self.own[k] if is_own else self.signals[signal]

    def _innovation(self, k: int) -> Array:
        span = self.layout.spans[k]
        series = self.own[k] - self.values[span.weights] @ self.regression.regressors[k]
        for i in span.filters:
            series -= fir(self.taps[i], self.filter_input(i), self.layout.filters[i].first_lag)
        return series - self.transient if k == 0 else series

    def own_filter(self, k: int) -> Array:
        """The coefficients of 1 - S."""
        if self.layout.problem.equations[k].white:
            return np.ones(1)
        return np.concatenate([[1.0], -self.taps[self.layout.spans[k].filters.start]])

    def regressors(self, k: int, weight: float = 1.0, out: Array | None = None) -> Array:
        """Minus the derivative of an innovation by its linear parameters, a row for each.

        It is multiplied by `weight`, and written to `out` if that is given, which must be zero.
        """
        layout, span = self.layout, self.layout.spans[k]
        if out is None:
            out = np.zeros((span.linear.stop - span.linear.start, len(self.driver)))
        at = 0
        for i in span.filters:
            # A step moves every tap up to its own, and a sum of lags is a difference of totals.
            totals = (weight * self.filter_input(i)).cumsum()
            history = lagged(totals, layout.filters[i].first_lag, layout.lags + 1)
            np.subtract(history[0], history[1:], out=out[at : (at := at + layout.lags)])
        fixed = self.regression.regressors[k]
        out[at : (at := at + len(fixed))] = weight * fixed
        for segment in self.regression.segments if at < len(out) else ():
            live, order = slice(segment.start + layout.skip, segment.stop), len(self.f) - 1
            response = lfilter([weight], self.f, pulse(live.stop - live.start))
            out[at : (at := at + order), live] = lagged(response, 0, order)
        return out

    def theta_regressors(self, k: int) -> Array:
        """Minus the derivative of an innovation by theta."""
        layout = self.layout
        out = np.zeros((layout.theta.stop, len(self.driver)))
        if not layout.orders or not (k == 0 or layout.lifted):
            return out
        nb, nf, nk = layout.orders
        if layout.lifted:
            by_b = fir(self.own_filter(k), self.driver) * (k == 0)
            by_f = -self._response_to_source(k)
        else:
            one, through = np.ones(1), self.regression.through_poles
            by_b = fir(self.own_filter(0), through(one, self.f, self.driver))
            by_f = -fir(self.own_filter(0), through(one, self.f, self.target))
            by_f -= through(one, self.f, self.transient)
        out[:nb], out[nb:] = lagged(by_b, nk, nb), lagged(by_f, 1, nf)
        return out

    def _response_to_source(self, k: int) -> Array:
        """An innovation's response when the driver is added to the target's input."""
        layout, row = self.layout, self.layout.problem.equations[k]
        source = layout.problem.source
        own = self.driver * (row.output == source)
        for signal, taps in row.known:
            own = own - fir(taps, self.driver) * (signal == source)
        response = fir(self.own_filter(k), own)
        for i in layout.spans[k].filters:
            if layout.filters[i].signal == source != row.output:
                response -= fir(self.taps[i], self.driver, layout.filters[i].first_lag)
        return response
