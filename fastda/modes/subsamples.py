"""What a search sweeps: all of a small data set, or ever larger parts of a large one.

A part is swept many times faster, and shows the large groups. But its best mode need not be that
of all the rows, so every search ends on those.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Indices
from ..jobs import costs
from ..models.problem import Problem
from ..models.sweeper import Sweeper
from .rows import SearchRows, part_size

SWEEPS = 30  # After a change. Fewer would leave a good change looking worse than it is.

# With more rows, a change to overlapping groups pays off only after many sweeps. So the best few
# of a generation go on for some more laps of those, and usually for two.
MANY_ROWS, _FINALISTS, MOST_LAPS, _USUAL_LAPS = 1000, 3, 6, 2

_GROWTH = 4  # From one part to the next.
_LARGEST_PART = 1 / 6  # Of the rows. A larger one would save too little.

# Changes are planned on this share of the rows that are swept, which takes about a tenth of the
# time. With fewer, the noise of their totals would outlast the sweeps.
_PLANNED_SHARE, _MOST_PLANNED = 1 / 4, 2**14


class Subsample(NamedTuple):
    """The sweeper of each k, and the rows on which changes are planned."""

    sweepers: dict[int, Sweeper]
    rows: SearchRows

    @classmethod
    def of(cls, problems: Sequence[Problem], rows: SearchRows) -> "Subsample":
        """Take problems that differ only in their model."""
        return cls({problem.model.k: problem.sweeper for problem in problems}, rows)

    @property
    def m(self) -> float:
        """The number of observations that are swept."""
        return next(iter(self.sweepers.values())).m

    @property
    def finalists(self) -> int:
        """How many of a generation are swept for longer."""
        return _FINALISTS if self.m >= MANY_ROWS else 0

    def seconds(self, k: int, size: int) -> float:
        """Return a rough guess at the time of a generation of so many states."""
        sweeper = self.sweepers[k]
        sweeps = SWEEPS * (size + min(self.finalists, size) * _USUAL_LAPS)
        planning = costs.change(k, sweeper.width, *self.rows.points.shape)
        return costs.GENERATION + sweeps * sweeper.seconds + size * planning


def _swept_rows(problem: Problem) -> int:
    """Return how many rows a sweep passes over. A large group of equal ones counts once."""
    observations = problem.sweeper.observations
    return observations.n_single + len(observations.repeats)


def part_sizes(problem: Problem) -> list[int]:
    """Return the sizes of the parts that are searched before all the rows."""
    sizes: list[int] = []
    size = part_size(problem)
    # However quick the whole is to sweep, a chain moves more freely on a first, small part.
    while size <= _LARGEST_PART * (_swept_rows(problem) if sizes else problem.m):
        sizes.append(size)
        size *= _GROWTH
    return sizes


def _planning_rows(problem: Problem, odd: Indices, rng: np.random.Generator) -> SearchRows:
    """Return all the rows, or some that stand for the rest and the odd ones for themselves."""
    size = max(min(int(_PLANNED_SHARE * _swept_rows(problem)), _MOST_PLANNED), part_size(problem))
    if problem.m <= size:
        return SearchRows.of(problem, problem.all_rows())
    stands_for = np.append(np.full(size, problem.m / size), np.ones(len(odd)))
    return SearchRows.of(problem, np.append(problem.random_rows(size, rng), odd), stands_for)


def of_all_rows(problems: Sequence[Problem], odd: Indices, rng: np.random.Generator) -> Subsample:
    """Return all the rows, as the search takes them. The last problem has the largest k."""
    return Subsample.of(problems, _planning_rows(problems[-1], odd, rng))


def of_some_rows(
    problems: Sequence[Problem], size: int, odd: Indices, rng: np.random.Generator
) -> Subsample:
    """Return so many random rows, and the odd ones."""
    data = problems[-1].data[np.append(odd, problems[-1].random_rows(size, rng))]
    parts = [Problem(problem.model, data) for problem in problems]
    return of_all_rows(parts, np.arange(len(odd)), rng)
