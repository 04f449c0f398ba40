"""Questions that the graph alone answers, asked of a `Topology`.

The conditions and immersion are here. The packages choose a predictor model, decide
identifiability, and place sensors and excitations. Nothing here sees dynamics or data.
"""
