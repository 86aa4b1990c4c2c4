"""The default sampler gives the right answer, or says that it has not."""

import re

import numpy as np
import pytest

import fastda
from benchmarks.cases import overlapping_pair
from fastda import Mixture, Normal, ReliabilityWarning
from fastda.kernels.random.streams import new_stream
from fastda.models.library import Library
from fastda.models.problem import Problem
from fastda.models.sweeper import with_weights
from fastda.modes import proposals, search
from fastda.posterior.diagnostics import diagnose
from fastda.sampling import jump, length

from .. import naive
from ..calls import assert_identical
from ..reference import POSTERIORS


@pytest.mark.filterwarnings("ignore:.*(mostly empty|labelling was ambiguous)")
@pytest.mark.parametrize(("name", "k"), POSTERIORS)
def test_posteriors_with_several_modes(labelled, name, k):
    post = fastda.sample(*naive.vague(labelled[name][0], k), rng=0)
    _, log_likelihood, share = POSTERIORS[name, k]
    assert post.log_likelihood.mean() == pytest.approx(log_likelihood, abs=0.5)
    summary, m = post.summary(), len(post.data)
    assert summary.r_hat.max() < 1.01 and summary.ess.min() >= 400
    if name == "iris":  # Plain runs of 8 million sweeps give the lesser clustering 27%.
        shares = re.search(r"2 different clusterings hold about (\d+)% and (\d+)%", str(summary))
        assert np.abs(np.array(shares.groups(), int) - [73, 27]).max() <= 6
    else:
        largest = (post.draws["weight"].max(axis=2).mean() * (m + k) - 1) / m
        assert largest == pytest.approx(share, abs=0.01)
        assert name != "penguins" or not summary.notes


def test_groups_with_one_centre():
    data = np.random.default_rng(1).normal(0, np.repeat([1, 5], 300))
    model = Mixture(Normal(), 2)
    from_truth = fastda.sample(model, data, algorithm="fs", init=np.arange(600) < 300, rng=0)
    expected = np.median(from_truth.draws["variance"].min(axis=2))
    assert expected < 1.35
    for seed in range(3):
        variance = fastda.sample(model, data, draws=1000, rng=seed).draws["variance"]
        assert np.median(variance.min(axis=2)) == pytest.approx(expected, abs=0.03)


def test_twenty_points_far_from_forty_thousand():
    data = np.random.default_rng(0).normal(np.repeat([0, 5, 15], [20_000, 20_000, 20]))
    post = fastda.sample(Mixture(Normal(), 3), data, draws=500, warmup=50, rng=0)
    expected = [group.mean() for group in np.split(data, [20_000, 40_000])]
    np.testing.assert_allclose(np.sort(post.draws["mean"]).mean(axis=(0, 1)), expected, atol=0.05)


def test_many_overlapping_observations_agree_with_quadrature():
    """With the variances all but known and equal weights, the posterior has two dimensions."""
    data = np.random.default_rng(0).normal(0.6 * (np.arange(10_000) % 2))
    model = Mixture(Normal(0, 1, 1e9, 1e9), 2, equal_weights=True)
    post = fastda.sample(model, data, draws=1500, warmup=100, rng=0)
    centre, half = np.meshgrid(data.mean() + np.linspace(-0.05, 0.05, 15), np.linspace(0, 0.5, 50))
    log_density = -(centre**2) - half**2 - 5000 * ((data.mean() - centre) ** 2 + half**2)
    log_density += np.log(np.cosh(half[..., None] * (data - centre[..., None]))).sum(axis=2)
    weight = np.exp(log_density - log_density.max())
    drawn, error = naive.batch_mean(np.ptp(post.draws["mean"], axis=2).ravel() / 2)
    assert abs(drawn - np.average(half, weights=weight)) < 4 * error < 0.005


@pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")
def test_jumps_reach_the_ends_of_a_bent_ridge():
    """Under a normal law, the larger weight has a quarter of these effective draws."""
    post = fastda.sample(*overlapping_pair(10**4), draws=2000, thin=1, warmup=50, rng=0)
    ess, _ = diagnose(post.draws["weight"].max(axis=2)[None])
    assert ess[0] > 500


@pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")
def test_a_quick_library_is_not_kept_on_many_rows(monkeypatch, rng):
    """Its few members lie close together, so that its own trial accepts them often."""
    monkeypatch.setattr(proposals, "_by_laws", lambda *_: None)
    fit, sizes = proposals.fit_library, []
    monkeypatch.setattr(proposals, "fit_library", lambda *a: sizes.append(a[3].size) or fit(*a))
    for m in (500, 2000):
        fastda.sample(Mixture(Normal(), 2), rng.normal(8 * (np.arange(m) % 2)), draws="auto", rng=0)
    small, quick, kept = sizes
    assert kept > max(small, quick)


