"""Identification in linear dynamic networks, with missing node observations."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from netgraph.errors import NetgraphError, NetgraphWarning

if TYPE_CHECKING:
    from netgraph.structure.predictor import PredictorModel

# Names load on first use: graph-only work should not wait for python-control and pandas.
_HOMES = {
    "PredictorModel": "structure.predictor",
}

__all__ = [
    "NetgraphError",
    "NetgraphWarning",
    "PredictorModel",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'netgraph' has no attribute {name!r}")
    return getattr(import_module(f"netgraph.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
