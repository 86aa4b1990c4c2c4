"""How estimates and bounds from different sources are put together."""

import math

import pytest

from fastda.spectral.chain.gaps import Gap, better, with_slower


def measured(gap, error=0.02, source="bulk"):
    return Gap(math.log(gap), error, source)


def bound(gap):
    return Gap(math.log(gap), math.nan, "bulk")


def test_an_estimate_gives_a_one_sided_bound():
    found = measured(0.01, error=0.1).as_bound()
    assert found.is_bound and found.log == pytest.approx(math.log(0.01) + 0.16449, abs=1e-4)
    assert found.as_bound().log == found.log


@pytest.mark.parametrize(
    ("kept", "worse"),
    [
        pytest.param(measured(0.1, 0.05), measured(0.2, 0.01), id="clearly slower"),
        pytest.param(measured(0.11, 0.01), measured(0.1, 0.05), id="the same, more precisely"),
        pytest.param(measured(0.1), bound(0.2), id="under a bound"),
        pytest.param(measured(0.102), bound(0.1), id="within error of a bound"),
        pytest.param(bound(0.1), measured(0.2), id="a bound that is clearly slower"),
        pytest.param(bound(0.1), bound(0.2), id="the tighter bound"),
    ],
)
def test_the_better_of_two(kept, worse):
    assert better(kept, worse) == better(worse, kept) == kept


@pytest.mark.parametrize(
    ("first", "slow"),
    [
        pytest.param(0.32, measured(0.11, source="escape"), id="an escape"),
        pytest.param(0.32, measured(0.28, source="escape"), id="a close escape"),
        pytest.param(0.01, measured(0.008, source="escape"), id="an escape from a slow bulk"),
        pytest.param(0.06, measured(0.02, source="modes"), id="a shallow trap"),
        pytest.param(0.01, measured(0.003, source="modes"), id="a trap beside a slow bulk"),
        pytest.param(0.06, bound(0.02), id="a bound"),
    ],
)
def test_a_slower_process_takes_the_place_of_none_that_the_bulk_measured(first, slow):
    bulk = [measured(first), measured(0.5)]
    assert with_slower(bulk, [slow]) == [slow, *bulk]


def test_only_the_bulks_bounds_give_way_to_several_rare_moves():
    bulk, slow = [bound(1e-4), measured(0.3)], [measured(1e-9), measured(1e-3)]
    assert with_slower(bulk, slow) == [*slow, bulk[1]]


def test_a_move_that_the_bulk_saw_through_fast_noise_is_not_counted_twice():
    bulk = [measured(1e-3, 0.1), measured(0.02), measured(0.5)]
    slow = [measured(1e-3, source="modes"), measured(2e-3, source="modes")]
    assert with_slower(bulk, slow) == [*slow, bulk[2]]


def test_switches_that_were_seen_win_over_a_small_chain_that_may_be_too_fast():
    seen, modelled = [measured(5e-4, 0.2)] * 2, [measured(7e-4, source="labels")] * 2
    assert with_slower(seen, modelled) == modelled
    assert with_slower(seen, modelled, may_be_too_fast=True) == seen


def test_a_far_slower_move_is_added_and_a_similar_one_is_not_counted_twice():
    bulk = [measured(0.1, 0.01), measured(0.5)]
    slow = [measured(1e-6), measured(0.098, 0.05)]
    assert with_slower(bulk, slow) == [slow[0], *bulk]
    assert with_slower([], slow) == slow


def test_a_slow_move_takes_the_place_of_the_bulks_bound_on_it():
    bulk, slow = [bound(1e-4), measured(0.5)], [measured(1e-9)]
    assert with_slower(bulk, slow) == [slow[0], bulk[1]]
