"""Rates of decay, on series whose law is known."""

import math

import numpy as np
import pytest
from scipy import signal

from fastda.spectral.chain.decay import Tally


def tally_of(series, batches=8):
    """Tally one function, given as (chain, sweep)."""
    tally = Tally(len(series), series.shape[1] // batches)
    for batch in np.split(series, batches, axis=1):
        tally.add(list(batch[:, :, None, None]))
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