def test_a_run_lengthens_itself_and_its_settings_repeat_it(galaxy):
    model = Mixture(Normal(), 5)
    post = fastda.sample(model, galaxy, draws=500, rng=0)
    assert post.settings["thin"] > 1 and post.draws["mean"].shape == (4, 500, 5)
    assert_identical(fastda.sample(model, galaxy, **post.settings, rng=0), post)


def test_a_spent_budget_warns_with_a_remedy_that_works(galaxy, monkeypatch):
    monkeypatch.setattr(length, "_BUDGET", 0.0)
    model = Mixture(Normal(), 5)
    with pytest.warns(ReliabilityWarning, match="not converged: .* Give thin=") as caught:
        post = fastda.sample(model, galaxy, draws=1000, rng=0)
    assert post.warnings == post.relabel().warnings == (str(caught[0].message),)
    with pytest.warns(ReliabilityWarning):
        assert "not converged" in " ".join(str(post.summary()).split("mean  ")[0].split())
    thin = int(re.search(r"thin=(\d+)", post.warnings[0])[1])
    assert not fastda.sample(model, galaxy, draws=1000, thin=thin, rng=0).warnings


def test_init_starts_the_chains_which_can_then_leave_a_poor_mode():
    data = np.random.default_rng(0).normal(np.repeat([0, 40, 60], 100))
    options = {"init": np.arange(300) < 200, "warmup": 0, "draws": 2000, "thin": 1, "rng": 0}
    model = Mixture(Normal(30, 0.01, 2, 1), 2)
    lower = naive.brief(model, data, algorithm="jump", **options).draws["mean"].min(axis=2)
    assert (lower[:, 0] > 15).all() and (lower[:, -1] < 1).all()
    options["init"] = [np.arange(300) < size for size in (100, 200, 100, 200)]
    with pytest.warns(
        ReliabilityWarning, match='stuck in different modes, so use algorithm="jump"'
    ):
        fastda.sample(model, data, algorithm="fs", **options)


@pytest.mark.parametrize("draws", [500, "auto"])
def test_chains_that_start_in_a_poor_mode_of_many_rows_jump_out_by_its_law(draws):
    data = np.random.default_rng(0).normal(np.repeat([0, 40, 60], 500))
    model, init = Mixture(Normal(30, 0.01, 2, 1), 2), np.arange(1500) < 1000
    post = fastda.sample(model, data, init=init, draws=draws, rng=0)
    assert (post.draws["mean"].min(axis=2) < 1).all()


def test_constant_draws_are_not_called_too_few():
    post = fastda.sample(Mixture(fastda.TwoPointBernoulli(0.01), 1), [1] * 50, rng=0)
    assert post.summary().warnings == ()


def test_a_best_mode_that_one_search_alone_found_is_reported(galaxy, monkeypatch):
    monkeypatch.setattr(search, "_AGREEMENT", 0.0)
    monkeypatch.setattr(jump, "_SEARCH_SECONDS", 0.1)
    with pytest.warns(ReliabilityWarning, match="searches did not agree"):
        fastda.sample(Mixture(Normal(), 3), galaxy, rng=0)


def test_jumps_are_exact_and_often_accepted_where_the_permanent_is_sampled():
    model, data = Mixture(naive.PAPER_PRIOR, 9), naive.DATA_1[[0, 0, 1, 2, 3, 4, 5]]
    problem, stream = Problem.of(model, data), new_stream(0, 0)
    sweeper, start = problem.sweeper, np.zeros((1, 9, 3))
    trace = sweeper.run(start, stream, 640, range(0, 640, 10)).trace
    library = Library(with_weights(trace.coefficients, trace.weight), trace.log_likelihood)
    every = range(60_000)
    jumping = sweeper.run(start, stream, len(every), every, proposal=library, jumps=every)
    plain = sweeper.run(start, stream, 5 * len(every), range(0, 5 * len(every), 5))
    assert jumping.accepted > 0.7 * len(every)
    (ours, error), (theirs, their_error) = (
        naive.batch_mean(np.sort(run.trace.totals[..., 0])) for run in (jumping, plain)
    )
    assert (np.abs(ours - theirs) <= 4 * np.hypot(error, their_error)).all()


def test_more_components_than_a_permanent_can_take():
    labels = np.arange(12 * 20) % 12
    data = np.random.default_rng(0).normal(30.0 * labels)
    post = fastda.sample(Mixture(Normal(), 12), data, draws=500, warmup=100, rng=0)
    assert (post.membership().argmax(axis=1) == labels).all()


@pytest.mark.filterwarnings("ignore:the labelling was ambiguous")
@pytest.mark.parametrize("seed", [6, 7])
def test_rival_clusterings_are_reported_whatever_the_seed(labelled, seed):
    post = fastda.sample(*naive.vague(labelled["iris"][0], 3), rng=seed)
    assert "2 different clusterings" in post.summary().notes[0]
