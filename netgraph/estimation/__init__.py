"""From a network and named data to an estimate, with its warnings and validation."""
