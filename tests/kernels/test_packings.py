"""The compact packings, running totals and shared sweeps, against plain statistics."""

from functools import cache

import numpy as np
import pytest
from scipy import special

import fastda
from fastda.kernels.random.streams import new_stream
from fastda.kernels.sweep import allocate_each
from fastda.models.problem import Problem
from fastda.models.sweeper import with_weights
from fastda.posterior.likelihood import Classifier
from fastda.sampling.starts import dispersed_start


@cache
def case(packing, k):
    rng = np.random.default_rng(0)
    group = np.arange(40_001)[:, None] % 3
    if packing == "coded":
        family, data = fastda.LatentClass(), rng.binomial(4, 0.2 + 0.3 * group, (40_001, 9))
    else:
        d, covariance = 2 if packing == "linear" else 7, "diag" if packing == "diagonal" else "full"
        family = fastda.MultivariateNormal(covariance=covariance)
        data = rng.normal(4 * group, 1, (40_001, d))
    return Problem.of(fastda.Mixture(family, k), data)


pytestmark = pytest.mark.parametrize("packing", ["linear", "quadratic", "diagonal", "coded"])


@pytest.mark.parametrize("k", [1, 3, 6])
@pytest.mark.parametrize("offset", [0, 1e9], ids=["tame", "wild"])
def test_totals_and_likelihood_are_those_of_the_labels_drawn(packing, k, offset):
    problem, stream = case(packing, k), new_stream(0, 0)
    sweeper, start = problem.sweeper, dispersed_start(problem, np.random.default_rng(0))
    assert sweeper.packing == packing and len(sweeper.observations.summed) > 1
    trace = sweeper.run(start[None], stream, 12, range(6, 12)).trace
    draws, allocator = (
        with_weights(trace.coefficients, trace.weight),
        sweeper.for_kernel().allocator,
    )
    draws[3] = draws[3, ::-1]  # So that nearly every row moves.
    shifted = draws.copy()
    shifted[..., 0] += offset
    for plain, given in zip(draws, shifted, strict=True):
        totals, log_likelihood = np.empty((1, k, problem.width)), np.empty(1)
        allocate_each(allocator, given[None], stream, totals, log_likelihood)
        labels = allocator.shared.labels.ravel()[: problem.m]
        np.testing.assert_allclose(totals, problem.totals(labels[None]), rtol=1e-9, atol=1e-7)
        logits = plain @ problem.terms(slice(None)).T
        expected = special.logsumexp(logits, axis=0).sum()
        assert log_likelihood[0] - offset * problem.m == pytest.approx(
            expected, abs=0.2 if offset else 5e-3
        )
        p = special.softmax(logits, axis=0)
        assert (
            np.abs(totals[0, :, 0] - p.sum(axis=1)) <= 5 * np.sqrt((p - p**2).sum(axis=1)) + 1
        ).all()
    found = Classifier.of(problem.model.family, problem.data).mean(plain[None])
    np.testing.assert_allclose(found, p, atol=1e-6)


def test_threads_that_share_a_sweep_change_no_bit(packing):
    problem = case(packing, 3)
    problem = problem.part(np.tile(problem.all_rows(), 3))
    start = dispersed_start(problem, np.random.default_rng(0))[None]
    alone, shared = (
        problem.sweeper.run(start, new_stream(0, 0), 40, range(40), threads=n).trace for n in (1, 3)
    )
    np.testing.assert_equal(tuple(alone), tuple(shared))
