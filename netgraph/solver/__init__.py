"""Estimators on arrays. Nothing here knows of graphs or pandas, and names are only labels."""
