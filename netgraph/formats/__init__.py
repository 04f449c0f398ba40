"""The file formats that netgraph writes, between plain values and text."""
