"""Starting points. Zero filters are a saddle, so each start guesses the missing signals."""

from dataclasses import replace

import numpy as np

from netgraph.solver.linalg.poles import stabilised
from netgraph.solver.methods.gibbs import filter_conditionals
from netgraph.solver.model.innovations import Innovations
from netgraph.solver.model.likelihood import Model
from netgraph.solver.model.parameters import Point
from netgraph.solver.problem import Array

_BLUR = 0.5  # noise on a guess, or the signal that it was copied from would fit perfectly


def informed_start(model: Model, attempt: int, rng: np.random.Generator) -> Point:
    """Fit the filters as if a guess of the missing signals had been measured."""
    layout, regression = model.layout, model.regression
    guess = _guess_missing(model, attempt, rng) if model.problem.missing else None
    point = layout.blank()
    point.values[layout.precisions] = 1.0
    for _ in range(2):
        values = point.values.copy()
        for columns, mean, _gaussian in filter_conditionals(model, point, guess):
            values[columns] = mean
        errors = regression.recorded(Innovations(regression, values, guess).series)
        variances = np.mean(errors**2, axis=1) * regression.length / layout.samples + 1e-6
        point = replace(point, values=layout.with_covariance(values, np.diag(variances)))
    return point


def _guess_missing(model: Model, attempt: int, rng: np.random.Generator) -> Array:
    """Each missing signal as its known part plus a signal that it drives, moved back in time."""
    problem, regression = model.problem, model.regression
    signals = regression.signals[:, regression.probes :].copy()
    signals[: problem.missing] = _BLUR * rng.standard_normal((problem.missing, regression.length))
    rows = {row.output: k for k, row in enumerate(problem.equations)}
    waiting = list(range(problem.missing))
    while waiting:
        readers = {m: _readers(model, m, waiting) for m in waiting}
        m = max(waiting, key=lambda m: bool(readers[m]))
        known = regression.offsets[rows[m]][regression.probes :]
        if readers[m]:
            child, lag = readers[m][attempt % len(readers[m])]
            copy = np.roll(signals[child], -(lag + attempt // len(readers[m])))
            signals[m] += copy * (1 if copy @ known >= 0 else -1) * (0.5 if known.any() else 1)
        signals[m] += known
        waiting.remove(m)
    return signals[: problem.missing]


def _readers(model: Model, signal: int, unguessed: list[int]) -> list[tuple[int, int]]:
    """The outputs that read a signal, with their lags: the most exclusive readers first."""
    equations = model.problem.equations
    found = [(f.row, f.first_lag) for f in model.layout.filters if f.signal == signal]
    for k, row in enumerate(equations):
        found += [(k, int(np.abs(taps).argmax())) for known, taps in row.known if known == signal]
    found.sort(key=lambda pair: (pair[0] == 0, len(equations[pair[0]].inputs)))
    return [(equations[k].output, lag) for k, lag in found if equations[k].output not in unguessed]


def random_start(model: Model, rng: np.random.Generator) -> Point:
    """The paper's start: random theta, kernels and noise levels, and filters at zero."""
    layout = model.layout
    assert layout.orders
    count, point = len(layout.filters), layout.blank()
    theta = rng.uniform(-1, 1, layout.orders.size)
    theta[layout.orders.nb :] = stabilised(theta[layout.orders.nb :], 0.9)
    point.values[layout.theta] = theta
    point.values[layout.precisions] = -0.5 * np.log(rng.uniform(0.1, 1, len(layout.spans)))
    return replace(point, scale=rng.uniform(0.1, 1, count), decay=rng.uniform(0.3, 0.9, count))
