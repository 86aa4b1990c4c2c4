"""The library's law q, against a sum over every relabelling."""

import itertools
import math

import numpy as np
import pytest
from scipy import special

import fastda
from fastda.kernels.random.streams import new_stream
from fastda.models.library import Library
from fastda.models.problem import Problem
from fastda.models.sweeper import with_weights

from .. import naive


@pytest.mark.parametrize("k", [1, 2, 3, 6])
@pytest.mark.parametrize("size", [0.1, 10, 1e4])
def test_the_permanent_is_right_however_far_its_terms_underflow(k, size):
    rng = np.random.default_rng(k)
    library = Library(rng.normal(0, size, (64, k, 3)), rng.normal(0, size, 64))
    totals = rng.normal(size=(20, k, 3)) * (rng.random((20, k, 1)) < 0.8)
    scores = np.einsum("rjs,yls->yrlj", library.members, totals)
    terms = [scores[..., range(k), order].sum(axis=2) for order in itertools.permutations(range(k))]
    expected = special.logsumexp(terms - library.log_likelihood, axis=(0, 2)) - math.log(64)
    found = library.log_proposal(totals, new_stream(0, 0))
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-5)

    of_members = special.logsumexp(terms, axis=0) - library.log_likelihood
    expected = of_members[0, :32], of_members[1, 32:]
    np.testing.assert_allclose(library.log_proposal_by_block(totals[:2]), expected, 0, 2e-5)


def test_a_sampled_permanent_is_unbiased():
    rng, k, n = np.random.default_rng(0), 9, 20_000
    library = Library(rng.normal(0, 1, (1, k, 3)).repeat(32, axis=0), np.zeros(32))
    totals = rng.normal(size=(k, 3))
    totals[1], totals[5:7] = totals[0], 0
    scores = totals @ library.members[0].T
    orders = np.array(list(itertools.permutations(range(k))))
    expected = special.logsumexp(scores[range(k), orders].sum(axis=1))
    ratios = np.exp(library.log_proposal(totals[None].repeat(n, 0), new_stream(0, 0)) - expected)
    assert abs(ratios.mean() - 1) < 4 * ratios.std() / np.sqrt(n) < 0.03


@pytest.mark.parametrize("k", [3, 9])
def test_proposals_weighted_by_q_count_each_partition_once(k):
    """At k = 9 the permanent is sampled. Equal counts give equal totals."""
    problem = Problem.of(fastda.Mixture(fastda.Poisson(2, 1), k), [0, 1, 1, 5])
    stream = new_stream(0, 0)
    trace = problem.sweeper.run(np.zeros((1, k, 2)), stream, 2, range(2)).trace
    members = with_weights(trace.coefficients, trace.weight)
    library = Library(members.repeat(16, axis=0), trace.log_likelihood.repeat(16))
    sources = np.arange(200_000) % 32
    proposed = problem.sweeper.allocate(library.members[sources], stream)[0]
    weights = np.exp(-library.log_proposal(proposed, stream, sources))

    def unlabelled(totals):
        return np.sort(totals @ [10, 1]) @ 50.0 ** np.arange(k)

    keys, allocations = np.unique(
        unlabelled(problem.totals(naive.states(4, k))), return_counts=True
    )
    place = np.searchsorted(keys, unlabelled(proposed))
    mean, square = (np.bincount(place, weights**p, len(keys)) / len(sources) for p in (1, 2))
    error = np.sqrt(square / len(sources))
    assert (np.abs(mean - allocations / math.factorial(k)) < 4.5 * error).all()
