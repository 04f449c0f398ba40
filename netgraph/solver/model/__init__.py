"""The probabilistic model and its likelihood, with the Laplace fit and the Gibbs sampler."""
