"""Covariances, bands and rebuilt signals."""
