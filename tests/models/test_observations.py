import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import fastda
from fastda.jobs import costs
from fastda.models import observations
from fastda.models.problem import Problem

from .. import naive
from ..naive import brief


@given(
    arrays(float, st.tuples(st.integers(1, 60), st.integers(1, 3)), elements=st.integers(0, 2)),
    st.integers(2, 70),
)
def test_groups_are_the_rows_that_repeat(rows, least):
    examples, place = observations.group_rows(rows, least)
    groups = rows[examples]
    repeats = (rows[:, None] == rows).all(axis=2).sum(axis=1)
    np.testing.assert_array_equal(place >= 0, repeats >= least)
    np.testing.assert_array_equal(groups[place[place >= 0]], rows[place >= 0])


def test_rows_whose_hashes_collide_are_not_merged(monkeypatch):
    monkeypatch.setattr(observations, "_hashes", lambda rows: np.zeros(len(rows), np.uint64))
    rows = np.array([[1.0], [2.0], [1.0], [3.0], [1.0]])
    examples, place = observations.group_rows(rows, 2)
    groups = rows[examples]
    np.testing.assert_array_equal(groups[place[place >= 0]], rows[place >= 0])


def test_large_ties_give_the_same_chain_as_single_observations(monkeypatch):
    rng = np.random.default_rng(0)
    model, data = fastda.Mixture(fastda.Poisson(), 2), rng.poisson(rng.choice([2, 6], 3000))

    def statistics(seed):
        draws = brief(model, data, chains=1, draws=40_000, rng=seed).draws
        low = draws["rate"][0].min(axis=1)
        return naive.batch_mean(
            np.column_stack([low, (low - 2) ** 2, (low - np.roll(low, 3)) ** 2])
        )

    assert len(Problem.of(model, data).sweeper.observations.repeats) > 5
    tied, tied_error = statistics(0)
    monkeypatch.setattr(costs, "smallest_group", lambda width: 10**6)
    single, single_error = statistics(1)
    assert (np.abs(tied - single) < 4 * np.hypot(tied_error, single_error)).all()
