"""Tests that begin at rest, and make their step in a record's first rows."""

from dataclasses import replace

import numpy as np

from netgraph.solver.model.laplace import ROUGH, Fit, refit
from netgraph.solver.model.parameters import Layout
from netgraph.solver.problem import Problem
from netgraph.solver.search.orders import Entry

_UNSETTLED = 1.0  # log odds against a plant that still moves when a test begins
_EARLY = 60  # samples within which a test's steps fall before the equations would start


def with_rest(problem: Problem) -> Problem:
    """The problem with the rest before it, if it starts with an early step."""
    if not _starts_at_rest(problem):
        return problem
    return problem.padded(min(max(problem.lengths) // 4, 200) + 2 * _EARLY)


def _starts_at_rest(problem: Problem) -> bool:
    """Whether the input rests, and then makes much of its movement before the equations start.

    The response to such a step means nothing without the rest before it. So the rest is taken
    to reach back in time, and every sample counts as data.
    """
    if problem.source in problem.missing:
        return False
    source, early, total = problem.filled(problem.source), 0.0, 0.0
    for at in problem.segments:
        moves = np.diff(source[at]) ** 2
        moves *= moves > 0.01 * moves.max(initial=0.0)
        total += moves.sum()
        early += moves[:_EARLY].sum() * (not moves[:2].any())
        if np.count_nonzero(moves) > len(moves) / 10 and len(moves) > _EARLY:
            return False
    return early > 0.3 * total


def unsettled(fit: Fit) -> Entry:
    """A steady fit's rival in which the target has an initial state."""
    loose = replace(fit.layout.problem, steady=False)
    free = refit(fit, Layout(loose, fit.form, fit.layout.lags, fit.layout.skip), ROUGH)
    held, freed = (f.likelihood.quadratic + f.likelihood.log_determinant for f in (fit, free))
    return Entry(
        held - freed - fit.form.nf - _UNSETTLED, fit.form, free.coefficients, free.covariance
    )
