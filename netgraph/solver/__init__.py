"""Estimators on arrays. Nothing here knows of graphs, names or pandas."""
