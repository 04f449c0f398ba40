"""Many fits at once: Monte Carlo studies and every module of a network."""
