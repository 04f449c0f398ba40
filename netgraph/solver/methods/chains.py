"""Diagnostics of a Markov chain."""

import numpy as np
from scipy import fft

from netgraph.solver.problem import Array


def effective_samples(chain: Array) -> Array:
    """How many independent samples each column is worth (Geyer's initial positive sequence)."""
    count = len(chain)
    spectrum = np.abs(fft.rfft(chain - chain.mean(axis=0), 2 * count, axis=0)) ** 2
    covariance = fft.irfft(spectrum, axis=0)[: count - count % 2]
    pairs = (covariance[::2] + covariance[1::2]) / np.maximum(covariance[0], 1e-300)
    time = 2 * np.sum(pairs * np.cumprod(pairs > 0, axis=0), axis=0) - 1
    return count / np.maximum(time, 1.0)
