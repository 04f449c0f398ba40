"""Networks drawn with Graphviz."""
