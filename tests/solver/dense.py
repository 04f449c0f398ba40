"""Small problems, and the paper's model on them in slow dense algebra."""

from dataclasses import replace

import numpy as np
from scipy.linalg import toeplitz

from netgraph.solver.model.likelihood import Model
from netgraph.solver.model.parameters import Layout
from netgraph.solver.problem import Equation, Orders, Problem

# Each equation is (output, inputs, known, white); signals below `missing` are missing.
SHAPES = {
    "nothing missing": (0, 1, (1,), [(0, [(2, 1), (3, 0)], [], False)]),
    "one missing": (1, 2, (1, 1), [(1, [(0, 1), (3, 1)], [], False), (0, [(2, 1)], [], False)]),
    "correlated group": (
        1,
        2,
        (1, 2),
        [(1, [(0, 1)], [], False), (0, [(2, 1), (3, 0)], [], False), (2, [(0, 2)], [], False)],
    ),
    "two missing and a source": (
        3,
        4,
        (1, 1, 1, 1, 1),
        [
            (3, [(0, 1), (2, 0)], [(1, [0.0, 0.5, 0.2])], False),
            (0, [(1, 0), (4, 1)], [], False),
            (1, [(3, 1)], [], False),
            (2, [], [], True),
            (4, [(0, 1), (2, 0)], [], False),
        ],
    ),
    "missing input": (
        1,
        0,
        (1, 2, 1),
        [
            (1, [(3, 1)], [], False),
            (0, [(2, 1)], [], False),
            (2, [(0, 1)], [], False),
            (4, [], [(0, [0.3, 0.6])], False),
        ],
    ),
}


def small_model(shape, rng, lengths=(45, 4, 26), orders=Orders(2, 2, 1), lags=3):  # noqa: B008
    missing, source, groups, rows = SHAPES[shape]
    total = sum(lengths)
    signals = rng.standard_normal((5, total))
    signals[:missing] = 0
    equations = tuple(
        Equation(
            output,
            tuple(inputs),
            rng.standard_normal(total) * (not white),
            np.ones((int(output >= missing), total)),
            tuple((signal, np.array(taps)) for signal, taps in known),
            white,
        )
        for output, inputs, known, white in rows
    )
    problem = Problem(signals, missing, lengths, equations, groups, source)
    model = Model(Layout(problem, orders, lags))
    count = len(model.layout.filters)
    point = replace(
        model.layout.blank(),
        values=0.15 * rng.standard_normal(model.layout.size),
        scale=rng.uniform(0.1, 1, count),
        decay=rng.uniform(0.3, 0.8, count),
        presample=rng.uniform(0.5, 2, missing),
    )
    return model, point


def matrix(taps, size, delay=0):
    return toeplitz(np.r_[np.zeros(delay), taps, np.zeros(size)][:size], np.zeros(size))


def white_innovations(layout, values, missing):
    """The whitened innovations at the samples that have them: a row for each equation."""
    problem, orders = layout.problem, layout.orders
    b, f = orders.polynomials(values[layout.theta])
    taps = [np.triu(np.ones((layout.lags,) * 2)) @ values[row] for row in layout.steps]
    kicks = iter(values[layout.spans[0].transients])
    pieces = []
    for at in problem.segments:
        n = at.stop - at.start
        if n <= layout.skip:
            continue
        w = problem.signals[:, at].copy()
        w[: problem.missing] = missing[:, at]
        if layout.lifted:
            w[problem.source] = matrix(f, n) @ w[problem.source]
        through_poles = np.linalg.inv(matrix(f, n))
        rows = []
        for k, (row, span) in enumerate(zip(problem.equations, layout.spans, strict=True)):
            own = w[row.output] - row.offset[at] - sum(matrix(t, n) @ w[s] for s, t in row.known)
            if k == 0:
                own = own - through_poles @ matrix(b, n) @ w[problem.source]
            error = own - values[span.weights] @ row.regressors[:, at]
            for i in span.filters:
                _, signal, first = layout.filters[i]
                error -= matrix(taps[i], n, first) @ (own if signal == row.output else w[signal])
            for offset in range(orders.nf if k == 0 and not layout.lifted else 0):
                error -= next(kicks) * through_poles[:, layout.skip + offset]
            rows.append(error[layout.skip :])
        pieces.append(np.array(rows))
    return layout.whitener(values) @ np.hstack(pieces)


def affine(function, size):
    """The matrix and the offset of an affine function."""
    offset = function(np.zeros(size))
    return np.array([function(unit) - offset for unit in np.eye(size)]).reshape(
        size, len(offset)
    ).T, offset


def missing_posterior(layout, point):
    """The mean and precision of the interleaved missing signals, and minus the log likelihood."""
    problem = layout.problem
    count, samples = problem.missing, problem.samples
    a, offset = affine(
        lambda x: white_innovations(layout, point.values, x.reshape(samples, count).T).ravel(),
        count * samples,
    )
    early = np.repeat(problem.ages < layout.skip, count)
    variances = np.tile(point.presample, samples)
    precision = a.T @ a + np.diag(early / variances)
    mean = -np.linalg.solve(precision, a.T @ offset)
    cost = 0.5 * (
        offset @ offset
        - mean @ precision @ mean
        + np.linalg.slogdet(precision)[1]
        + np.log(variances[early]).sum()
    )
    return (
        mean,
        precision,
        cost - layout.samples * np.linalg.slogdet(layout.whitener(point.values))[1],
    )


def stable_spline(scale, decay, lags):
    times = np.arange(1, lags + 1)
    return scale * decay ** np.maximum.outer(times, times)


def differences(function, values, step=1e-6):
    units = step * np.eye(len(values))
    return np.array([(function(values + u) - function(values - u)) / (2 * step) for u in units])
