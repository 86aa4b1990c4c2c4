"""What heavy tails and missing values add to a sweep, over that of complete normal rows."""

import numpy as np

import fastda
from fastda.kernels.random.streams import new_stream
from fastda.models.problem import Problem

from .baselines import seconds

CASES = {
    "t": (fastda.StudentT(), 0.0),
    "holes": (fastda.MultivariateNormal(), 0.1),
    "both": (fastda.StudentT(), 0.1),
}


def sweeping(family, share, d, m=10_000, k=4):
    """Return a function that times some sweeps, from the true allocation of overlapping groups."""
    rng = np.random.default_rng(0)
    labels = rng.integers(k, size=m)
    data = rng.normal(rng.normal(0, 4 / np.sqrt(d), (k, d))[labels])
    data[rng.random(data.shape) < share] = np.nan
    problem = Problem.of(fastda.Mixture(family, k), data)
    start, stream = problem.totals(labels[None]), new_stream(0, 0)
    start = problem.sweeper.run(start, stream, 20).states
    sweeps = 20_000_000 // (d * (m + 1000))
    return lambda: seconds(problem.sweeper.run, start, stream, sweeps) / sweeps


class Completion:
    params = [list(CASES), [5, 30]]
    param_names = ["case", "d"]

    def track_times_a_normal_sweep(self, case, d):
        both = sweeping(*CASES[case], d), sweeping(fastda.MultivariateNormal(), 0.0, d)
        completed, normal = np.min([[time() for time in both] for _ in range(5)], axis=0)
        return completed / normal

    track_times_a_normal_sweep.unit = "ratio"
