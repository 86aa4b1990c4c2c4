"""Signs that a fit is not to be believed, however well its chains have converged."""
