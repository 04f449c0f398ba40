"""Networks with known dynamics: bundled ones and random ones."""
