"""Questions that the graph alone answers: conditions, signal sets, sensors, identifiability."""
