"""Shots, against the flows and the durations of a small chain's moves."""

from functools import partial

import numpy as np
import pytest

from fastda.kernels.random.streams import new_stream
from fastda.models.library import Library
from fastda.models.sweeper import with_weights
from fastda.spectral.chain.network import by_move
from fastda.spectral.chain.shooting import Paths, Stock, shoot

from . import exact


def library_of(chain, odds):
    """Return draws of the parameters, given allocations that are picked with these odds."""
    picked = np.random.default_rng(0).choice(len(odds), 96, p=odds / odds.sum())
    trace = chain.sweeper.run(chain.totals[picked], new_stream(1, 0), 1, range(1)).trace
    return Library(with_weights(trace.coefficients, trace.weight), trace.log_likelihood)


def on_the_paths(chain):
    """The chance of each allocation, with a chain that is between two different places."""
    return chain.pi * (1 - sum(committor**2 for committor in chain.committors.values())).clip(0)


def half_in_the_cores(chain):
    """Poorer odds, under which many shots start from the end of a path."""
    return on_the_paths(chain) / on_the_paths(chain).sum() + chain.pi


def as_the_posterior(chain):
    """Odds under which nearly all do."""
    return chain.pi


@pytest.mark.parametrize(
    ("make", "odds"),
    [
        (exact.two_modes, half_in_the_cores),
        (exact.three_labels, on_the_paths),
        (exact.two_point, on_the_paths),
        (partial(exact.two_point, rho=0.15, m=2), as_the_posterior),
    ],
)
def test_any_library_gives_each_move_its_flow_and_its_duration(make, odds):
    chain = make()
    library = library_of(chain, odds(chain))
    runs = [
        shoot(chain.sweeper, chain.cores, library, 1000, np.inf, new_stream(0, run))
        for run in range(16)
    ]
    made = [by_move(chain.cores, paths.ends) for paths in runs]
    for move in chain.main_moves():
        flows, under_way = [], []
        for paths, moves in zip(runs, made, strict=True):
            which = moves[move]
            flows.append(np.exp(paths.only(which).log_flow - chain.log_evidence))
            sweeps = np.average(paths.lengths[which] - 1, weights=np.exp(paths.log_score[which]))
            under_way.append(flows[-1] * sweeps)
        exact.assert_mean(flows, chain.flows[move])
        exact.assert_mean(under_way, chain.flows[move] * chain.durations[move])


def test_shots_stop_when_their_sweeps_are_spent():
    chain = exact.two_modes()
    arguments = chain.sweeper, chain.cores, library_of(chain, on_the_paths(chain))
    assert shoot(*arguments, 301, np.inf, new_stream(0, 0)).shots == 302  # They come in pairs.
    paths = shoot(*arguments, 10**6, 2000, new_stream(0, 0))
    assert 2000 <= paths.sweeps < 6000 and not paths.lost


def marked(marks):
    """Return a library whose members are known by a number."""
    marks = np.array(marks, dtype=float)
    return Library(marks[:, None, None], marks)


def test_a_stock_is_refilled_by_the_roots_of_the_flows_and_of_the_scores():
    unused = np.zeros(3)
    paths = Paths(10, 0, unused, np.log([900.0, 9.0, 81.0]), unused, marked([1, 2, 3]), 0, None)
    stock = Stock(marked([0] * 32), np.log(1.0))
    found = stock.refilled(paths.only(np.array([1, 2])), np.random.default_rng(0))
    marks = found.library.log_likelihood
    np.testing.assert_array_equal(found.library.members.ravel(), marks)
    shares = np.bincount(marks.astype(int)) / len(marks)
    np.testing.assert_allclose(shares, [1 / 4, 0, 3 / 16, 9 / 16], atol=0.011)
    assert found.log_weight == pytest.approx(np.log(1 + 3))


def test_a_route_of_large_flow_outlasts_rounds_that_join_only_an_easier_one():
    easy = Paths(40, 0, None, np.zeros(40), None, marked([0] * 40), 0, None)
    stock, rng = Stock(marked([1] * 96), np.log(10.0)), np.random.default_rng(0)
    for _ in range(10):
        stock = stock.refilled(easy, rng)
    assert stock.library.log_likelihood.mean() == pytest.approx(1 / 2, abs=0.05)
