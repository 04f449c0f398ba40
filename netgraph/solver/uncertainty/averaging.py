"""The doubt about the target's form: rival forms, weighted by their evidence."""

import numpy as np

from netgraph.solver.model.target import INTEGRATING, Form
from netgraph.solver.problem import Array
from netgraph.solver.search.stages import Search
from netgraph.solver.uncertainty.profile import widened, widening
from netgraph.solver.uncertainty.responses import UncertainModule

_NEGLIGIBLE = 0.002


def module_of(form: Form, coefficients: Array, covariance: Array) -> UncertainModule:
    slopes = form.theta_slopes
    theta = form.theta(coefficients)
    return UncertainModule(
        form.orders, theta, slopes @ covariance @ slopes.T, form.kind == INTEGRATING
    )


def uncertain_module(found: Search, coefficients: Array, covariance: Array) -> UncertainModule:
    """A method's estimate in the search's form, with the doubts that the search has raised."""
    form = found.fit.form
    own = module_of(form, coefficients, widened(covariance, form.nb, widening(found.fit)))
    rivals = [e for e in (*found.entries, *found.neighbours) if e.form != form]
    rivals = [e for e in rivals if np.all(e.form.admissible(e.coefficients) == e.coefficients)]
    weights = np.exp([entry.odds for entry in rivals])
    weights /= 1 + weights.sum()
    kept = tuple(
        (float(weight), module_of(*entry[1:]))
        for weight, entry in zip(weights, rivals, strict=True)
        if weight > _NEGLIGIBLE
    )
    return UncertainModule(own.orders, own.theta, own.covariance, own.integrating, kept)
