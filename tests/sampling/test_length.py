"""With draws="auto" a run is short, and still right."""

import numpy as np
import pytest

import fastda
from fastda import Mixture, Normal
from fastda.jobs import memory
from fastda.sampling import draws, length
from fastda.sampling import sample as sampling

from .. import naive
from ..calls import assert_identical
from ..reference import POSTERIORS

APART = np.random.default_rng(0).normal(np.repeat([0, 8], [1500, 500]))


@pytest.mark.filterwarnings("ignore:.*(mostly empty|labelling was ambiguous)")
@pytest.mark.parametrize(("name", "k"), POSTERIORS)
def test_posteriors_with_several_modes(labelled, name, k):
    post = fastda.sample(*naive.vague(labelled[name][0], k), draws="auto", rng=1)
    assert post.log_likelihood.mean() == pytest.approx(POSTERIORS[name, k][1], abs=0.5)
    summary = post.summary()
    assert summary.r_hat.max() < 1.01 and summary.ess.min() >= 400


@pytest.mark.parametrize("algorithm", ["jump", "fs", "mda"])
def test_an_easy_posterior_takes_few_draws_and_says_how_many(algorithm, tmp_path):
    options = {"algorithm": algorithm, "draws": "auto", "rng": 0}
    post = fastda.sample(Mixture(Normal(), 2), APART, checkpoint=tmp_path, **options)
    assert post.log_likelihood.shape == (4, post.settings["draws"])
    assert post.settings["draws"] < 1500 and post.settings["warmup"] < 1000
    assert post.summary().ess.min() >= 400
    assert_identical(fastda.sample(Mixture(Normal(), 2), APART, n_jobs=1, **options), post)


@pytest.mark.filterwarnings("ignore:.*little evidence")
def test_a_chain_that_cannot_converge_stops_at_the_usual_length_and_warns():
    overlapping = np.random.default_rng(0).normal(np.repeat([0, 1], 2000))
    with pytest.warns(fastda.ReliabilityWarning, match="converged"):
        post = fastda.sample(Mixture(Normal(), 2), overlapping, algorithm="fs", draws="auto", rng=0)
    assert post.settings["draws"] == 5000


@pytest.mark.filterwarnings("ignore:.*(little evidence|mostly empty)")
@pytest.mark.parametrize(("budget", "has_second_round"), [(0.0, False), (1.0, True)])
def test_a_run_that_its_budget_cannot_bring_to_converge_stops_soon(
    budget, has_second_round, monkeypatch
):
    monkeypatch.setattr(length, "_CHEAP_SECONDS", 0.0)
    monkeypatch.setattr(length, "_AUTOMATIC_BUDGET", budget)
    overlapping = np.random.default_rng(0).normal(np.repeat([0, 1], 5000))
    with pytest.warns(fastda.ReliabilityWarning, match="converged"):
        post = fastda.sample(Mixture(Normal(), 2), overlapping, algorithm="fs", draws="auto", rng=0)
    assert (post.settings["draws"] > 300) == has_second_round


def test_an_automatic_run_needs_room_only_for_the_draws_that_it_takes(monkeypatch):
    model = Mixture(fastda.MultivariateNormal(), 1)
    data = np.random.default_rng(0).normal(size=(200, 30))
    for module in (memory, draws):
        monkeypatch.setattr(module, "memory_limit", lambda: 10**8)
    with pytest.raises(ValueError, match="5,000 draws would need"):
        fastda.sample(model, data, rng=0)
    assert fastda.sample(model, data, draws="auto", rng=0).settings["draws"] < 1200


def test_a_long_default_run_says_so_at_its_start(monkeypatch, capsys):
    monkeypatch.setattr(sampling, "_LONG_SECONDS", 0.0)
    fastda.sample(Mixture(Normal(), 2), APART, draws="auto", rng=0, progress=True)
    assert "will take" not in capsys.readouterr().err
    fastda.sample(Mixture(Normal(), 2), APART, rng=0, progress=True)
    assert 'draws="auto"' in capsys.readouterr().err


def test_other_words_are_refused():
    with pytest.raises(TypeError, match='integer or "auto"'):
        fastda.sample(Mixture(Normal(), 2), APART, draws="few")


def plain_automatic_run(**options):
    """Return a run of several rounds, and the straight run that has its settings."""
    data = np.random.default_rng(0).normal(np.repeat([0, 3], 2000))
    options |= {"algorithm": "fs", "rng": 0, "n_jobs": 1}
    post = fastda.sample(Mixture(Normal(), 2), data, draws="auto", **options)
    options |= {name: post.settings[name] for name in ("draws", "warmup")}
    return post, fastda.sample(Mixture(Normal(), 2), data, **options)


@pytest.mark.parametrize("warmup", [0, 1000])
def test_plain_chains_keep_their_draws_only_after_an_ample_warm_up(warmup):
    post, straight = plain_automatic_run(warmup=warmup)
    assert post.settings["draws"] > length.first_draws(4)
    if warmup:
        assert post.settings["warmup"] == warmup
    else:
        assert post.settings["warmup"] >= length.first_draws(4)
    np.testing.assert_allclose(post.draws["mean"], straight.draws["mean"])
    np.testing.assert_allclose(post.log_likelihood, straight.log_likelihood)


@pytest.mark.parametrize("seed", range(5))
def test_rounding_in_equal_log_likelihoods_is_not_taken_for_slow_mixing(seed):
    toy = Mixture(fastda.TwoPointBernoulli(0.1), 2, equal_weights=True)
    assert not fastda.sample(toy, [0, 1] * 5, algorithm="fs", rng=seed).warnings
