"""`DynamicNetwork`: it holds the parts, checks each edit, and converts to and from other forms.

It passes questions down, and gives their answers names and units. Graph algorithms are in
`structure`, numerical ones in `dynamics`, and drawing in `display`.
"""

from netgraph.network.network import DynamicNetwork

__all__ = ["DynamicNetwork"]
