"""The search for rare moves and their measurement, against a small chain's flows and gaps."""

import math

import numpy as np
import pytest

from fastda.spectral.chain.cores import Cores
from fastda.spectral.chain.exploration import Channel, Exploration, effective_paths
from fastda.spectral.chain.rare import rare_gaps, unseen_share
from fastda.spectral.chain.shooting import Stock

from ... import naive
from . import exact


def too_rare_to_count():
    return exact.two_point(rho=0.005)


@pytest.fixture(scope="module", params=[exact.two_modes, too_rare_to_count])
def exploration(request):
    """A small chain, and its finished exploration."""
    chain = request.param()
    with exact.job() as job:
        explored = Exploration(job, chain.problem, chain.cores, np.random.default_rng(0))
        explored.run(5.0)
        yield chain, explored


def test_the_exploration_finds_the_main_moves_and_roughly_their_flows(exploration):
    chain, explored = exploration
    assert explored.knows_labels() and not explored.unexplored()
    assert len(explored.cores) == len(chain.cores)
    for move in chain.main_moves():
        found = explored.channels[move].log_flow - chain.log_evidence
        assert found == pytest.approx(math.log(chain.flows[move]), abs=1)


def test_the_exploration_gives_a_core_to_a_mode_that_its_shots_fall_into():
    chain = exact.two_modes(spacing=6)
    with exact.job() as job:
        explored = Exploration(job, chain.problem, Cores(chain.cores[:1]), np.random.default_rng(0))
        explored.run(5.0)
    assert explored.cores.locate(chain.modes)[0][:, 0].tolist() == [0, 1]


def test_a_channel_settles_once_its_estimate_is_calm_and_rests_on_enough_paths():
    stock = Stock(exact.two_modes().cores[0].library, 0.0)
    rising = Channel(stock, [-30.0, -26.0, -23.0, -21.0], effective_paths=50)
    thin = Channel(stock, [-20.0, -20.3, -19.8, -20.1], effective_paths=2)
    calm = Channel(stock, thin.log_flows, effective_paths=50)
    assert not rising.is_settled and rising.headroom > 9
    assert not thin.is_settled
    assert calm.is_settled and calm.headroom == 0
    assert effective_paths(np.log([1.0, 1.0, 2.0]) - 900) == pytest.approx(16 / 6)


def test_a_channel_does_not_forget_a_flow_that_later_rounds_miss():
    channel = Channel(None, [-32.0, -48.0, -math.inf, -46.0])
    assert channel.log_flow == pytest.approx(-32 - math.log(4))


@pytest.mark.parametrize("shape", [0.25, 0.75])
def test_the_allowance_for_unseen_scores_is_what_a_pareto_tail_usually_lacks(shape):
    """The scores' true mean is 1 / (1 - shape)."""
    log_scores = shape * np.random.default_rng(0).exponential(size=(400, 1000))
    means = np.exp(log_scores).mean(axis=1)
    errors = np.exp(log_scores).std(axis=1) / math.sqrt(1000) / means
    unseen = np.array([unseen_share(each) for each in log_scores])
    misfits = np.abs(np.log(means * (1 - shape)))
    assert np.mean(misfits < 2 * np.hypot(errors, unseen)) > 0.9
    if shape > 0.5:
        assert np.mean(misfits < 2 * errors) < 0.7
    else:
        assert np.median(unseen) < 0.002


def test_the_rare_gaps_are_the_small_chains_slowest(exploration):
    chain, explored = exploration
    found = rare_gaps(explored, explored.spent + 1.2, np.random.default_rng(0))
    assert len(found.free) == len(chain.cores) - 1
    assert len(found.free) + len(found.labelled) == len(chain.members) - 1
    for gaps, truths in ((found.free, chain.free_gaps), (found.labelled, chain.labelled_gaps)):
        for gap, truth in zip(gaps, truths, strict=False):
            exact.assert_near(math.exp(gap.log), truth, gap.error)


def test_a_counted_gap_allows_for_the_time_that_a_move_takes():
    """Labels are in transit so much of the time that twice their flow is well under the gap."""
    chain = exact.SmallChain(naive.PAPER, exact.groups([0, 2], 3), [[0] * 3 + [1] * 3])
    rng = np.random.default_rng(0)
    (flow,) = chain.flows.values()
    with exact.job() as job:
        explored = Exploration(job, chain.problem, chain.cores, rng)
        explored.run(5.0)
        (gap,) = rare_gaps(explored, explored.spent + 0.5, rng).labelled
    assert 2 * flow < 0.9 * chain.labelled_gaps[0]
    assert math.exp(gap.log) > 1.15 * 2 * flow
    # The error is nearly all an allowance for the correction, which is only of first order.
    assert gap.log == pytest.approx(math.log(chain.labelled_gaps[0]), abs=1.5 * gap.error)


def test_modes_whose_exits_were_never_sought_leave_a_bound_that_is_true():
    chain, rng = exact.two_modes(spacing=6), np.random.default_rng(0)
    with exact.job() as job:
        found = rare_gaps(Exploration(job, chain.problem, chain.cores, rng), 0.0, rng)
    (gap,) = found.free
    assert gap.is_bound and chain.free_gaps[0] < math.exp(gap.log) < 0.01
    assert not found.labelled


def test_a_mode_that_was_never_left_claims_no_more_than_the_rule_of_three():
    chain, rng = exact.deep_modes(), np.random.default_rng(0)
    with exact.job() as job:
        explored = Exploration(job, chain.problem, chain.cores, rng)
        (gap,) = rare_gaps(explored, 0.0, rng).free
    most_sweeps = explored.spent / explored.step_seconds
    assert gap.is_bound and 3 < math.exp(gap.log) * most_sweeps < 100
