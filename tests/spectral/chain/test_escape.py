"""The escape from improbable states, against the killed chain's leading eigenvalue."""

import math

import numpy as np
import pytest
from scipy import stats

from fastda.kernels.random.streams import new_stream
from fastda.spectral.chain.cores import Cores
from fastda.spectral.chain.escape import escape, random_allocations

from . import exact


def escape_from(chain, cores, seconds=0.1):
    with exact.job() as job:
        return escape(job, chain.sweeper, cores, seconds, np.random.default_rng(0))


@pytest.mark.parametrize("shape", [2, 3])
def test_the_share_that_survives_is_the_killed_chains_eigenvalue(shape):
    chain = exact.far_groups(shape)
    assert chain.pi[chain.is_outside].sum() < 0.001  # So a wider core would be the same one.
    gap, trapped = escape_from(chain, chain.cores)
    exact.assert_near(math.exp(gap.log), 1 - chain.survival(chain.is_outside), gap.error)
    assert gap.error < 0.01 and not len(trapped)


def test_the_bound_is_true_where_a_core_holds_only_half_of_the_posterior():
    """Chains are slower to meet that core than the sampler is to mix."""
    chain = exact.quick(3)
    assert 1 - chain.survival(chain.is_outside) < chain.free_gaps[0]
    gap, _ = escape_from(chain, chain.cores, seconds=1.0)  # For enough survivors.
    assert math.exp(gap.log + 4 * gap.error) > chain.free_gaps[0]


def test_a_mode_with_no_core_traps_the_survivors():
    chain = exact.deep_modes()
    gap, trapped = escape_from(chain, Cores(chain.cores[:1]))
    assert gap is None and 1 in chain.cores.locate(trapped)[0][:, 0]
    gap, trapped = escape_from(chain, chain.cores)
    assert math.exp(gap.log) > 0.01 and not len(trapped)


def test_random_allocations_have_dirichlet_multinomial_sizes():
    sweeper, n = exact.far_groups().sweeper, 10_000
    sizes = random_allocations(sweeper, n, new_stream(0, 0))[:, 0, 0].astype(int)
    expected = n * stats.betabinom.pmf(range(9), 8, 0.5, 0.5)
    assert stats.chisquare(np.bincount(sizes), expected).pvalue > 1e-3
