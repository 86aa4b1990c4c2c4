"""One small job of each kind, and a comparison of results bit for bit."""

import re

import numpy as np

import fastda
from fastda import storage

from .naive import DATA_1, PAPER, brief, two_groups

MODEL = fastda.Mixture(fastda.Normal(), 2)

JOBS = {
    "sample": lambda **options: brief(
        PAPER, np.linspace(-3, 3, 2000), draws=50, thin=700, chains=3, **options
    ),
    "jump": lambda **options: brief(
        MODEL, two_groups(2), algorithm="jump", draws=40, thin=3, warmup=50, **options
    ),
    "evidence": lambda **options: fastda.compare_k(
        MODEL, np.sin(np.arange(25)), k=[1, 4], tol=0.1, **options
    ),
    "matrix": lambda **options: fastda.transition_matrix(
        PAPER, DATA_1[:8], draws_per_row=30_000, **options
    ),
    "pooled": lambda **options: fastda.transition_matrix(PAPER, DATA_1[:8], **options),
    "spectrum": lambda **options: fastda.spectrum(PAPER, DATA_1[:8], tol=3e-5, **options),
    "chain": lambda **options: fastda.spectrum(
        PAPER, two_groups(10), method="chain", tol=0.1, max_draws=200_000, **options
    ),
}


# The advice that ends a spectrum, and the sentences on the lengths of runs that it replaced.
_ADVICE = re.compile(
    r" For 400 effective draws of every quantity: .*"
    r"| It needs about \S+ sweeps for each independent draw\."
    r"| That lengthens only the warm-up, .*? (rate, in \S+ sweeps|sets the run)\."
    r"|, which takes (over )?\S+ sweeps(\. That harms only [^.]*)?"
)


def without_advice(printed):
    """Return what every release prints alike. Only the notes under a spectrum's table differ."""
    table, last_row, notes = re.match(r"(.*)(\nrelaxation time[^\n]*)(.*)|", printed, re.S).groups()
    if table is None:
        return printed
    return table + last_row + _ADVICE.sub("", re.sub(r"\s+", " ", notes))


def assert_identical(first, second):
    arrays, others = {}, {}
    np.testing.assert_equal(storage.encode(first, "", arrays), storage.encode(second, "", others))
    for name, array in arrays.items():
        np.testing.assert_array_equal(array, others[name], strict=True)
