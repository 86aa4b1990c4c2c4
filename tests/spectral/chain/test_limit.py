"""Return weights against exact traces, and the upper limit that is read from them."""

import numpy as np
import pytest

import fastda
from fastda import Mixture, Normal, ReliabilityWarning
from fastda.reliability import Kind
from fastda.spectral.chain.limit import best_window, limit_from
from fastda.spectral.chain.returns import Plan, draw_returns, fitted_library

from ... import naive
from ...calls import assert_identical
from ...naive import DATA_1, PAPER
from . import exact

LAGS = np.arange(1, 33)


def two_sided(model, data, **options):
    defaults = {"method": "chain", "two_sided": True, "tol": 0.02, "max_draws": 2 * 10**6, "rng": 0}
    return fastda.spectrum(model, data, **defaults | options)


@pytest.mark.parametrize(
    ("chain", "step"), [(exact.quick(2), 1), (exact.quick(3), 1), (exact.two_modes(), 3)]
)
def test_the_mean_weight_at_each_lag_is_the_sum_of_the_eigenvalues_powers(chain, step):
    plan, rng = Plan(256, step), np.random.default_rng(0)
    with exact.job() as job:
        library = fitted_library(job, chain.problem, chain.modes, plan, 4, rng)
        weights = np.exp(draw_returns(job, chain.sweeper, library, plan, 100, rng).log_weight)
    powers = (1 - chain.free_gaps) ** plan.lags[:, None]
    exact.assert_mean(weights, 1 + powers.sum(axis=1))


def noisy_weights(eigenvalues, noise, starts=20_000, seed=0):
    sums = 1 + (np.array(eigenvalues) ** LAGS[:, None]).sum(axis=1)
    return sums * np.random.default_rng(seed).gamma(noise**-2, noise**2, (starts, len(LAGS)))


def test_without_noise_a_lone_eigenvalue_is_its_own_limit():
    limit = limit_from(noisy_weights([0.8], 1e-6)[:, 3:8], LAGS[3:8], lower_bound=0.7)
    assert limit.value == pytest.approx(0.8, abs=1e-4) and not limit.warnings


def test_the_limit_is_too_low_for_about_one_seed_in_forty():
    samples = (noisy_weights([0.9], 1, 500, seed)[:, 3:8] for seed in range(400))
    limits = np.array([limit_from(weights, LAGS[3:8], 0).value for weights in samples])
    assert 0.002 < np.mean(limits < 0.9) < 0.05


def test_noise_brings_the_window_forward_and_other_eigenvalues_put_it_back():
    def first_lag(eigenvalues, noise):
        return LAGS[best_window(noisy_weights(eigenvalues, noise), LAGS, 0.8)][0]

    crowded = [0.8, 0.6, 0.6, 0.5]
    assert first_lag([0.8], 2) < first_lag(crowded, 2) < first_lag(crowded, 0.05)


def test_uneven_weights_give_no_limit():
    weights = noisy_weights([0.8], 0.5)
    weights[7] *= 5000
    limit = limit_from(weights, LAGS, 0.8)
    assert limit.value == 1 and "too uneven" in limit.warnings[0]


def test_a_limit_below_the_lower_bound_is_kept_and_warned_of():
    limit = limit_from(noisy_weights([0.6], 0.1)[:, 1:4], LAGS[1:4], lower_bound=0.8)
    assert limit.value == pytest.approx(0.6, abs=0.01)
    assert limit.warnings[0].kind is Kind.UNTRUSTED and "below its lower bound" in limit.warnings[0]


def test_the_papers_rate_is_enclosed_on_any_workers_and_from_a_checkpoint(short_bulk, tmp_path):
    """The matrix method gives 0.6975."""
    found = two_sided(PAPER, DATA_1, n_jobs=2)
    assert 0.6975 < found.fs.upper_limit < 0.78 and found.mda.upper_limit == 1
    (line,) = (line for line in str(found).splitlines() if "relaxation time, interval" in line)
    assert line.endswith(f" to {1 / (1 - found.fs.upper_limit):.3g}") and "or more" in line

    not_asked, asked = (
        two_sided(PAPER, DATA_1, two_sided=each, checkpoint=tmp_path, n_jobs=1)
        for each in (False, True)
    )
    assert_identical(asked, found)
    assert asked.fs.gap == not_asked.fs.gap and asked.mda.gap == not_asked.mda.gap
    assert not_asked.fs.upper_limit == 1 and "interval" not in str(not_asked)


def test_the_limit_sees_an_escape_that_the_bulk_does_not(short_bulk):
    """The matrix method gives 0.5548."""
    found = two_sided(PAPER, naive.two_groups(100))
    assert found.bulk.eigenvalues[0] < 0.1 and 0.5548 < found.fs.upper_limit < 0.7


def test_a_second_mode_leaves_no_limit_and_the_result_says_why(short_bulk):
    model, data = Mixture(Normal(0, 0.01, 10, 2), 2), exact.groups([-6, 0, 6], 3)
    with pytest.warns(ReliabilityWarning, match=r"second mode.*max_draws=\d+"):
        found = two_sided(model, data, tol=0.2)
    assert found.fs.upper_limit == 1 and "second mode" in " ".join(str(found).split())


def test_a_budget_that_is_too_small_gives_no_limit_and_names_one_that_does(short_bulk):
    with pytest.warns(ReliabilityWarning, match=r"try max_draws=\d+") as caught:
        assert two_sided(PAPER, DATA_1, max_draws=200_000).fs.upper_limit == 1
    enough = int(str(caught[0].message).rpartition("=")[2])
    assert two_sided(PAPER, DATA_1, max_draws=enough).fs.upper_limit < 1


def test_the_matrix_methods_limit_is_two_errors_up():
    found = fastda.spectrum(PAPER, DATA_1[:6], two_sided=True, rng=0)
    for each in (found.mda, found.fs):
        assert each.upper_limit == pytest.approx(each.eigenvalues[0] + 2 * each.stderr[0])
    assert "eigenvalue 1, interval" in str(found)
