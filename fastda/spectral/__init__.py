"""Transition matrices of the MDA and FS chains, and their eigenvalues."""
