"""File formats, between bytes and plain values. Nothing here builds a network or an estimate."""
