from dataclasses import replace

import numpy as np
import pytest

from netgraph.solver.model.likelihood import Likelihood, Model
from netgraph.solver.model.parameters import Layout
from netgraph.solver.prediction import KalmanFilter
from tests.solver import dense


def cost(layout, point, signals):
    problem = replace(layout.problem, signals=signals)
    found = Likelihood(Model(Layout(problem, layout.form, layout.lags)), point)
    return found.quadratic + found.log_determinant


@pytest.mark.parametrize(
    "shape",
    ["one missing", "correlated group", "missing input", "dropouts in a loop", "noisy sensors"],
)
def test_one_step_errors_match_the_conditional_mean(shape):
    """The likelihood, which dense algebra checks, is largest at the best prediction."""
    model, point = dense.small_model(shape, np.random.default_rng(0), lengths=(70,))
    layout, problem = model.layout, model.problem
    if np.isnan(problem.signals[problem.sink, -1]):
        problem.signals[problem.sink, -1] = 0.3
    problem.signals[: problem.latent, -1][np.arange(problem.latent) != problem.sink] = np.nan
    layout = Layout(replace(problem), layout.form, layout.lags)
    variances = layout.sensor_precisions(point.values) ** -2.0
    noisy = [v != 0 for v in problem.sensor_variances]
    known = replace(problem, sensor_variances=tuple(variances * noisy))
    layout = Layout(known, layout.form, layout.lags)
    point = replace(point, values=point.values[: layout.size])
    errors, _ = KalmanFilter(Likelihood(Model(layout), point)).errors()

    outputs = [row.output for row in problem.equations]
    read = [output for output in outputs if not np.isnan(problem.signals[output, -1])]

    def with_last(values):
        signals = problem.signals.copy()
        signals[read, -1] = values
        return cost(layout, point, signals)

    slope, offset = dense.affine(lambda now: dense.differences(with_last, now, 0.5), len(read))
    predicted = -np.linalg.solve(slope, offset)[0]
    assert errors[-1] == pytest.approx(problem.signals[problem.sink, -1] - predicted, abs=1e-4)
