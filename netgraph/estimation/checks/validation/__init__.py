"""Testing a fitted model on data that it has not seen."""

from netgraph.estimation.checks.validation.model import FittedModel, fitted_model
from netgraph.estimation.checks.validation.result import Validation
from netgraph.estimation.checks.validation.steps import validate

__all__ = ["FittedModel", "Validation", "fitted_model", "validate"]
