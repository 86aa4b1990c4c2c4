"""Outliers and holes: ``python -m benchmarks.robust outliers``, ``holes`` or ``coverage``."""

import sys
import time
import warnings

import numpy as np

import fastda
from fastda import Mixture, MultivariateNormal, StudentT

from .peers.classes import labelled_sets

NAMES = "iris", "penguins", "wine", "crabs"


def fit(family, data, classes):
    """Return the Rand index on the labelled rows, and the posterior."""
    from sklearn.metrics import adjusted_rand_score

    post = fastda.sample(Mixture(family, len(set(classes))), data, rng=0)
    return adjusted_rand_score(classes, post.labels()[: len(classes)]), post


def kinds(post):
    return " ".join(f"[{warning.kind}]" for warning in post.warnings)


def outliers(sets):
    """Add three rows, each so many standard deviations out in every column, on a random side."""
    for name, data, classes in sets:
        start = time.perf_counter()
        clean, post = fit(StudentT(), data, classes)
        print(
            f"{name}: {clean:.2f} in {time.perf_counter() - start:.1f} s {kinds(post)}", flush=True
        )
        for distance in (6, 20, 1000):
            sides = np.random.default_rng(distance).choice([-1, 1], (3, data.shape[1]))
            far = data.mean(axis=0) + distance * data.std(axis=0) * sides
            index, post = fit(StudentT(), np.vstack([data, far]), classes)
            are_lowest = (post.log_density().argsort()[:3] >= len(data)).all()
            print(f"{distance:8}: {index:.2f}, lowest: {are_lowest} {kinds(post)}", flush=True)


def holes(sets):
    """Remove a tenth of the cells, and compare with filling in the columns' means."""
    for name, data, classes in sets:
        holed = np.where(np.random.default_rng(0).random(data.shape) < 0.1, np.nan, data)
        start = time.perf_counter()
        index, post = fit(MultivariateNormal(), holed, classes)
        seconds = time.perf_counter() - start
        filled = np.where(np.isnan(holed), np.nanmean(holed, axis=0), holed)
        by_means = fit(MultivariateNormal(), filled, classes)[0]
        print(f"{name}: {index:.2f} in {seconds:.1f} s, by means {by_means:.2f} {kinds(post)}")


def coverage(trials=200, m=300):
    """Count the 95% intervals that cover, where a low first column makes the others go missing."""
    means, covariance = np.array([[0, 0, 0], [4, 3, -3.0]]), 0.5 + 0.5 * np.eye(3)
    for family in (MultivariateNormal(), StudentT()):
        centre, spread = family.axes("abc")
        truth, covered = (
            {centre: means, spread: np.array([covariance] * 2)},
            {centre: [], spread: []},
        )
        for seed in range(trials):
            rng, model = np.random.default_rng(seed), Mixture(family, 2)
            data = model.simulate(m, parameters=truth, rng=rng)
            data[:, 1:][rng.random((m, 2)) < 0.6 / (1 + np.exp(data[:, :1]))] = np.nan
            draws = fastda.sample(model, data, draws="auto", rng=seed).relabel().draws
            for name, values in truth.items():
                lower, upper = np.quantile(draws[name], [0.025, 0.975], axis=(0, 1))
                covered[name].append((lower < values) & (values < upper))
        print({name: f"{np.mean(each):.1%}" for name, each in covered.items()}, flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fastda.ReliabilityWarning)
    if sys.argv[1] == "coverage":
        coverage()
    else:
        {"outliers": outliers, "holes": holes}[sys.argv[1]](
            s for s in labelled_sets() if s[0] in NAMES
        )
