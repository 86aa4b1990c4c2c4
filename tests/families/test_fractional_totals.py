"""A soft partition gives a component any share of a row, so totals need not be whole."""

import numpy as np
import pytest
from scipy import special

import fastda
from fastda.models.problem import Problem

from .test_contract import CASES

ROWS = [[0.3, 1], [-0.8, 0], [2.1, -1], [1.6, 0.4], [0.1, 0.2]]
EVERY = CASES | {
    "student t": (fastda.StudentT(4, [0.5, 0], 0.7, 7.0, 4.0), ROWS),
    "regression": (fastda.Regression(0, mean=0.5, kappa=0.7, shape=3, scale=2), ROWS),
}
DRAWS = 40_000


def drawn(family, total, rng):
    """Return coefficients (draw, coefficient) from the posterior of a total."""
    values, gammas, normals, kernels, *_ = family._joint(1)
    prior, shapes, out = np.array(values, float), np.zeros(gammas), np.zeros((len(total), DRAWS))
    kernels.gamma_shapes(prior, total, shapes)
    gamma, normal = (
        rng.gamma(shapes[:, None], size=(gammas, DRAWS)),
        rng.normal(size=(normals, DRAWS)),
    )
    kernels.draw(prior, total, gamma, np.log(gamma), normal, out)
    return out.T


@pytest.mark.parametrize("count", [0.05, 0.5, 1.5])
@pytest.mark.parametrize("name", EVERY)
def test_the_posterior_is_the_prior_reweighted(name, count, rng):
    problem = Problem.of(fastda.Mixture(EVERY[name][0], 1), EVERY[name][1])
    family, total = problem.model.family, count * np.array([0.8, 0.2]) @ problem.terms([3, 2])
    of_prior, of_posterior = drawn(family, 0 * total, rng), drawn(family, total, rng)
    log_likelihood = of_prior @ total
    weights = special.softmax(log_likelihood)
    error = np.sqrt(weights @ weights - 1 / DRAWS)  # Of the log of the mean likelihood.

    joint = family._joint(1)
    normalizer, prior = joint.kernels.log_normalizer, np.array(joint.values, float)
    assert normalizer(prior, total) - normalizer(prior, 0 * total) == pytest.approx(
        special.logsumexp(log_likelihood) - np.log(DRAWS), abs=4.5 * error
    )
    median = np.median(of_posterior, axis=0) + 1e-9
    difference = weights @ (of_prior < median) - (of_posterior < median).mean(axis=0)
    assert np.abs(difference).max() < 4.5 * 0.5 * np.sqrt(weights @ weights + 1 / DRAWS)
