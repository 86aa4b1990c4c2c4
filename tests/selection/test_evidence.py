import dataclasses
from unittest import mock

import numpy as np
import pytest

import fastda
from fastda.selection import bridge, smc
from fastda.selection import evidence as module
from fastda.selection.order import balanced_order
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
    assert (alone.log_evidence, alone.model) == (together.log_evidence, together.model)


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
    monkeypatch.setattr(bridge, "_LEAST_OVERLAP", 1e9)
    with pytest.warns(fastda.ReliabilityWarning, match="k = 2 .* cannot be trusted"):
        found = fastda.compare_k(model, data, tol=1, rng=0)
    assert found.trusted.tolist() == [True, False]
    assert np.isnan(found.posterior[1]) and found.posterior[0] < 0.1
    assert str(found).splitlines()[4].split()[-2:] == ["?", "?"]
    assert [text.get_text() for text in found.plot().texts][1] == "?"


def test_beside_a_doubtful_estimate_each_probability_is_bounded_on_its_useful_side():
    exact = fastda.evidence(PAPER, DATA_1[:3])
    trusted = (dataclasses.replace(exact, log_evidence=value) for value in (-50.0, -8.0, 0.0))
    doubtful = dataclasses.replace(exact, log_evidence=-1.0, stderr=0.5, trusted=False)
    written = Comparison((*trusted, doubtful))._probabilities(4)
    assert written == ["0.0000", "< 0.0003", "> 0.0293", "?"]


def test_weights_that_do_not_overlap_are_doubted():
    log_w = np.random.default_rng(0).normal([[-30], [30]], 8, (16, 2, 100))
    found = bridge._from_weights(log_w, 1.0)
    assert found.doubt and abs(found.value) < 3 * found.stderr


@pytest.mark.parametrize(("name", "k"), POSTERIORS)
def test_posteriors_with_several_modes(labelled, name, k):
    found = fastda.evidence(*naive.vague(labelled[name][0], k), rng=0)
    assert found.log_evidence == pytest.approx(POSTERIORS[name, k][0], abs=0.1)


def test_a_hopeless_k_is_not_refined_and_the_largest_is_pointed_out(monkeypatch):
    data, refined = np.random.default_rng(0).normal(30.0 * (np.arange(90) % 3)), []
    refine = module.refine
    monkeypatch.setattr(
        module, "refine", lambda *call: refined.append(bool(call[-1])) or refine(*call)
    )
    found = fastda.compare_k(fastda.Mixture(fastda.Normal(), 3), data, rng=0)
    assert sum(refined) == 1 and "best k is the largest that was tried" in str(found)


@pytest.mark.parametrize("m", [1, 5, 1000, 9000])
def test_every_prefix_of_the_order_looks_like_the_whole(m):
    order = balanced_order(np.linspace(0, 1, m)[:, None], np.random.default_rng(0))
    np.testing.assert_array_equal(np.sort(order), np.arange(m))
    assert np.abs(np.cumsum(order < m / 3) - np.arange(1, m + 1) / 3)[:1000].max() < 6


def test_runs_are_pooled_as_the_mean_of_their_evidences():
    value, stderr = smc.pooled(np.log([1.0, 2.0, 9.0]) - 5000)
    assert value + 5000 == pytest.approx(np.log(4))
    assert stderr == pytest.approx(np.std(np.log([11, 10, 3])) * np.sqrt(2) * 1.65)


def test_runs_that_cannot_cross_a_ridge_are_not_trusted():
    """A third component splits another, along a ridge that is far longer than a run."""
    counts = np.array([30, 30, 20, 10, 5, 5]) * 10**5
    model = fastda.Mixture(fastda.Poisson(), 3)
    with (
        pytest.warns(fastda.ReliabilityWarning, match="cannot be trusted"),
        mock.patch("fastda.selection.evidence._SECONDS", 0.5),
    ):
        assert not fastda.evidence(model, range(6), frequency=counts, rng=0).trusted
