"""Rates of decay, on series whose law is known."""

import math

import numpy as np
import pytest
from scipy import signal, stats

from fastda.spectral.chain.decay import Tally


def tally_of(series, batches=8):
    """Tally one function, given as (chain, sweep) or (chain, sweep, copy)."""
    first, *others = np.split(np.atleast_3d(series)[..., None], batches, axis=1)
    tally = Tally.of(list(first))
    for batch in others:
        tally.add(list(batch))
    return tally


def test_an_autoregression_has_its_coefficient_as_eigenvalue():
    noise = np.random.default_rng(0).normal(size=(4, 80_000))
    (gap,) = tally_of(signal.lfilter([math.sqrt(1 - 0.9**2)], [1, -0.9], noise)).gaps()
    assert gap.error < 0.03 and gap.log == pytest.approx(math.log(0.1), abs=4 * gap.error)


@pytest.mark.parametrize("levels", [[1, -1], [1, 1, 1, -1]])
def test_chains_that_never_cross_give_the_rule_of_three(levels):
    """No event in n trials puts their rate under -log(0.05) / n, with 95% confidence."""
    noise = np.random.default_rng(0).normal(0, 1e-6, (len(levels), 8000))
    (gap,) = tally_of(np.c_[levels] + noise).gaps()
    assert gap.is_bound and math.exp(gap.log) == pytest.approx(-math.log(0.05) / 8000)


def two_states(gap, shape, rng):
    """Chains on -1 and 1 whose eigenvalue is 1 - gap, as (chain, sweep)."""
    flips = rng.random(shape) < gap / 2
    return rng.choice([-1, 1], (shape[0], 1)) * (-1) ** flips.cumsum(axis=1)


def test_fast_noise_does_not_hide_a_slow_chain_and_the_errors_are_honest():
    """The noise alone takes 8% off the correlation at lag 1."""
    rng, misfits = np.random.default_rng(0), []
    for _ in range(40):
        series = two_states(0.03, (4, 8000), rng) + rng.normal(0, 0.3, (4, 8000))
        (gap,) = tally_of(series).gaps()
        misfits.append((gap.log - math.log(0.03)) / gap.error)
    assert abs(np.mean(misfits)) < 4 / math.sqrt(40)
    assert np.std(misfits) == pytest.approx(1, abs=4 / math.sqrt(80))


def test_a_few_label_switches_give_a_poisson_bound():
    """Two labels make two copies of a function, and a gap of twice the rate of switching."""
    series = np.ones((4, 8000))
    series[0, 3000:] = series[1, 1500:6500] = -1  # Three switches, one between two batches.
    (gap,) = tally_of(np.stack([series, -series], axis=2)).gaps()
    most_switches = math.exp(gap.log) / 2 * series.size
    assert gap.is_bound and stats.poisson.cdf(3, most_switches) == pytest.approx(0.05)
