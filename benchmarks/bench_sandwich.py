"""The spectrum of a user's own chain, by Monte Carlo and from a table."""

import numpy as np
from scipy.special import softmax

from fastda import sandwich

MEANS = np.linspace(0, 5, 111)


def log_joint(x):
    """Given y, x is normal about one of `MEANS`."""
    return -((x[:, None] - MEANS) ** 2) / 2


class OwnChain:
    number = 1
    repeat = (1, 5, 10.0)

    def setup(self):
        self.table = np.exp(log_joint(np.linspace(-40, 45, 3600)))  # Its outer rows underflow.
        sandwich.FiniteDA(self.table[::10]).spectrum()

    def time_estimate(self):
        sandwich.estimate(
            lambda y, size, rng: rng.normal(MEANS[y], 1, size),
            lambda x: softmax(log_joint(x), axis=1),
            len(MEANS),
            rng=0,
            n_jobs=1,
        )

    def time_finite_spectrum(self):
        sandwich.FiniteDA(self.table).spectrum()
