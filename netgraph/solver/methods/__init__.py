"""The estimators. Each is a function from the search's result to a solution.

To add one, write its file and give it a line in `METHODS`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netgraph.solver.methods import laplace, mcem, pem
from netgraph.solver.options import Options, Progress
from netgraph.solver.search.stages import Search
from netgraph.solver.solution import Solution


class Method(NamedTuple):
    solve: Callable[[Search, Options, np.random.Generator, Progress], Solution]
    general: bool
    """Whether it rebuilds latent signals, and estimates modules that are not stable."""


METHODS = {
    "mcem": Method(mcem.solve, general=True),
    "laplace": Method(laplace.solve, general=True),
    "pem": Method(pem.solve, general=False),
}
