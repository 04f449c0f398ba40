"""Running a fitted model on a record: one step ahead, and without the help of the output."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from netgraph.solver.model import kernel
from netgraph.solver.model.innovations import Innovations
from netgraph.solver.model.likelihood import Model
from netgraph.solver.model.parameters import Layout, Point
from netgraph.solver.problem import Array, Orders, Problem
from netgraph.solver.search.screening import least_squares


@dataclass(frozen=True)
class Predictor:
    """What a fit has learnt that carries over to another record."""

    orders: Orders
    theta: Array
    taps: Array
    """A row for each of `Layout.filters`."""

    noise: Array
    """The covariance of the innovations."""

    presample: Array

    @classmethod
    def at(cls, layout: Layout, point: Point) -> "Predictor":
        assert layout.orders
        values = point.values
        noise = layout.noise_covariance(values)
        return cls(layout.orders, values[layout.theta], layout.taps(values), noise, point.presample)

    @property
    def lags(self) -> int:
        return self.taps.shape[1]


class Run:
    """The errors of the first equation on a record, at the samples in `valid`.

    Levels and initial states belong to the record, not to the model, so they are fitted anew.
    """

    def __init__(self, problem: Problem, predictor: Predictor) -> None:
        self.layout = layout = Layout(problem, predictor.orders, predictor.lags)
        self.model, self.predictor = Model(layout), predictor
        values = np.zeros(layout.size)
        values[layout.theta], values[layout.steps] = (
            predictor.theta,
            kernel.to_steps(predictor.taps),
        )
        self.innovations = Innovations(self.model.regression, values)
        self.valid = problem.ages >= layout.skip
        self.stretches = [
            slice(at.start + layout.skip, at.stop)
            for at in problem.segments
            if at.stop - at.start > layout.skip
        ]

    def one_step_errors(self) -> Array:
        """The output less its prediction from the measured past."""
        return self.without_nuisance(self._errors(correct=True))

    def simulation_errors(self) -> Array:
        """The output less what its inputs give when every noise is zero."""
        errors = self.without_nuisance(self._errors(correct=False))
        ends = np.cumsum([at.stop - at.start for at in self.stretches])
        own = self.innovations.own_filter(0)
        with np.errstate(all="ignore"):
            noise = np.concatenate(
                [lfilter([1.0], own, part) for part in np.split(errors, ends[:-1])]
            )
        return self.without_nuisance(noise) if np.all(np.abs(noise) < 1e50) else noise * np.nan

    def without_nuisance(self, errors: Array) -> Array:
        """The series less its best fit by levels and free responses."""
        span, probes = self.layout.spans[0], self.model.regression.probes
        rows = self.innovations.regressors(0)[span.weights.start - span.steps.start :, probes:]
        rows = rows[:, np.flatnonzero(self.valid)]
        return errors - least_squares(rows, errors) @ rows

    def _errors(self, *, correct: bool) -> Array:
        series = self.innovations.series
        record = series[:, self.model.regression.probes :]
        if self.model.windows is None:
            return np.concatenate([record[0, at] for at in self.stretches])
        problem = self.layout.problem
        hidden = np.array([row.output < problem.missing for row in problem.equations])
        tracker = _Tracker(self.model.windows.coefficients(series), hidden, self.predictor)
        return np.concatenate([tracker.errors(record[:, at], correct) for at in self.stretches])


class _Tracker:
    """A Kalman filter whose state is the recent past of the missing signals.

    The innovations are `old @ state + new @ x + known`. Those of the missing signals give x, and
    the others are the measurement.
    """

    def __init__(self, coefficients: Array, hidden: np.ndarray, predictor: Predictor) -> None:
        count = int(hidden.sum())
        old, new = coefficients[:, :-count], coefficients[:, -count:]
        size, pick = old.shape[1], np.eye(len(hidden))
        to_missing = np.linalg.solve(new[hidden], pick[hidden])
        self.to_measured = pick[~hidden] - new[~hidden] @ to_missing
        self.to_state = np.vstack([np.zeros((size - count, len(hidden))), to_missing])
        self.transition = np.eye(size, k=count) - self.to_state @ old
        self.reading = self.to_measured @ old
        self.gains = self._gains(
            predictor.noise, np.diag(np.tile(predictor.presample, size // count))
        )

    def _gains(self, noise: Array, doubt: Array) -> list[Array]:
        """The gain at each step until it has settled."""
        move, read, push, meet = self.transition, self.reading, self.to_state, self.to_measured
        gains: list[Array] = []
        for _ in range(500):
            link = push @ noise @ meet.T - move @ doubt @ read.T
            gains.append(np.linalg.solve(read @ doubt @ read.T + meet @ noise @ meet.T, link.T).T)
            closed, leak = move + gains[-1] @ read, push - gains[-1] @ meet
            doubt = closed @ doubt @ closed.T + leak @ noise @ leak.T
            if len(gains) > len(move) and np.abs(gains[-1] - gains[-2]).max() < 1e-9:
                break
        return gains

    def errors(self, known: Array, correct: bool) -> Array:
        state, errors = np.zeros(len(self.transition)), known.T @ self.to_measured.T
        gains = self.gains if correct else [0 * self.gains[0]]
        with np.errstate(all="ignore"):
            for t, push in enumerate(-known.T @ self.to_state.T):
                errors[t] += self.reading @ state
                state = self.transition @ state + push + gains[min(t, len(gains) - 1)] @ errors[t]
        return np.nan_to_num(errors[:, 0], nan=1e100).clip(-1e100, 1e100)
