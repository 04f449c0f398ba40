"""Predictor models: which signals to use, and the filters between them.

`selection` puts one together. `blocking` and `coupling` choose the signals that keep the target
invariant, `partial` adds those that noisy or sparse readings need, and `rows` lists the filters.
"""
