"""Responses, signals and diagnostics plotted with matplotlib."""
