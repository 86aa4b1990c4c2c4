import dataclasses
from unittest import mock

import numpy as np
import pytest

import fastda
from fastda.jobs.runner import start_job
from fastda.models.problem import Problem
from fastda.selection import candidates, runs
from fastda.selection import evidence as module
from fastda.selection.estimates import Estimate, as_reported, deficits
from fastda.selection.results import Comparison

from .. import naive
from ..naive import DATA_1, PAPER
from ..reference import POSTERIORS


def test_exact_values_for_the_papers_data():
    found = fastda.compare_k(PAPER, DATA_1, k=[1, 2, 3])
    np.testing.assert_allclose(found.log_evidence, [-21.942582, -20.743206, -20.761574], atol=1e-6)
    np.testing.assert_allclose(found.posterior, [0.1320, 0.4380, 0.4300], atol=1e-4)


def test_published_galaxy_values(galaxy):
    """The prior and values of Hairault, Robert and Rousseau (2022)."""
    expected = {
        1: -246.180,
        2: -231.497,
        3: -227.067,
        4: -226.439,
        5: -226.267,
        6: -226.325,
        8: -226.798,
    }
    model = fastda.Mixture(fastda.Normal(20.828171, 0.103557, 1.28, 7.4066), 2)
    found = fastda.compare_k(model, galaxy, k=expected, rng=0)
    assert found.stderr.max() <= 0.03
    assert (
        np.abs(found.log_evidence - list(expected.values())) < 4 * np.hypot(found.stderr, 0.01)
    ).all()


def test_one_k_is_the_same_alone_or_in_a_comparison(galaxy):
    model = fastda.Mixture(fastda.Normal(), 2)
    alone = fastda.evidence(model, galaxy, tol=0.2, rng=0, n_jobs=1)
    together = fastda.compare_k(model, galaxy, tol=0.2, rng=0, n_jobs=2).evidences[1]
    error = np.hypot(alone.stderr, together.stderr)
    assert alone.model == together.model
    assert abs(alone.log_evidence - together.log_evidence) < 4 * error + 1e-6


def test_many_tied_observations_against_a_direct_sum():
    from scipy import special, stats

    ones, zeros = 130, 170
    i, j = np.ogrid[: ones + 1, : zeros + 1]
    terms = stats.binom.logpmf(i, ones, 0.5) + stats.binom.logpmf(j, zeros, 0.5)
    terms += (
        special.betaln(2 + i, 1 + j)
        + special.betaln(2 + ones - i, 1 + zeros - j)
        - 2 * special.betaln(2, 1)
    )
    model = fastda.Mixture(fastda.Binomial(1, 2, 1), 2, equal_weights=True)
    found = fastda.evidence(model, [1] * ones + [0] * zeros, rng=0)
    assert found.method != "exact"
    assert abs(found.log_evidence - special.logsumexp(terms)) < 4 * found.stderr


def test_a_missed_tolerance_is_reported(galaxy, monkeypatch):
    monkeypatch.setattr(module, "_SECONDS", 1e-3)
    with pytest.warns(fastda.ReliabilityWarning, match="not tol=0.0001"):
        found = fastda.evidence(fastda.Mixture(fastda.Normal(), 3), galaxy, tol=1e-4, rng=0)
    assert found.trusted


def test_an_estimate_that_cannot_be_trusted_is_marked_and_gets_no_probability(monkeypatch):
    monkeypatch.setattr(module, "_SECONDS", 1e-3)
    data, prior = np.random.default_rng(0).normal(size=(1500, 4)), (0, 1e4, 1e4, 1e4)
    model = fastda.Mixture(fastda.MultivariateNormal(*prior), 2, concentration=1e4)
    monkeypatch.setattr(runs, "_LEAST_OVERLAP", 1e9)
    with pytest.warns(fastda.ReliabilityWarning, match="k = 2 .* cannot be trusted"):
        found = fastda.compare_k(model, data, tol=1, rng=0)
    assert found.trusted.tolist() == [True, False]
    assert np.isnan(found.posterior[1]) and found.posterior[0] < 0.1
    assert str(found).splitlines()[4].split()[3:5] == ["?", "?"]
    assert [text.get_text() for text in found.plot().texts][1] == "?"


def test_beside_a_doubtful_estimate_each_probability_is_bounded_on_its_useful_side():
    exact = fastda.evidence(PAPER, DATA_1[:3])
    trusted = (dataclasses.replace(exact, log_evidence=value) for value in (-50.0, -8.0, 0.0))
    doubtful = dataclasses.replace(exact, log_evidence=-1.0, stderr=0.5, trusted=False)
    written = Comparison((*trusted, doubtful))._probabilities(4)
    assert written == ["0.0000", "< 0.0003", "> 0.0293", "?"]


