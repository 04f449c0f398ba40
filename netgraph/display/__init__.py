"""Diagrams, plots and reports. Nothing here imports a network or an estimate."""
