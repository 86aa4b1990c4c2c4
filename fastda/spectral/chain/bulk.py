"""The gaps among the probable states that runs of the sampler move through.

One set of MDA chains serves both samplers, since label-free functions evolve alike under
the two. A pilot places the basis, a training run finds the slowest functions in it, and
fresh sweeps then measure how fast those decay.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats, Singles
from ...jobs import costs
from ...jobs.runner import Job
from ...models.problem import Problem
from ...models.sweeper import Sweeper
from ...sampling.chains import Chains
from .basis import Basis, slowest_combinations
from .decay import Tally
from .gaps import Gap, ascending

CHAINS = 4
LEAST_BUDGET = 4000  # Sweeps.

_DEFAULT_SECONDS = 60.0
_DEFAULT_SWEEPS = 40_000, 4_000_000  # Whatever they cost.
_TRAINING_SWEEPS = 200_000  # Two thousand for each function of the basis.
_TRAINING_COST = 4  # Its products, over the functions' values alone.
_PILOT_NUMBERS = 20_000  # That are kept of each chain.
_LONGEST_BATCH = 16_384
_FEWEST_ROUNDS = 8  # With four chains, 32 batches, which give an error to an eighth.

# A run goes on to this relative error on the MDA gap, if some sweeps will reach it.
_RELATIVE_ERROR, _SWEEPS_FOR_THAT = 0.1, 1_000_000

# A gap that does not set the rate is taken to this relative error, and by default for so many
# sweeps at most. If they are too few, rare excursions rule it, and more would only meet rarer ones.
_ROUGH, _SWEEPS_IF_OVERTAKEN = 0.03, 1_000_000

_ROUNDS_IN_A_STAGE = 4  # After which a checkpoint keeps the tallies, and drops the sweeps.


class Bulk(NamedTuple):
    """Each sector's gaps, ascending; the sweeps spent; and whether the errors reached ``tol``."""

    free: list[Gap]
    labelled: list[Gap]  # Each occurs k - 1 times in the MDA spectrum.
    sweeps: int
    reached: bool


def _every(step: int, totals: Floats) -> Floats:
    return totals[::step]


def _rounding(sweeper: Sweeper) -> Floats:
    """Return a bound on the rounding in each total, which hundreds of updates can build up."""
    data = sweeper.observations
    return (
        1e-13 * sweeper.m * np.maximum(data.largest, np.abs(data.repeated).max(axis=0, initial=0))
    )


class _State(NamedTuple):
    """All that is needed to go on: the functions that are followed, and what they have shown."""

    basis: Sequence[Any]
    combinations: Sequence[Floats]  # For each sector, as are the tallies.
    tallies: Sequence[Tally]
    ends: Sequence[Any]
    spent: int
    is_done: bool = False
    reached: bool = False