def test_weights_that_do_not_overlap_are_doubted():
    log_w = np.random.default_rng(0).normal([[-30], [30]], 8, (16, 2, 100))
    found = runs._from_weights(log_w[:, 0], log_w[:, 1])
    assert found.doubt and abs(found.value) < 3 * found.stderr


@pytest.mark.parametrize(("name", "k"), POSTERIORS)
def test_posteriors_with_several_modes(labelled, name, k):
    found = fastda.evidence(*naive.vague(labelled[name][0], k), rng=0)
    assert found.log_evidence == pytest.approx(POSTERIORS[name, k][0], abs=0.1)


def test_a_hopeless_k_is_not_refined_and_the_largest_is_pointed_out(monkeypatch):
    data, refined = np.random.default_rng(0).normal(30.0 * (np.arange(90) % 3)), []
    monkeypatch.setattr(
        candidates.Estimated, "refine", lambda self, *_: refined.append(self.problem.model.k) or 0.0
    )
    found = fastda.compare_k(fastda.Mixture(fastda.Normal(), 3), data, rng=0)
    assert set(refined) == {3} and "best k is the largest that was tried" in str(found)


def test_a_doubt_is_marked_only_if_it_could_change_the_order():
    estimates = [
        Estimate("bridge", -100.0, 0.1, "stuck"),
        Estimate("bridge", -50.0, 0.1, None, lead=20.0),
        Estimate("bridge", -10.0, 0.1, None, lead=20.0),
        Estimate("bridge", 0.0, 0.1, None),
    ]
    reported = as_reported(estimates)
    assert [bool(each.doubt) for each in reported] == [False, False, True, False]
    assert [each.stderr for each in reported] == pytest.approx([1.1, 10, 10, 0.1], abs=0.01)
    assert as_reported(estimates[:1])[0].doubt


def test_an_untrusted_estimate_rules_no_k_out():
    doubtful, sure = Estimate("bridge", 0.0, 0.1, "stuck"), Estimate("bridge", -50.0, 0.1, None)
    assert not deficits([doubtful, sure]).any()
    assert deficits([dataclasses.replace(doubtful, doubt=None), sure])[1] > 49


@pytest.mark.parametrize("weights", [{}, {"concentration": 0.4}, {"equal_weights": True}])
def test_the_step_from_empty_components_matches_exact_sums(weights):
    model = fastda.Mixture(naive.PAPER_PRIOR, 4, **weights)
    problem = Problem.of(model, DATA_1[:7])
    chains = runs.Runs(problem.sweeper, None, problem.totals_in_one())
    with start_job("test", {}, 0, 1, False) as job:
        chains.extend(job, 1000, job.generator())
    exact, step = fastda.compare_k(model, DATA_1[:7], k=[3, 4]).log_evidence, chains.step()
    assert abs(step.value - (exact[1] - exact[0])) < 4 * step.stderr < 0.3


def test_spare_components_on_many_rows_step_from_the_true_k():
    data = np.random.default_rng(0).normal(np.repeat([0, 6], 1500))
    found = fastda.compare_k(fastda.Mixture(fastda.Normal(), 5), data, tol=0.5, rng=0)
    assert found.trusted.all() and found.k[np.argsort(-found.log_evidence)].tolist() == [
        2,
        3,
        4,
        5,
        1,
    ]
    assert found.evidences[-1].method == "empty components"


@pytest.mark.parametrize("seed", [0, 1])
def test_a_nearly_empty_component_under_a_small_concentration_is_not_missed(seed):
    rng = np.random.default_rng(0)
    is_far = rng.random(1200) < 0.35
    model = fastda.Mixture(fastda.Normal(), 3, concentration=0.3)
    found = fastda.evidence(model, rng.normal(size=1200) + 4 * is_far, tol=0.1, rng=seed)
    assert abs(found.log_evidence + 2435.95) < 4 * np.hypot(found.stderr, 0.01)  # A run to 0.01.


def test_runs_that_cannot_cross_a_ridge_are_not_trusted():
    """A third component splits another, along a ridge that is far longer than a run."""
    counts = np.array([30, 30, 20, 10, 5, 5]) * 10**5
    model = fastda.Mixture(fastda.Poisson(), 3)
    with (
        pytest.warns(fastda.ReliabilityWarning, match="cannot be trusted"),
        mock.patch("fastda.selection.evidence._SECONDS", 0.5),
    ):
        assert not fastda.evidence(model, range(6), frequency=counts, rng=0).trusted
