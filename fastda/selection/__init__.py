"""The evidence of a mixture, and the choice of k."""
