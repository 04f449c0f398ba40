"""Loading a saved estimate."""

from netgraph import limits
from netgraph.atomic import PathLike
from netgraph.errors import InputError
from netgraph.estimation import archive
from netgraph.estimation.blueprint import Blueprint, KnownTerm
from netgraph.estimation.checks.validation import FittedModel
from netgraph.estimation.result import Candidate, Diagnostics, Discounted, Estimate
from netgraph.io.text import read_text
from netgraph.solver.prediction import Predictor
from netgraph.solver.uncertainty.responses import UncertainModule
from netgraph.structure.identifiability.answer import Identifiability
from netgraph.structure.identifiability.remedies import Remedy
from netgraph.structure.predictor.model import PredictorModel, Row

# Their names and fields are the file format: changing one takes a new format and a migration.
_TYPES = (
    Estimate,
    Candidate,
    Diagnostics,
    Discounted,
    UncertainModule,
    PredictorModel,
    Row,
    Identifiability,
    Remedy,
    FittedModel,
    Blueprint,
    KnownTerm,
    Predictor,
)


def load_estimate(path: PathLike) -> Estimate:
    """Read a file that `Estimate.save` wrote. The result does all that the original did."""
    found = archive.parse(read_text(path, limit=limits.DATA_FILE_BYTES), str(path), _TYPES)
    if not isinstance(found, Estimate):
        raise InputError(f"{path} is damaged: it holds no estimate. Save the estimate again.")
    return found
