"""Relabelling against a search over every permutation."""

import itertools

import numpy as np
import pytest
from scipy import special

import fastda
from fastda.posterior import relabel

from .. import naive


@pytest.fixture(scope="module")
def overlapping():
    """Draws whose components overlap, so that the two methods often differ."""
    model = fastda.Mixture(naive.PAPER_PRIOR, 4)
    data = np.random.default_rng(0).normal(size=40)
    return fastda.sample(model, data, algorithm="fs", draws=500, thin=20, rng=0)


def share_at_their_best(post, method):
    """The share of draws that no permutation would serve better, by a method's criterion."""
    draws = {name: values.reshape(-1, post.model.k) for name, values in post.draws.items()}
    p = special.softmax(naive.logits(post.model, post.data, draws), axis=1)
    mean, labels = p.mean(axis=0), np.arange(post.model.k)

    def loss(order):
        if method == "stephens":
            return special.rel_entr(p[:, order], mean).sum(axis=(1, 2))
        return -p[:, order][:, mean.argmax(axis=0) == labels[:, None]].sum(axis=1)

    losses = np.array([loss(list(order)) for order in itertools.permutations(labels)])
    return np.mean(losses[0] <= losses.min(axis=0) + 0.05)


@pytest.mark.parametrize(("method", "other"), [("ecr", "stephens"), ("stephens", "ecr")])
def test_each_method_meets_its_own_criterion_and_not_the_others(overlapping, method, other):
    relabelled = overlapping.relabel(method)
    assert share_at_their_best(relabelled, method) > 0.99
    assert share_at_their_best(relabelled, other) < 0.95


@pytest.mark.parametrize("k", [2, 5, 7])
def test_the_assignment_is_the_best_of_all_permutations(k):
    scores = np.random.default_rng(k).normal(size=(30, k, k)).astype(np.float32)
    orders = np.array(list(itertools.permutations(range(k))))
    best = orders[scores[:, orders, range(k)].sum(axis=2).argmax(axis=1)]
    np.testing.assert_array_equal(relabel._best_orders(scores), best)
