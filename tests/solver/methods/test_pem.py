import numpy as np
import pytest
from numpy.testing import assert_allclose

from netgraph.solver.methods.pem import PredictionErrors
from netgraph.solver.problem import Orders
from tests.solver import dense


@pytest.mark.parametrize(("nc", "nd"), [(0, 0), (2, 1), (1, 3)])
def test_box_jenkins_jacobian_matches_finite_differences(nc, nd):
    rng = np.random.default_rng(0)
    problem = dense.small_model("nothing latent", rng)[0].problem
    errors = PredictionErrors(problem, [(1, Orders(2, 2, 1)), (2, Orders(3, 0, 0))], nc, nd)
    values = 0.2 * rng.standard_normal(errors.size)
    assert_allclose(errors.jacobian(values), dense.differences(errors, values).T, atol=1e-6)
