"""The search over starts, lags, delays and orders."""
