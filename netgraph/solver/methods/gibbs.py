"""The blocked Gibbs sampler: the missing signals given the filters, then the reverse."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from netgraph.solver.linalg.gaussian import Gaussian
from netgraph.solver.model.innovations import Innovations
from netgraph.solver.model.likelihood import Model
from netgraph.solver.model.parameters import Point
from netgraph.solver.problem import Array


def filter_conditionals(
    model: Model, point: Point, missing: Array | None
) -> Iterator[tuple[np.ndarray, Array, Gaussian]]:
    """Given all signals: each group's linear parameters, their mean, and their spread."""
    layout, regression = model.layout, model.regression
    innovations = Innovations(regression, point.values, missing)
    whitener = layout.whitener(point.values)
    noise_precision = whitener.T @ whitener
    weighted = noise_precision @ innovations.series[:, regression.probes :]
    prior = 1 / layout.prior_variances(point)
    for group in model.problem.groups:
        parts = [layout.spans[k].linear for k in group]
        columns = np.concatenate([np.arange(part.start, part.stop) for part in parts])
        if not len(columns):
            continue
        owner = np.repeat(group, [part.stop - part.start for part in parts])
        blocks = [regression.trimmed(innovations.regressors(k)) for k in group]
        rows = np.vstack(blocks) if len(blocks) > 1 else blocks[0]
        precision = rows @ rows.T * noise_precision[owner[:, None], owner]
        gaussian = Gaussian(precision + np.diag(prior[columns]))
        pull = np.concatenate([block @ weighted[k] for k, block in zip(group, blocks, strict=True)])
        now = point.values[columns]
        yield columns, now + gaussian.solve(pull - prior[columns] * now), gaussian


def sweep(model: Model, point: Point, rng: np.random.Generator) -> tuple[Point, Array]:
    """Draw the missing signals and then the filters; theta and the noise stay as they are."""
    posterior = model.missing_posterior(point)
    assert posterior, "only a problem with missing signals needs a sampler"
    missing = posterior.draw(rng)
    values = point.values.copy()
    for columns, mean, gaussian in filter_conditionals(model, point, missing):
        values[columns] = mean + gaussian.draw(rng)
    return replace(point, values=values), missing
