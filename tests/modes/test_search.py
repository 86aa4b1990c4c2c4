"""The search finds modes that sweeps alone do not, and scores them by their mass."""

import math

import numpy as np
import pytest

from fastda import Mixture, MultivariateNormal, Normal, Regression
from fastda.jobs.runner import start_job
from fastda.kernels.random.streams import new_stream
from fastda.models.problem import Problem
from fastda.modes import lineage
from fastda.modes.changes import changed, grown, shrunk
from fastda.modes.fitting import resampled
from fastda.modes.kmeans import best_of, kmeans
from fastda.modes.planes import k_planes
from fastda.modes.rows import SearchRows, odd_rows
from fastda.modes.search import find_modes
from fastda.modes.states import States

from ..naive import adjusted_rand_index


def search(problem, seed=0):
    with start_job("search", {}, seed, 1, False) as job:
        return find_modes(job, [problem], 2.0, job.generator(0))[0]


def three_groups(rng, k):
    labels = np.repeat([0, 1, 2], [30, 50, 70])
    return Problem.of(Mixture(Normal(0, 0.001, 2, 1), k), rng.normal(40.0 * labels)), labels


def test_kmeans_finds_round_groups_and_their_sum_of_squares(rng):
    labels = np.arange(200) % 5
    points = rng.normal(20 * np.eye(5)[labels])
    members, within = best_of(kmeans, points, 5, 10, rng)
    assert adjusted_rand_index(members.argmax(axis=0), labels) == 1
    assert within == pytest.approx(
        sum(40 * points[labels == j].var(axis=0).sum() for j in range(5))
    )


def test_planes_find_lines_that_cross(rng):
    x, sign = rng.uniform(1, 3, 100) * rng.choice([-1, 1], 100), np.tile([-1, 1], 50)
    members, _ = best_of(k_planes, np.column_stack([x, rng.normal(sign * x, 0.1)]), 2, 10, rng)
    assert adjusted_rand_index(members.argmax(axis=0), sign) == 1


def test_the_score_of_groups_that_never_mix_is_their_log_joint(rng):
    problem, labels = three_groups(rng, 3)
    totals = problem.totals(labels[None])
    found = States.settled(problem.sweeper, 20, totals, new_stream(0, 0))
    assert found.score == pytest.approx(problem.sweeper.log_joint(totals), abs=1e-3)


@pytest.mark.parametrize("family", [MultivariateNormal(), Regression(1)])
def test_a_change_moves_rows_and_loses_none(family, rng):
    problem = Problem.of(Mixture(family, 4), rng.normal(size=(90, 2)))
    rows = SearchRows.of(problem, problem.all_rows())
    states = States.settled(problem.sweeper, 5, rows.clustered(4, 30, rng), new_stream(0, 0))
    totals = changed(rows, states.weighted, rng)
    np.testing.assert_allclose(totals.sum(axis=1), states.totals.sum(axis=1), atol=1e-3)
    before = rows.totals(rows.shares(states.weighted))
    assert (np.abs(totals - before)[..., 0].max(axis=1) > 0.5).mean() > 0.8


def test_growing_and_shrinking_keep_every_row(rng):
    problem = Problem.of(Mixture(MultivariateNormal(), 3), rng.normal(size=(90, 2)))
    rows = SearchRows.of(problem, problem.all_rows())
    state = States.settled(problem.sweeper, 5, rows.clustered(3, 1, rng), new_stream(0, 0))
    more, fewer = (step(rows, state.weighted[0], 3, rng) for step in (grown, shrunk))
    assert more.shape[:2] == (3, 4) and fewer.shape[:2] == (3, 2) and more[:, -1, 0].max() > 2
    for totals in (*more, *fewer):
        np.testing.assert_allclose(totals.sum(axis=0), state.totals[0].sum(axis=0), atol=1e-3)


def test_a_split_that_only_all_the_rows_can_pay_for_is_found(rng):
    """On any part, two groups 1.5 sd apart score lower than one group and an empty component."""
    data = rng.normal(np.array([[0, 0], [1.5, 0], [0, 6]])[np.arange(200_000) % 3])
    problem = Problem.of(Mixture(MultivariateNormal(0, 0.01, 5, 4.0), 3), data)
    with start_job("search", {}, 0, 1, False) as job:
        (modes,) = find_modes(job, [problem], 0.9, job.generator(0))
    assert modes.states.totals[0, :, 0].min() > 20_000


def test_lineages_that_agree_on_a_part_are_judged_on_all_the_rows(rng, monkeypatch):
    data = rng.normal(8.0 * (np.arange(13_000) % 3))
    problem, moved = Problem.of(Mixture(Normal(0, 0.01, 2, 1), 2), data), []

    def transplant(subsample, starts, *rest):
        population = lineage.transplant(subsample, starts, *rest)
        moved.append(subsample.m)
        population.found.score[:] += 100 * len(moved)  # As if each had a mode of its own there.
        return population

    monkeypatch.setattr("fastda.modes.search.transplant", transplant)
    assert not search(problem).confirmed and set(moved) == {13_000}


def test_rival_modes_are_both_kept_the_best_first(rng):
    problem, labels = three_groups(rng, 2)
    rivals = problem.totals(np.array([labels > 0, labels > 1]))
    modes = search(problem)
    assert modes.confirmed and (np.diff(modes.states.score) <= 0).all()
    assert modes.states.score[0] == pytest.approx(problem.sweeper.log_joint(rivals).max(), abs=2)


def test_thin_groups_side_by_side_are_found_where_kmeans_cuts_across_them(rng):
    labels, along = np.arange(240) % 3, rng.normal(0, 10, 240)
    data = np.column_stack([along, rng.normal(along + labels, 0.05)])
    problem = Problem.of(Mixture(MultivariateNormal(0, 0.01, 4, 0.02), 3), data)
    rows = SearchRows.of(problem, problem.all_rows())
    assert adjusted_rand_index(rows.best_clusters(3, 10, rng).argmax(axis=0), labels) < 0.1
    found = rows.logits(search(problem).states.weighted[:1])[0].argmax(axis=0)
    assert adjusted_rand_index(found, labels) == 1


def test_a_part_of_large_data_takes_in_a_tiny_far_group(rng):
    data = np.append(rng.normal(size=30_000), rng.normal(12, 1, 5))
    odd = odd_rows(Problem.of(Mixture(Normal(), 2), data), rng)
    assert set(range(30_000, 30_005)) <= set(odd)


def test_resampling_keeps_each_share_to_within_one(rng):
    weight = rng.dirichlet(np.ones(7))
    counts = np.bincount(resampled(np.log(weight) + math.pi, 100, rng), minlength=7)
    assert np.abs(counts - 100 * weight).max() < 1
