"""One small job of each kind, and a comparison of results bit for bit."""

import numpy as np

import fastda
from fastda import storage

from .naive import DATA_1, PAPER

JOBS = {
    "sample": lambda **options: fastda.sample(
        PAPER, np.linspace(-3, 3, 2000), draws=50, thin=1500, chains=3, **options
    ),
    "matrix": lambda **options: fastda.transition_matrix(
        PAPER, DATA_1[:8], draws_per_row=30_000, **options
    ),
    "spectrum": lambda **options: fastda.spectrum(PAPER, DATA_1[:8], tol=3e-5, **options),
    "chain": lambda **options: fastda.spectrum(
        PAPER, DATA_1[:8], method="chain", tol=0.1, max_draws=60_000, **options
    ),
}


def assert_identical(first, second):
    arrays, others = {}, {}
    np.testing.assert_equal(storage.encode(first, "", arrays), storage.encode(second, "", others))
    for name, array in arrays.items():
        np.testing.assert_array_equal(array, others[name], strict=True)
