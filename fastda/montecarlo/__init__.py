"""General Monte Carlo estimators, which know nothing of mixtures."""