def _train(
    job: Job, chains: Chains, sweeper: Sweeper, sweeps: int, n: int, seconds: float
) -> _State:
    """Place the basis, and find the n slowest combinations in each sector."""
    pilot = sweeps // 4
    thinned = partial(_every, max(pilot * sweeper.width // _PILOT_NUMBERS, 1))
    seen = [totals for _, totals in chains.advance(2 * pilot, range(pilot, 2 * pilot), thinned)]
    basis = Basis.from_pilot(np.concatenate(seen), _rounding(sweeper), job.generator(CHAINS))
    records = chains.advance(sweeps, range(sweeps), basis.moments, _TRAINING_COST * seconds)
    moments = np.asarray(sum(record for _, record in records))
    combinations = [slowest_combinations(sector, n) for sector in moments]
    return _State(basis, combinations, (), chains.ends, CHAINS * (2 * pilot + sweeps))


def _with_round(state: _State, chains: Chains, seconds: float, batch: int) -> _State:
    """Run each chain for one batch, and add its values to each sector's tally."""
    project = partial(Basis(*state.basis).project, *state.combinations)
    records: list[list[tuple[Singles, Singles]]] = [[] for _ in range(CHAINS)]
    chains.ends = list(state.ends)
    for chain, record in chains.advance(batch, range(batch), project, seconds):
        records[chain].append(record)
    sectors = [
        [np.concatenate([record[sector] for record in chain]) for chain in records]
        for sector in range(2)
    ]
    for tally, series in zip(state.tallies, sectors, strict=False):
        tally.add(series)
    tallies = state.tallies or [Tally.of(series) for series in sectors]
    return state._replace(tallies=tallies, ends=chains.ends, spent=state.spent + CHAINS * batch)


def _is_precise(gap: Gap, tol: float, slower: float) -> bool:
    value = math.exp(gap.log)
    is_rough_enough = gap.error <= _ROUGH and gap.is_overtaken_by(slower)
    return gap.is_bound or is_rough_enough or gap.error * value <= tol


def _judged(state: _State, tol: float, slower: float, most_if_overtaken: float) -> _State:
    """Say whether the leading gaps have reached ``tol``, and whether to stop."""
    free, labelled = (tally.gaps() for tally in state.tallies)
    leading = free[:1] + ascending(free + labelled)[:1]
    imprecise = [gap for gap in leading if not _is_precise(gap, tol, slower)]
    if imprecise:
        are_overtaken = all(gap.is_overtaken_by(slower) for gap in imprecise)
        return state._replace(is_done=are_overtaken and state.spent >= most_if_overtaken)
    is_rough = any(gap.error > _RELATIVE_ERROR for gap in leading[-1:])
    may_improve = is_rough and state.tallies[0].sweeps < _SWEEPS_FOR_THAT
    return state._replace(is_done=not may_improve, reached=True)


def _sweeps_to_come(state: _State, tol: float, budget: int) -> float:
    """Guess how many more sweeps ``tol`` will take, since errors fall as their square root."""
    leading = (gap for tally in state.tallies for gap in tally.gaps()[:1] if not gap.is_bound)
    error = max((gap.error * math.exp(gap.log) for gap in leading), default=0.0)
    growth = min(error / tol, math.sqrt(budget)) ** 2
    return min(state.tallies[0].sweeps * (growth - 1), budget - state.spent)


def bulk_gaps(
    job: Job,
    problem: Problem,
    starts: Sequence[Floats],
    n: int,
    tol: float,
    budget: int | None,
    slower: float = 1.0,
) -> Bulk:
    """Run until the errors reach ``tol``, or ``budget`` sweeps are spent.

    A gap that is clearly larger than a ``slower`` one, known from elsewhere, may be rougher.
    """
    chains = Chains(job, problem, starts, switch=False)
    basis_seconds = job.planned("basis", costs.basis(problem.model.k, problem.width))
    seconds = chains.sweep_seconds + basis_seconds
    limits = _ROUNDS_IN_A_STAGE, math.inf if budget else _SWEEPS_IF_OVERTAKEN
    rounds_in_a_stage, most_if_overtaken = job.planned("bulk-limits", limits)
    if not budget:
        budget = int(np.clip(_DEFAULT_SECONDS / seconds, *_DEFAULT_SWEEPS))
    training = min(budget // 4, _TRAINING_SWEEPS) // CHAINS
    batch = min(budget // (2 * CHAINS * _FEWEST_ROUNDS), _LONGEST_BATCH)
    job.progress.expect(CHAINS * (_TRAINING_COST * training + _FEWEST_ROUNDS * batch) * seconds)
    job.progress.reserve(budget * seconds / 2)  # Until the errors say how much of it is needed.

    def go_on(state: _State | None) -> _State:
        state = state or _train(job, chains, problem.sweeper, training, n + 1, basis_seconds)
        rounds = 0
        while rounds < rounds_in_a_stage and not state.is_done:
            state = _with_round(state._replace(reached=False), chains, basis_seconds, batch)
            rounds += 1
            if state.tallies[0].sweeps >= _FEWEST_ROUNDS * CHAINS * batch:
                state = _judged(state, tol, slower, most_if_overtaken)
                if state.spent + CHAINS * batch > budget:
                    state = state._replace(is_done=True)
                if not state.is_done:
                    job.progress.expect(CHAINS * batch * seconds)
                    job.progress.reserve(_sweeps_to_come(state, tol, budget) * seconds)
        return state

    state = None
    while not (state and state.is_done):
        state = _State(*job.stage(partial(go_on, state)))
    job.progress.reserve(0.0)
    free, labelled = (tally.gaps() for tally in state.tallies)
    return Bulk(free, labelled, state.spent, state.reached)
