"""The search over starts, the target's form, kernels, tails and lags, and for sensor noise."""
