"""The default matrices' errors, over those of the paper's: ``python -m benchmarks.pooling``.

Each of the four measures is a mean over a few seeds. The truth is a pooled run 12 times as long.
"""

import sys
from unittest import mock

import numpy as np

import fastda
from fastda import Mixture
from fastda.spectral.matrix import accuracy

from .baselines import seconds
from .cases import PAPER, PAPER_DATA, PAPER_PRIOR

_rng = np.random.default_rng(0)
CASES = {
    "paper, m=10": (PAPER, PAPER_DATA),
    "paper, m=3": (PAPER, PAPER_DATA[:3]),
    "default prior, m=8": (Mixture(fastda.Normal(), 2), PAPER_DATA[:8]),
    "vague prior, m=7": (Mixture(fastda.Normal(0, 0.01, 0.3, 0.1), 2), PAPER_DATA[:7]),
    "k=3, m=5": (Mixture(PAPER_PRIOR, 3), PAPER_DATA[:5]),
    "k=4, m=4": (Mixture(PAPER_PRIOR, 4), PAPER_DATA[:4]),
    "Poisson, k=3": (Mixture(fastda.Poisson(0.5, 0.2), 3, concentration=0.3), [0, 1, 4, 9, 11]),
    "binomial": (Mixture(fastda.Binomial(10), 2), [0, 1, 2, 5, 7, 8, 10]),
    "four columns": (Mixture(fastda.MultivariateNormal(0, 1, 7, 1), 2), _rng.normal(size=(7, 4))),
    "latent class": (Mixture(fastda.LatentClass(), 2), _rng.integers(2, size=(7, 5))),
    "Bernoulli": (Mixture(fastda.TwoPointBernoulli(0.2), 2), [1] * 3 + [0] * 4),
}


def measures(matrix, truth):
    """The largest error, the mean and worst total variation, and the 99th percentile of ratios."""
    errors = np.abs(matrix - truth)
    variation = errors.sum(axis=1) / 2
    return errors.max(), variation.mean(), variation.max(), np.quantile(errors / truth, 0.99)


def compare(model, data, seeds):
    """Return the ratio of each measure, the default's draws, and how many times sooner it is."""
    first = fastda.transition_matrix(model, data, rng=10**6)
    draws = 12 * first.settings["draws_per_row"]
    with mock.patch.multiple(accuracy, _FIRST_DRAWS=draws, _AS_GOOD_UNCHECKED=draws):
        truth = fastda.transition_matrix(model, data, rng=10**6).mda
    errors, times = [], []
    for options in ({}, {"draws_per_row": 200_000}):
        found = []

        def run(seed, options=options, found=found):
            found.append(fastda.transition_matrix(model, data, rng=seed, **options).mda)

        times.append(sum(seconds(run, seed) for seed in range(seeds)))
        errors.append(np.mean([measures(matrix, truth) for matrix in found], axis=0))
    return errors[0] / errors[1], first.settings["draws_per_row"], times[1] / times[0]


if __name__ == "__main__":
    print(f"{'':20}{'largest':>8}{'mean TV':>9}{'worst TV':>9}{'99%':>7}{'draws':>9}{'sooner':>8}")
    for name, case in CASES.items():
        (a, b, c, d), draws, sooner = compare(*case, int(sys.argv[1]) if sys.argv[1:] else 4)
        print(f"{name:20}{a:8.2f}{b:9.2f}{c:9.2f}{d:7.2f}{draws:9,}{sooner:8.1f}", flush=True)
