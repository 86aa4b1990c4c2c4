"""How estimates and bounds from different sources are put together."""

import math

import pytest

from fastda.spectral.chain.gaps import Gap, best_of, with_slower


def measured(gap, error=0.02):
    return Gap(math.log(gap), error, "bulk")


def bound(gap):
    return Gap(math.log(gap), math.nan, "bulk")


def test_an_estimate_gives_a_one_sided_bound():
    found = measured(0.01, error=0.1).as_bound()
    assert found.is_bound and found.log == pytest.approx(math.log(0.01) + 0.16449, abs=1e-4)
    assert found.as_bound().log == found.log


@pytest.mark.parametrize(
    ("better", "worse"),
    [
        pytest.param(measured(0.1, 0.05), measured(0.2, 0.01), id="clearly slower"),
        pytest.param(measured(0.11, 0.01), measured(0.1, 0.05), id="the same, more precisely"),
        pytest.param(measured(0.1), bound(0.2), id="under a bound"),
        pytest.param(measured(0.102), bound(0.1), id="within error of a bound"),
        pytest.param(bound(0.1), measured(0.2), id="a bound that is clearly slower"),
        pytest.param(bound(0.1), bound(0.2), id="the tighter bound"),
    ],
)
def test_the_better_of_two(better, worse):
    assert best_of([better], [worse]) == best_of([worse], [better]) == [better]


def test_lists_are_compared_rank_by_rank():
    first = [measured(0.1), measured(0.5), measured(0.7)]
    second = [measured(0.2), measured(0.3)]
    assert best_of(first, second) == best_of(second, first) == [first[0], second[1], first[2]]


def test_a_far_slower_move_is_added_and_a_similar_one_is_not_counted_twice():
    bulk = [measured(0.1, 0.01), measured(0.5)]
    slow = [measured(1e-6), measured(0.098, 0.05)]
    assert with_slower(bulk, slow) == [slow[0], *bulk]
    assert with_slower([], slow) == slow


def test_a_slow_move_takes_the_place_of_the_bulks_bound_on_it():
    bulk, slow = [bound(1e-4), measured(0.5)], [measured(1e-9)]
    assert with_slower(bulk, slow) == [slow[0], bulk[1]]
