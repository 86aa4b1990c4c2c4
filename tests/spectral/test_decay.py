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
    gaps = tally_of(signal.lfilter([math.sqrt(1 - 0.9**2)], [1, -0.9], noise)).gaps()
    assert gaps.bound is None and gaps.stderr[0] < 0.003
    assert gaps.values[0] == pytest.approx(0.1, abs=4 * gaps.stderr[0])


def test_chains_that_never_cross_give_the_rule_of_three():
    """No event in n trials puts their rate under -log(0.05) / n, with 95% confidence."""
    series = np.repeat([[1.0], [-1.0]], 8000, axis=1)
    crossings_allowed = -math.log(0.05) / series.size
    assert tally_of(series).gaps().bound == pytest.approx(2 * crossings_allowed)
