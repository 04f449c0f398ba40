"""Predictor models: which signals to use, and the filters between them."""
