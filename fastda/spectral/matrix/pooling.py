"""Estimated rows, summed over each class of their entries.

Each row is estimated from *twins*: pairs of Sobol nets, all scrambled apart. The difference within
a twin is a sample of its noise. Twins are dealt into a few groups, whose noise is pooled apart. So
the squares of any linear function of the groups' noise add up to an unbiased estimate of that
function's variance, however the pooling has correlated the entries.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Indices, Singles
from ...jobs.costs import TASK_SECONDS
from ...jobs.runner import Job, Task
from ...kernels.matrix.classes import add_parts, pool_twins
from ...models.mixture import Mixture
from ...models.problem import Problem
from ...storage import Record
from .classes import classes_for
from .orbits import Orbits
from .rows import LARGEST_NET, Rows, draw_seconds, estimate_batches

#: A prime, since the rows that matter most lie multiples of powers of k apart.
GROUPS = 13

SMALLEST_NET = 32  # One set of lanes.

# Twins in all, and in a row. With fewer, one or two would carry most of an estimate's noise.
_ENOUGH_TWINS, _ENOUGH_IN_A_ROW = 256, 3
_FEWEST_RUNS, _LONGEST_RUN = 32, 16  # Of rows, in a task.
_ENTRY_SECONDS = 2e-9  # To write out and pool one entry of a batch.
_CLASS_SECONDS = 1e-7  # The least work for each number that a task returns, and a checkpoint keeps.


@dataclass(frozen=True, eq=False)
class Pooled(Record):
    """For each class, the sum of its entries in one row for each orbit, and each group's noise.

    An entry counts in proportion to its row's ``draws``, and once if those are the fewest.
    """

    sums: Floats
    noise: Singles
    draws: Indices


def _points(draws: float, seconds: float) -> int:
    """Return the largest net for a twin of at most so many draws, which each take so long."""
    most = min(draws / 2, TASK_SECONDS / (2 * seconds), LARGEST_NET)
    return 2 ** int(math.log2(max(most, SMALLEST_NET)))


class Nets(NamedTuple):
    """How the rows are estimated: each one's twins, and the points in every net."""

    twins: Indices
    points: int

    @classmethod
    def equal(cls, draws: float, rows: int, seconds: float) -> "Nets":
        """Cut about so many draws a row into the fewest nets, since a larger net is more even."""
        twins = max(min(_ENOUGH_TWINS // rows, GROUPS), _ENOUGH_IN_A_ROW)
        points = _points(draws / twins, seconds)
        return cls(np.full(rows, max(int(draws / (2 * points)), 1)), points)

    @classmethod
    def favouring(cls, shares: Floats, draws: float, seconds: float) -> "Nets":
        """Give every row a twin, and share out the rest of so many draws in all."""
        points = _points(draws / max(2 * len(shares), _ENOUGH_TWINS), seconds)
        twins = draws / (2 * points)
        each = max(int(twins / (3 * len(shares))), 1)
        extra = max(twins - each * len(shares), 0) * shares
        return cls(each + np.diff(np.cumsum(extra).round(), prepend=0).astype(np.int64), points)

    @property
    def draws(self) -> Indices:
        """The draws in each row."""
        return 2 * self.points * self.twins


def _estimate_twins(
    model: Mixture, statistics: Floats, states: Indices, totals: Floats, points: int, key: int
) -> NDArray[np.complex64]:
    """Return the pooled sum and difference of one twin for each of these states."""
    classes = classes_for(len(statistics), model.k)
    out = np.zeros(classes.count, np.complex64)
    for part in classes.chunks(len(states)):
        starts = totals[part].repeat(2, axis=0)
        sizes = np.full(len(starts), points)
        rows = estimate_batches(model, statistics, starts, sizes, True, key, 2 * part.start)
        pool_twins(classes.of_rows(states[part]), rows.reshape(-1, 2, classes.states), out)
    return out


def estimate_pooled(
    job: Job, problem: Problem, orbits: Orbits, nets: Nets, rng: np.random.Generator
) -> Pooled:
    """Estimate one row for each orbit, and pool them as they come."""
    classes = classes_for(problem.m, problem.model.k)
    owners = np.arange(len(orbits.first)).repeat(nets.twins)
    seconds = 2 * (nets.points * draw_seconds(job, problem) + _ENTRY_SECONDS * classes.states)
    longest = max(TASK_SECONDS / 2, _CLASS_SECONDS * classes.count)
    count = min(GROUPS * math.ceil(len(owners) * seconds / (GROUPS * longest)), len(owners))

    # Neighbouring rows share most of their classes, so where they are many they are dealt in runs.
    # The twins of one row go to different tasks.
    run = int(np.clip(len(nets.twins) // (_FEWEST_RUNS * count), 1, _LONGEST_RUN))
    rank = np.arange(len(owners)) - owners.searchsorted(owners)
    task_of = (owners // run + rank if run > 1 else np.arange(len(owners))) % count
    shared = problem.model, np.ascontiguousarray(problem.statistics)
    totals, tasks = problem.totals(orbits.states[orbits.first]), []
    for number, key in enumerate(rng.integers(2**63, size=count).tolist()):
        dealt = owners[task_of == number]
        arguments = *shared, orbits.first[dealt], totals[dealt], nets.points, key
        tasks.append(Task(arguments, len(dealt) * seconds))
    job.progress.expect(len(owners) * seconds)

    sums, noise = np.zeros(classes.count), np.zeros((GROUPS, classes.count), np.float32)
    for number, result in enumerate(job.map(_estimate_twins, tasks)):
        add_parts(result, sums, noise[number % GROUPS])
    sums /= 2 * nets.twins.min()
    noise /= np.float32(2 * nets.twins.min())
    return Pooled(sums, noise, nets.draws)


def pool_rows(rows: Rows, orbits: Orbits) -> Pooled:
    """Pool rows that were kept whole, with their noise rows in the place of twins."""
    classes = classes_for(orbits.states.shape[1], orbits.k)

    def pooled(values: Singles, owners: Indices) -> Floats:
        out = np.zeros(classes.count)
        for part in classes.chunks(len(owners)):
            entries = classes.of_rows(orbits.first[owners[part]])
            np.add.at(out, entries.ravel(), values[part].astype(float).ravel())
        return out

    noise = [pooled(rows.noise[g::GROUPS], rows.owner[g::GROUPS]) for g in range(GROUPS)]
    sums = pooled(rows.mean, np.arange(len(rows.mean)))
    return Pooled(sums, np.array(noise, np.float32), rows.draws)
