"""Eigenvalues from an estimate of the whole transition matrix, for few observations."""
