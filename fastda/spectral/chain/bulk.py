"""The gaps among the probable states that runs of the sampler move through.

One set of MDA chains serves both samplers, since label-free functions evolve alike under
the two. A pilot places the basis, a training run finds the slowest functions in it, and
fresh sweeps then measure how fast those decay.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Singles
from ...jobs import costs
from ...jobs.runner import Job
from ...models.problem import Problem
from ...models.sweeper import Sweeper
from ...sampling.chains import Chains, Observer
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
_ROUGH = 0.03  # The relative error that will do for a gap that does not set the rate.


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
    return 1e-13 * sweeper.m * np.maximum(data.largest, np.abs(data.tied).max(axis=0, initial=0))


def _train(
    job: Job, chains: Chains, sweeper: Sweeper, sweeps: int, n: int, seconds: float
) -> Observer:
    """Return the function that gives a run's values of the n slowest combinations."""
    pilot = sweeps // 4
    thinned = partial(_every, max(pilot * sweeper.width // _PILOT_NUMBERS, 1))
    seen = [totals for _, totals in chains.advance(2 * pilot, range(pilot, 2 * pilot), thinned)]
    basis = Basis.from_pilot(np.concatenate(seen), _rounding(sweeper), job.generator(CHAINS))
    records = chains.advance(sweeps, range(sweeps), basis.moments, _TRAINING_COST * seconds)
    moments = np.asarray(sum(record for _, record in records))
    return partial(basis.project, *(slowest_combinations(sector, n) for sector in moments))


def _add_round(
    chains: Chains, project: Observer, seconds: float, batch: int, tallies: Sequence[Tally]
) -> None:
    """Run each chain for one batch, and add its values to each sector's tally."""
    records: list[list[tuple[Singles, Singles]]] = [[] for _ in range(CHAINS)]
    for chain, record in chains.advance(batch, range(batch), project, seconds):
        records[chain].append(record)
    for sector, tally in enumerate(tallies):
        tally.add([np.concatenate([record[sector] for record in chain]) for chain in records])


def _is_precise(gap: Gap, tol: float, slower: float) -> bool:
    value = math.exp(gap.log)
    is_overtaken = gap.error <= _ROUGH and value * (1 - 4 * gap.error) > slower
    return gap.is_bound or is_overtaken or gap.error * value <= tol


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
    if not budget:
        budget = int(np.clip(_DEFAULT_SECONDS / seconds, *_DEFAULT_SWEEPS))
    training = min(budget // 4, _TRAINING_SWEEPS) // CHAINS
    batch = min(budget // (2 * CHAINS * _FEWEST_ROUNDS), _LONGEST_BATCH)
    job.progress.expect(CHAINS * (_TRAINING_COST * training + _FEWEST_ROUNDS * batch) * seconds)

    project = _train(job, chains, problem.sweeper, training, n + 1, basis_seconds)
    spent = CHAINS * (training // 4 * 2 + training)
    tallies = Tally(CHAINS, batch), Tally(CHAINS, batch)
    while True:
        _add_round(chains, project, basis_seconds, batch, tallies)
        spent += CHAINS * batch
        if tallies[0].sweeps < _FEWEST_ROUNDS * CHAINS * batch:
            continue
        free, labelled = (tally.gaps() for tally in tallies)
        leading = free[:1] + ascending(free + labelled)[:1]
        reached = all(_is_precise(gap, tol, slower) for gap in leading)
        is_rough = any(gap.error > _RELATIVE_ERROR for gap in leading[-1:])
        is_done = reached and not (is_rough and tallies[0].sweeps < _SWEEPS_FOR_THAT)
        if is_done or spent + CHAINS * batch > budget:
            return Bulk(free, labelled, spent, reached)
        job.progress.expect(CHAINS * batch * seconds)
