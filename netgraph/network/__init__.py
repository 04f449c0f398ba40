"""The dynamic network: it holds a graph, checks edits and delegates the rest."""

from netgraph.network.network import DynamicNetwork

__all__ = ["DynamicNetwork"]
