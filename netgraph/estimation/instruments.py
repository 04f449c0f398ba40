"""The first stage of the two-stage method, from a plan's signals to a problem's."""

from dataclasses import replace

import numpy as np

from netgraph.data.records import Records
from netgraph.errors import InputError
from netgraph.estimation.plan import Plan
from netgraph.estimation.structure import ModelStructure
from netgraph.solver.instruments.projection import project
from netgraph.solver.problem import Problem
from netgraph.structure.predictor.instruments import reaching
from netgraph.text import listing

# Strengths, as `Projection` has them. Unrelated signals of 60 to 3,000 samples gave over 20 in
# about one record in a hundred.
_NO_INSTRUMENT = 20.0
_WEAK = 100.0


def with_first_stage(
    plan: Plan, structure: ModelStructure, records: Records, problem: Problem
) -> tuple[Problem, tuple[str, ...]]:
    """The problem with the inputs' remainders, and a warning if the instruments are weak.

    Across an input's gaps the explained part is known, so only the remainder is interpolated.
    """
    source, row = structure.target[0], structure.rows[0]
    signals, remainders = problem.signals.copy(), np.zeros(problem.signals.shape)
    excitations = {name: records.centred(name, filled=True) for name in plan.instruments}
    warnings: tuple[str, ...] = ()
    for name in (source, *dict(row.filters)):
        if name in plan.topology.excitations:
            continue
        at, own = problem.names.index(name), reaching(plan.graph, [name])
        used = [excitation for excitation in own if excitation in excitations] or plan.instruments
        explained, remainders[at], strength = project(
            records.centred(name) / structure.scale(name), np.array([excitations[n] for n in used])
        )
        signals[at] = explained + remainders[at]
        if name == source and strength < _WEAK:
            remedy = f"Excite {source} more strongly or for longer, or use method 'mcem'."
            if strength < _NO_INSTRUMENT:
                raise InputError(
                    f"In these data {source} does not clearly follow {listing(used)}, so method "
                    f"'two-stage' lacks an instrument. Check that column. {remedy}"
                )
            warnings = (
                f"{source} follows {listing(used)} only faintly. With so weak an instrument the "
                f"estimate leans towards the direct method's, and its errors are rough. {remedy}",
            )
    return replace(problem, signals=signals, remainders=remainders), warnings
