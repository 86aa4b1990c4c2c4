"""The slowest functions in a basis, against the eigenfunctions of a small chain."""

import numpy as np
import pytest

from fastda.kernels.random.streams import new_stream
from fastda.spectral.chain.basis import Basis, slowest_combinations

from . import exact


def pilot(chain, sweeps):
    """Return a basis, and the totals of the run that placed it."""
    run = chain.sweeper.run(chain.modes, new_stream(0, 0), sweeps, range(sweeps))
    rounding = np.zeros(chain.sweeper.width)
    return Basis.from_pilot(run.trace.totals, rounding, np.random.default_rng(0)), run.trace.totals


def test_the_moments_are_sums_over_every_sweep_but_the_first():
    basis, totals = pilot(exact.quick(3), 1500)
    values = basis.evaluate(totals) - basis.offset
    free = values.mean(axis=1, keepdims=True)
    for (levels, changes), series in zip(basis.moments(totals), (free, values - free), strict=True):
        now = np.concatenate(series[1:])
        change = now - np.concatenate(series[:-1])
        assert levels[0, 0] == len(now)
        np.testing.assert_allclose(levels[0, 1:], now.sum(axis=0), atol=0.01)
        np.testing.assert_allclose(levels[1:, 1:], now.T @ now, atol=0.01)
        np.testing.assert_allclose(changes[1:, 1:], change.T @ change, atol=0.01)


def test_among_all_functions_the_slowest_are_the_eigenfunctions():
    """The basis is the indicator of each allocation, with the moments of an endless run."""
    chain, sweeps = exact.quick(2), 1000
    n = len(chain.pi)
    bordered = np.column_stack([np.ones(n), np.eye(n)])
    change = bordered[:, None] - bordered
    levels = np.einsum("x,xi,xj->ij", chain.pi, bordered, bordered)
    changes = np.einsum("x,xy,xyi,xyj->ij", chain.pi, chain.matrix, change, change)

    functions = slowest_combinations(sweeps * np.array([levels, changes]), 4).T
    slowest = np.sort([*chain.free_gaps, *chain.labelled_gaps])[:4]
    np.testing.assert_allclose([chain.gap_of(f) for f in functions], slowest, rtol=1e-6)
    np.testing.assert_allclose(np.cov(functions, aweights=chain.pi, ddof=0), np.eye(4), atol=1e-6)


@pytest.mark.parametrize("k", [2, 3])
def test_a_trained_basis_comes_close_to_each_sectors_slowest_function(k):
    chain = exact.quick(k)
    basis, totals = pilot(chain, 12_000)
    weights = [slowest_combinations(sector, 1) for sector in basis.moments(totals)]
    free, labelled = (values[:, 0, 0] for values in basis.project(*weights, chain.totals))

    # No function is slower than the slowest, and sums over components nearly reach it.
    assert 1 - 1e-4 < chain.gap_of(free) / chain.free_gaps[0] < 1.15
    assert 1 - 1e-4 < chain.gap_of(labelled) / chain.labelled_gaps[0] < 1.15
    assert chain.pi @ labelled == pytest.approx(0, abs=1e-3)
    for values in basis.project(*weights, totals[1:]):
        assert values.var() == pytest.approx(1, abs=1e-2)
