"""The probabilistic model: parameters, priors, innovations and likelihood."""
