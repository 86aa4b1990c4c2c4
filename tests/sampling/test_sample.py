import tracemalloc

import numpy as np
import pytest
from scipy import special

import fastda
from fastda.sampling import chains

from .. import naive
from ..naive import brief

MODEL = fastda.Mixture(fastda.Normal(), 3)


def test_warmup_and_thinning_pick_sweeps_from_one_chain(galaxy, monkeypatch):
    every = brief(MODEL, galaxy, warmup=0, draws=100, rng=0)
    monkeypatch.setattr(chains, "TASK_SECONDS", 3e-6)  # Segments of a few sweeps.
    some = brief(MODEL, galaxy, warmup=9, thin=7, draws=13, rng=0)
    np.testing.assert_allclose(some.draws["mean"], every.draws["mean"][:, 15::7], rtol=1e-6)
    np.testing.assert_allclose(some.log_likelihood, every.log_likelihood[:, 15::7], rtol=1e-6)


def test_fs_switches_labels_uniformly_and_mda_does_not():
    data = np.random.default_rng(0).normal(np.repeat([0, 20, 40], 50))
    for algorithm, n_orders in (("mda", 1), ("fs", 6)):
        means = brief(MODEL, data, algorithm=algorithm, chains=1, draws=6000, rng=0).draws["mean"][
            0
        ]
        counts = np.unique(means.argsort(axis=1), axis=0, return_counts=True)[1]
        assert len(counts) == n_orders
        assert np.abs(counts - 6000 / n_orders).max() < 4.5 * np.sqrt(1000)


def test_chains_start_apart(galaxy):
    first = brief(MODEL, galaxy, algorithm="mda", chains=12, warmup=0, draws=1, rng=0).draws[
        "mean"
    ][:, 0]
    assert len(np.unique(first.argsort(axis=1), axis=0)) > 2


@pytest.mark.parametrize(("m", "k"), [(31, 2), (1025, 3), (3000, 60)])
def test_log_likelihood_across_blocks(m, k):
    data = np.random.default_rng(0).normal(size=m)
    post = brief(
        fastda.Mixture(fastda.Normal(0, 1e3, 1e3, 1e3), k), data, chains=1, warmup=3, draws=5, rng=0
    )
    logits = naive.logits(
        post.model, data, {name: values[0] for name, values in post.draws.items()}
    )
    np.testing.assert_allclose(
        post.log_likelihood[0], special.logsumexp(logits, axis=1).sum(axis=1), atol=1e-6 * m
    )


def test_memory_is_not_observations_times_draws():
    data = np.random.default_rng(0).normal(5.0 * (np.arange(100_000) % 3))
    brief(MODEL, data[:50], draws=10, rng=0).membership()
    tracemalloc.start()
    brief(MODEL, data, chains=2, draws=1000, warmup=10, rng=0).membership()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6  # One byte for each observation in each draw would be 200 MB.
