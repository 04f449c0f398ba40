"""Instrumental variables: the part of each input that excitations explain, and fits to it."""
