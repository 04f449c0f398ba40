import numpy as np
import pytest
from numpy.testing import assert_allclose

from netgraph.solver.methods.pem import PredictionErrors
from netgraph.solver.model.parameters import Layout
from netgraph.solver.prediction import Predictor, Run
from netgraph.solver.problem import Orders
from tests.solver import dense


@pytest.mark.parametrize("shape", ["one missing", "correlated group", "missing input"])
def test_one_step_errors_match_the_dense_conditional_mean(shape):
    model, point = dense.small_model(shape, np.random.default_rng(0), lengths=(30,))
    layout, problem = model.layout, model.problem
    for span in layout.spans:
        point.values[span.weights] = point.values[span.transients] = 0
    errors = Run(problem, Predictor.at(layout, point))._errors(correct=True)

    measured = [row.output for row in problem.equations if row.output >= problem.missing]
    for time in (layout.skip + 3, 29):

        def with_future(now, time=time):
            """Minus the log likelihood of the past and these values of the outputs."""
            past = problem.excerpt([slice(0, time + 1)])
            past.signals[measured, time] = now
            return dense.missing_posterior(Layout(past, layout.orders, layout.lags), point)[2]

        slope, offset = dense.affine(
            lambda now: dense.differences(with_future, now, 0.5), len(measured)
        )
        predicted = -np.linalg.solve(slope, offset)[0]
        assert errors[time - layout.skip] == pytest.approx(
            problem.signals[measured[0], time] - predicted
        )


@pytest.mark.parametrize(("nc", "nd"), [(0, 0), (2, 1), (1, 3)])
def test_box_jenkins_jacobian_matches_finite_differences(nc, nd):
    rng = np.random.default_rng(0)
    problem = dense.small_model("nothing missing", rng)[0].problem
    errors = PredictionErrors(problem, [(1, Orders(2, 2, 1)), (2, Orders(3, 0, 0))], nc, nd)
    values = 0.2 * rng.standard_normal(errors.size)
    assert_allclose(errors.jacobian(values), dense.differences(errors, values).T, atol=1e-6)
