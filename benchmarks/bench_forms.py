"""How much faster a sweep is under each form of covariance than under full ones."""

import numpy as np

import fastda

from .bench_completion import sweeping


class Forms:
    params = [["tied", "diag", "tied-diag", "spherical"], [2, 5, 30], [200, 10_000]]
    param_names = ["covariance", "d", "m"]

    def track_speedup_over_full(self, covariance, d, m):
        families = (fastda.MultivariateNormal(covariance=each) for each in ("full", covariance))
        both = [sweeping(family, 0.0, d, m) for family in families]
        full, constrained = np.min([[time() for time in both] for _ in range(5)], axis=0)
        return full / constrained

    track_speedup_over_full.unit = "ratio"
