"""Monte Carlo estimates of one row for each orbit, with a sample of their noise.

A row is the mean of independent batches. The differences between batches give *noise
rows*, scaled so that the squares of any linear function of a row's noise rows add up to
an unbiased estimate of that function's variance on the row itself.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Indices, Singles
from ...jobs import costs
from ...jobs.costs import TASK_SECONDS
from ...jobs.runner import Job, Task
from ...kernels.compile import read_only
from ...kernels.matrix.batches import fold_batches
from ...kernels.matrix.draws import BatchDrawer
from ...kernels.matrix.kronecker import Multiplier
from ...kernels.matrix.row import BATCH, estimate_rows
from ...kernels.random.streams import STREAM
from ...kernels.vector.lanes import LANES
from ...models.mixture import Mixture, kernel_prior
from ...models.problem import Problem
from ...storage import Record
from .orbits import Orbits

LARGEST_NET = 2**16
_NET_COORDINATES = 32
_NOISE_ENTRIES, _MOST_SLOTS = 2**21, 31  # Each row has as many noise rows as a few megabytes hold.


@dataclass(frozen=True, eq=False)
class Rows(Record):
    """Estimated rows from ``draws`` draws each, and noise rows with the orbit of each."""

    mean: Singles
    draws: Indices
    noise: Singles
    owner: Indices


def draw_seconds(job: Job, problem: Problem) -> float:
    """Return the time of one draw, by which the job is planned."""
    return job.planned("row-draw", costs.row_draw(problem.model.k, problem.width, problem.m))


@lru_cache(maxsize=4)
def _sobol_net(coordinates: int, points: int) -> NDArray[np.uint32]:
    """Return the first Sobol points as (coordinate, point), with their bits reversed."""
    if not coordinates:
        return np.zeros((0, 0), np.uint32)
    from scipy.stats import qmc

    net = qmc.Sobol(coordinates, scramble=False).random(points).T * LARGEST_NET
    bits = np.unpackbits(net.astype(">u2", order="C").view(np.uint8))
    return np.packbits(bits, bitorder="little").view("<u2").reshape(net.shape).astype(np.uint32)


def estimate_batches(
    model: Mixture,
    statistics: Floats,
    totals: Floats,
    sizes: Indices,
    quasi: bool,
    key: int,
    first: int,
) -> Singles:
    """Return an estimate of the row of each of ``totals``, from so many draws.

    If they are quasi-random, each size must be a power of two. Streams count from ``first``.
    """
    prior = kernel_prior(model)
    variates = model.k // prior.together * (prior.n_gammas + prior.n_normals) + model.k
    coordinates = min(variates, _NET_COORDINATES)
    net = _sobol_net(coordinates, max(int(sizes.max()), 2**12)) if quasi else _sobol_net(0, 0)
    out = np.empty((len(sizes), model.k ** len(statistics)), np.float32)
    # A family draws whole batches, so short rows get short ones. Normals come two lanes at a time.
    batch = min(BATCH, 2 * LANES * math.ceil(sizes.mean() / (2 * LANES)))
    drawer = BatchDrawer.new(prior, read_only(net), model.k, totals.shape[2], batch)
    multiplier = Multiplier.new(read_only(statistics), model.k)
    space = np.zeros(1, STREAM), np.zeros(multiplier.sums.shape)
    estimate_rows(drawer, multiplier, totals, sizes, key, first, *space, out)
    return out


def estimate_plainly(job: Job, problem: Problem, orbits: Orbits, draws: int) -> Rows:
    """Estimate each row from so many independent draws, as the paper does.

    A batch x of n draws that follows ``seen`` others, in a row of N draws and B batches, makes

        noise += sqrt(seen n / ((seen + n) N (B - 1))) (x - mean),
        mean += n / (seen + n) (x - mean).

    The terms of the noise are Helmert's contrasts, which are uncorrelated.
    """
    count, n_states = len(orbits.first), len(orbits.states)
    slots = int(np.clip(_NOISE_ENTRIES // (count * n_states), 1, min(_MOST_SLOTS, draws - 1)))
    each_draw = draw_seconds(job, problem)
    batches = max(slots + 1, math.ceil(draws * each_draw / TASK_SECONDS))
    orbit, rank = np.divmod(np.arange(count * batches), batches)
    seen = draws // batches * rank + np.minimum(rank, draws % batches)
    sizes = draws // batches + np.where(rank < draws % batches, 1, 0)
    slot = orbit * slots + (rank - 1) % slots
    share = sizes / (seen + sizes)
    contrast = np.sqrt(seen * share / draws / (batches - 1))

    seconds = sizes * each_draw + 2e-9 * n_states
    per_task = min(TASK_SECONDS / 2, max(seconds.sum() / 64, 0.01))
    starts = np.flatnonzero(np.diff((np.cumsum(seconds) - seconds) // per_task, prepend=-1))
    parts = [slice(a, b) for a, b in zip(starts, [*starts[1:], None], strict=True)]
    totals = problem.totals(orbits.states[orbits.first])
    shared = problem.model, np.ascontiguousarray(problem.statistics)
    tasks = [
        Task((*shared, totals[orbit[p]], sizes[p], False, job.key, p.start), seconds[p].sum())
        for p in parts
    ]

    owner = np.arange(count).repeat(slots)
    mean = np.zeros((count, n_states), np.float32)
    noise = np.zeros((len(owner), n_states), np.float32)
    job.progress.expect(seconds.sum())
    for result, p in zip(job.map(estimate_batches, tasks), parts, strict=True):
        fold_batches(result, orbit[p], slot[p], share[p], contrast[p], mean, noise)
    orbits.symmetrise(mean, np.arange(len(mean)))
    orbits.symmetrise(noise, owner)
    return Rows(mean, np.full(count, draws), noise, owner)


def log_stationary(problem: Problem, orbits: Orbits) -> Floats:
    """Return the exact log stationary probability of one state of each orbit."""
    log_joint = problem.sweeper.log_joint(problem.totals(orbits.states[orbits.first]))
    log_joint -= log_joint.max()
    return log_joint - np.log(orbits.size @ np.exp(log_joint))
