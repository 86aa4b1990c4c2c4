import numpy as np
import pytest

import fastda
from fastda.jobs.progress import Progress
from fastda.spectral.matrix.krylov import smallest_eigenpairs

from .. import naive
from ..naive import DATA_1, DATA_2, PAPER, PAPER_PRIOR
from ..reference import NORMAL


@pytest.mark.parametrize("tol", [1e-3, 2e-4, 2e-5])
def test_the_tolerance_is_reached(tol):
    found = fastda.spectrum(PAPER, DATA_1, tol=tol, rng=0)
    assert (found.method, found.lower_bound) == ("matrix", False)
    for spectrum, expected in ((found.mda, NORMAL[1, 10][0]), (found.fs, NORMAL[1, 10][3])):
        assert abs(spectrum.eigenvalues[0] - expected) < 4 * np.hypot(spectrum.stderr[0], 3e-6)
        assert spectrum.stderr[0] <= tol


@pytest.mark.parametrize(
    "estimate",
    [
        lambda z, seed: fastda.spectrum(PAPER, z, n_eigenvalues=1, rng=seed),
        lambda z, seed: fastda.transition_matrix(PAPER, z, draws_per_row=500, rng=seed).spectrum(1),
    ],
    ids=["spectrum", "transition_matrix"],
)
def test_two_standard_errors_cover_the_truth(estimate):
    scores = []
    for number, data, m in ((1, DATA_1, 5), (2, DATA_2, 7)):
        for seed in range(100):
            found, truth = estimate(data[:m], seed), NORMAL[number, m]
            scores.append(
                [
                    (s.eigenvalues[0] - truth[i]) / s.stderr[0]
                    for s, i in ((found.mda, 0), (found.fs, 3))
                ]
            )
    covered = (np.abs(scores) < 2).mean(axis=0)
    assert ((covered >= 0.9) & (covered <= 0.99)).all()


@pytest.mark.parametrize(
    ("shift", "gap", "fs"), [(3, 5.36e-4, 0.683), (10, 1.77e-8, 0.558), (30, 9.45e-13, 0.556)]
)
def test_tiny_gaps_keep_their_relative_accuracy(shift, gap, fs):
    found = fastda.spectrum(PAPER, naive.two_groups(shift), tol=2e-4, rng=0)
    assert found.mda.gap == pytest.approx(gap, rel=0.05, abs=0)
    assert found.fs.eigenvalues[0] == pytest.approx(fs, abs=2e-3)
    assert found.fs.stderr[0] <= 2e-4


def test_a_tiny_gap_has_an_honest_error():
    """The truth, 1.7589e-8 to 0.05%, is from importance sampling written apart in NumPy."""
    found = [
        fastda.spectrum(PAPER, naive.two_groups(10), tol=0.01, n_eigenvalues=1, rng=seed).mda
        for seed in range(40)
    ]
    scores = np.array([(each.gap - 1.7589e-8) / each.gap_stderr for each in found])
    assert abs(scores.mean()) < 0.7 and 0.6 < scores.std() < 1.4


def test_a_gap_lost_in_rounding_is_marked_as_a_bound():
    found = fastda.spectrum(PAPER, naive.two_groups(1e4), rng=0)
    assert found.mda.gap_is_bound and np.isnan(found.mda.gap_stderr) and not found.fs.gap_is_bound
    assert "< 1e-19" in str(found)


def test_states_too_improbable_for_a_float():
    rng = np.random.default_rng(0)
    data = (rng.random((2, 3000)) < 0.5)[[0, 0, 0, 1, 1, 1]]
    found = fastda.spectrum(fastda.Mixture(fastda.LatentClass(), 2), data, max_draws=4000, rng=0)
    assert found.mda.gap_is_bound


@pytest.mark.parametrize("method", ["matrix", "chain"])
def test_a_spent_budget_is_reported(method):
    with pytest.warns(fastda.ReliabilityWarning, match="budget ran out .* errors reached"):
        found = fastda.spectrum(
            PAPER, DATA_1[:6], tol=1e-7, max_draws=100_000, method=method, rng=0
        )
    assert found.fs.stderr[0] > 1e-7
    assert "Warning: the budget" in str(found)


@pytest.mark.parametrize("method", ["auto", "matrix", "chain"])
def test_one_component_or_one_observation_gives_independent_fs_draws(method):
    for k, data in ((1, DATA_1), (3, DATA_1[:1])):
        found = fastda.spectrum(
            fastda.Mixture(PAPER_PRIOR, k), data, method=method, tol=0.01, max_draws=10**5, rng=0
        )
        assert found.fs.eigenvalues.tolist() == [0, 0, 0]
        assert (found.mda.gap == 1) == (k == 1)


def test_the_printed_result_answers_the_question():
    found = fastda.spectrum(PAPER, DATA_1, tol=2e-5, rng=0)
    text = " ".join(str(found).split())
    for part in ("Method: matrix", "3.31 sweeps", "106 times as fast", "mix alike"):
        assert part in text
    assert found.mda.relaxation_time == 1 / found.mda.gap


@pytest.mark.parametrize(
    ("job", "tol"), [(fastda.transition_matrix, 5e-5), (fastda.spectrum, 5e-6)]
)
def test_progress_follows_the_work_over_several_rounds(job, tol, monkeypatch):
    reports, advance = [], Progress.advance

    def report(bar, work):
        advance(bar, work)
        reports.append((work, bar.share))

    monkeypatch.setattr(Progress, "advance", report)
    job(PAPER, DATA_1[:6], tol=tol, rng=0, n_jobs=1)
    work, shown = np.transpose(reports)
    done = work.cumsum() / work.sum()
    assert (shown < done + 0.2).all() and shown[-1] > 0.5


def test_block_lanczos_finds_repeated_eigenvalues():
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.normal(size=(300, 300)))[0]
    values = np.concatenate([[0, 1e-3, 1e-3, 1e-3, 0.2], rng.uniform(0.25, 1.2, 295)])
    found = smallest_eigenpairs(lambda x: x @ axes * values @ axes.T, axes[:, 0], 4)[0]
    np.testing.assert_allclose(found[:4], values[1:5], rtol=1e-5)
