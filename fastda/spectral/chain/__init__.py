"""Eigenvalues from runs of the sampler, for any number of observations."""
