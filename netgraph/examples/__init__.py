"""Bundled networks with known dynamics."""
