"""Find spiked, frozen and held readings before a fit, from local models of each signal."""

from netgraph.data.faults.screen import Fault, find_faults

__all__ = ["Fault", "find_faults"]
