"""Shots, against the flows and the durations of a small chain's moves."""

from functools import partial

import numpy as np
import pytest

from fastda.kernels.random.streams import new_stream
from fastda.models.library import Library
from fastda.models.sweeper import with_weights
from fastda.spectral.chain.network import by_move
from fastda.spectral.chain.shooting import Paths, blended, shoot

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
            flows.append(np.exp(paths.log_flow(which) - chain.log_evidence))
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


def test_libraries_are_blended_by_the_roots_of_their_flows():
    parts = [(np.log(1.0), marked([0] * 96)), (np.log(9.0), marked([1] * 32))]
    found = blended(parts, np.random.default_rng(0))
    np.testing.assert_array_equal(found.members.ravel(), found.log_likelihood)
    assert found.log_likelihood.mean() == pytest.approx(3 / 4, abs=0.1)


def test_a_library_is_refilled_by_the_roots_of_the_scores_and_keeps_some_first_members():
    paths = Paths(3, 0, None, np.log([100.0, 1.0, 9.0]), None, marked([1, 2, 3]), 0, None)
    found = paths.refilled(np.array([1, 2]), marked([0] * 32), np.random.default_rng(0))
    np.testing.assert_array_equal(found.members.ravel(), found.log_likelihood)
    first, other_move, light, heavy = np.bincount(found.log_likelihood.astype(int))
    assert first > 0 and other_move == 0
    assert heavy / (light + heavy) == pytest.approx(3 / 4, abs=0.05)
