"""The file format of a saved estimate, between JSON and plain values."""
