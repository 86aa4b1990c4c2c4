"""How often the 95% intervals of shares cover: ``python -m benchmarks.rare_shares [FITS]``.

Each fit has two normal components, and serves ten outcomes for each number of categories and true
share. The first category has that share in the small component, and 30% in the large one.
"""

import itertools
import sys
import warnings

import numpy as np

import fastda

#: The components' sizes, and the distance between their means in standard deviations.
CLASSES = {"sure": ((160, 40), 8.0), "sure, large": ((600, 300), 8.0), "unsure": ((300, 150), 2.5)}
CASES = list(itertools.product([2, 12], [0.005, 0.03, 0.3]))
OUTCOMES = 10


def trial(sizes, distance, rng):
    """Return each case's coverage and bias in the small component, under one fit."""
    label = np.repeat([0, 1], sizes)
    model, z = fastda.Mixture(fastda.Normal(), 2), rng.normal(distance * label)
    post = fastda.sample(model, z, draws="auto", rng=rng, n_jobs=1)
    columns = {}
    for (count, share), i in itertools.product(CASES, range(OUTCOMES)):
        is_first = rng.random(len(z)) < np.where(label, share, 0.3)
        is_first[0] = True  # So that the category exists.
        codes = np.where(is_first, 0, rng.integers(1, count, len(z)))
        columns[f"{count} {share} {i}"] = [f"c{code:02}" for code in codes]
    draws = np.array([each[:, 1, 0] for each in post.outcomes(columns, rng=rng).draws.values()])
    errors = draws.reshape(len(CASES), OUTCOMES, -1) - np.array(CASES)[:, 1, None, None]
    lower, upper = np.quantile(errors, [0.025, 0.975], axis=2)
    return ((lower <= 0) & (upper >= 0)).mean(axis=1), errors.mean(axis=(1, 2))


if __name__ == "__main__":
    warnings.simplefilter("ignore", fastda.ReliabilityWarning)
    fits, rng = int(sys.argv[1]) if sys.argv[1:] else 40, np.random.default_rng(0)
    for name, classes in CLASSES.items():
        found = np.mean([trial(*classes, rng) for _ in range(fits)], axis=0)
        for (count, share), (coverage, bias) in zip(CASES, found.T, strict=True):
            print(f"{name:12} {count:2} categories {share:5.1%}: {coverage:.1%}, bias {bias:+.3f}")
