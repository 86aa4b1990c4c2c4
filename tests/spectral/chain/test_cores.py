"""Cores, and the chains that run until they meet one, against a small chain."""

import itertools

import numpy as np
import pytest
from scipy import special

from fastda import Mixture, Normal
from fastda.kernels.random.streams import new_stream
from fastda.models.problem import Problem
from fastda.spectral.chain.cores import TRAP_LIFETIME, Cores, around, new_core, with_new_cores

from . import exact


def test_chains_meet_each_place_as_often_and_as_soon_as_they_should():
    chain, n = exact.two_modes(), 20_000
    start = np.ravel_multi_index([0, 1, 0, 0, 1, 0], [2] * 6)
    legs = chain.cores.run(chain.sweeper, chain.totals[[start] * n], 1000, new_stream(0, 0))
    for place, committor in chain.committors.items():
        exact.assert_mean((legs.places == place).all(axis=1), committor[start])
    exact.assert_mean(legs.lengths, chain.sweeps_to_a_core[start])


def test_kept_sweeps_lie_end_to_end_and_stop_at_the_first_core():
    chain, longest = exact.two_modes(), 5
    legs = chain.cores.run(chain.sweeper, chain.totals, longest, new_stream(0, 0), keep=True)
    lasts = np.cumsum(legs.lengths) - 1
    places = chain.cores.locate(legs.visited)[0]
    np.testing.assert_array_equal(legs.visited[lasts], legs.ends)
    np.testing.assert_array_equal(places[lasts], legs.places)
    assert (np.delete(places[:, 0], lasts) == -1).all()
    assert set(legs.lengths[legs.places[:, 0] < 0]) == {longest}

    logits = legs.weighted @ chain.problem.terms(slice(None)).T
    log_likelihood = special.logsumexp(logits, axis=1).sum(axis=1)
    np.testing.assert_allclose(legs.log_likelihood, log_likelihood, atol=1e-3)


def test_a_core_holds_half_of_its_mode_under_every_labelling():
    chain = exact.three_labels()
    assert set(chain.members) == {(0, *order) for order in itertools.permutations(range(3))}
    assert chain.pi[~chain.is_outside].sum() > 0.5
    (core,) = chain.cores
    assert (chain.cores.locate(core.inside)[0] == [0, 0, 1, 2]).all()
    for order in itertools.permutations(range(3)):
        np.testing.assert_array_equal(core.aligned(core.inside[:, order]), core.inside)


@pytest.mark.parametrize("share", [0.3, 0.9])
def test_a_core_can_be_cut_to_hold_any_share(share):
    chain = exact.quick(3)
    visited = chain.totals[np.random.default_rng(0).choice(len(chain.pi), 2000, p=chain.pi)]
    _, sizes, inside = around(chain.cores[0].typical, visited, share)
    largest_tie = 6 * chain.pi.max()
    assert share <= len(inside) / len(visited) <= share + largest_tie
    np.testing.assert_array_equal(sizes.T, np.quantile(inside[..., 0], [0, 1], axis=0))


def test_each_mode_gets_one_core_whatever_its_labels():
    chain, rng = exact.two_modes(), np.random.default_rng(0)
    states = np.concatenate([chain.modes, chain.modes[:, ::-1]])
    with exact.job() as job:
        cores = with_new_cores(job, chain.sweeper, Cores(), states, TRAP_LIFETIME, rng)
    assert len(cores) == 2
    assert cores.locate(states)[0][:, 0].tolist() == [0, 1, 0, 1]


def test_labels_that_trade_places_fast_share_a_block():
    """A lone observation often passes between two components, and the third lies far away."""
    data = np.append(0, exact.groups([30], 6))
    problem = Problem.of(Mixture(Normal(0, 0.01, 3, 0.2), 3, concentration=10), data)
    (start,) = problem.totals(np.array([[0] + [2] * 6]))
    core = new_core(problem.sweeper, Cores(), start, TRAP_LIFETIME, new_stream(0, 0))
    near, also_near, far = core.blocks[core.inside[0, :, 1].argsort()]
    assert near == also_near != far
