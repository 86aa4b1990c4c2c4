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
    np.testing.assert_allclose(library.log_proposal(totals), expected, rtol=0, atol=2e-5)


@pytest.mark.parametrize("k", [3, 9])
def test_each_partition_is_proposed_as_often_as_q_says(k):
    """At k = 9 a greedy rule stands for the permanent. Equal counts give equal totals."""
    problem, stream = (
        Problem.of(fastda.Mixture(fastda.Poisson(2, 1), k), [0, 1, 1, 5]),
        new_stream(0, 0),
    )
    trace = problem.sweeper.run(np.zeros((1, k, 2)), stream, 32, range(32)).trace
    library = Library(with_weights(trace.coefficients, trace.weight), trace.log_likelihood)
    sources = np.arange(200_000) % 32
    proposed = problem.sweeper.allocate(library.members[sources], stream)[0]
    proposed = proposed[np.isfinite(library.log_proposal(proposed, sources))]
    assert (len(proposed) == len(sources)) == (k == 3)

    def unlabelled(totals):
        return np.sort(totals @ [10, 1]) @ 50.0 ** np.arange(k)

    labels = naive.states(4, min(k, 4))
    is_first = (
        labels <= np.maximum.accumulate(np.c_[0 * labels[:, 0] - 1, labels], 1)[:, :-1] + 1
    ).all(1)
    partitions = problem.totals(labels[is_first])
    empties = special.factorial((partitions[..., 0] == 0).sum(axis=1))
    keys, place = np.unique(unlabelled(partitions), return_inverse=True)
    expected = len(sources) * np.bincount(place, np.exp(library.log_proposal(partitions)) / empties)
    counted = np.bincount(np.searchsorted(keys, unlabelled(proposed)), minlength=len(keys))
    assert (np.abs(counted - expected) < 4.5 * np.sqrt(expected) + 1).all()
