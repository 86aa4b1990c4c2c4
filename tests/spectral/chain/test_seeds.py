"""The first libraries for shooting, against a small chain's committor."""

import numpy as np
import pytest
from scipy import special

from fastda.kernels.random.streams import new_stream
from fastda.modes.rows import SearchRows
from fastda.spectral.chain import seeds

from . import exact


def test_each_pair_of_labels_gets_targets_that_share_out_its_observations():
    (core,) = exact.three_labels().cores
    pairs = []
    for far in seeds.swaps(core, np.random.default_rng(0)):
        np.testing.assert_allclose(far.sum(axis=1), core.inside.sum(axis=1), atol=1e-12)
        assert (far[..., 0] > 0).all()
        i, j = np.flatnonzero((far != core.inside).any(axis=(0, 2)))
        assert np.isclose(far[:, i], core.inside[:, j]).all(axis=1).any()
        pairs.append((i, j))
    assert sorted(pairs) == [(0, 1), (0, 2), (1, 2)]


@pytest.mark.parametrize("mode", [0, 1])
def test_the_exits_of_a_mode_aim_first_at_the_other(mode):
    chain = exact.two_modes()
    rows = SearchRows.of(chain.problem, np.arange(chain.problem.m))
    targets = seeds.exits(chain.cores, mode, chain.sweeper, rows, new_stream(0, 0))
    assert (chain.cores.locate(targets[0])[0][:, 0] == 1 - mode).all()
    np.testing.assert_array_equal(chain.cores[mode].aligned(targets[0]), targets[0])
    for far in targets:
        np.testing.assert_allclose(far.sum(axis=1), chain.cores[mode].inside.sum(axis=1), atol=1e-4)


@pytest.mark.parametrize("mode", [0, 1])
def test_a_library_lies_where_chains_may_or_may_not_return(mode):
    chain = exact.two_modes(spacing=6)
    far = chain.cores[mode].inside[:, ::-1]
    library, _ = seeds.edge_library(chain.sweeper, chain.cores, mode, far, new_stream(0, 0))

    # The chance that each member gives each allocation, and then that its chain goes home.
    log_chance = np.einsum("rjs,yjs->ry", library.members, chain.totals)
    total = special.logsumexp(log_chance, axis=1)
    np.testing.assert_allclose(library.log_likelihood, total, atol=1e-3)
    returns = special.softmax(log_chance, axis=1) @ chain.committors[mode, 0, 1]
    assert 0.2 < returns.mean() < 0.8
