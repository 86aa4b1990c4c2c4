"""The search for modes, at one k or several: independent lineages, whose finds are pooled.

Chains that share a proposal agree with each other even if it lacks a mode. So the only sign of a
missed mode is that the best was found by one lineage alone, and then the search goes on. That is
judged on all the rows, since lineages that agree on a part can both be wrong.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..jobs.costs import TASK_SECONDS
from ..jobs.runner import Job, Task
from ..kernels.random.streams import new_stream
from ..models.problem import Problem
from ..models.sweeper import Sweeper
from ..reliability import Caution, Kind
from ..storage import Record
from .information import Likelihood
from .lineage import Lineage, Population, evolve, tolerance, transplant
from .newton import fit_law, law_seconds
from .pieces import in_pieces
from .rows import needs_a_part, odd_rows
from .states import MARGIN, States
from .subsamples import SWEEPS, Subsample, of_all_rows, of_some_rows, part_sizes

# One lineage in four was seen to miss the best mode of a hard posterior. With many rows they cost
# more, and there are fewer modes near the best.
_LINEAGES, _LINEAGES_ON_MANY_ROWS, _FEWEST_LINEAGES = 4, 3, 2
_USUAL_POPULATION, _SMALLEST_POPULATION = 8, 4
_USUAL_PASSES, _FEWEST_PASSES, _MOST_GENERATIONS = 6, 2, 60
_AGREEMENT = 2.0  # Tolerances. Two lineages whose best scores are so close have found one mode.
_KEPT = 32  # Distinct states.
_TRANSPLANTED = 3  # Distinct states of a part, beside its likeliest and the first part's best.

UNCONFIRMED = Caution(
    Kind.UNCONFIRMED_MODE,
    "independent searches did not agree on the best mode, so a better one may have been "
    "missed: compare a few seeds, or try a smaller k or fewer columns",
)


class Effort(NamedTuple):
    """How hard to search: the states in a population, and the generations with no gain."""

    size: int
    patience: int  # Before a lineage gives up. Each generation of a climb earns one more.
    patience_if_unanimous: int


THOROUGH = Effort(32, 7, 7)
ALONE = Effort(16, 7, 7)  # For the evidence of one k.
BRIEF = Effort(24, 7, 2)  # Lineages that all start in one mode seldom find a better one later.
AMONG_OTHERS = Effort(8, 4, 2)  # The neighbouring k lend their finds.


@dataclass(frozen=True, eq=False)
class Modes(Record):
    """Distinct states of one k, the best first."""

    states: States
    lead: float  # Of the best lineage over the next, if that is more than noise, and otherwise 0.
    seconds: float  # Spent, by the cost model.

    @property
    def confirmed(self) -> bool:
        """Whether more than one lineage reached the best mode."""
        return not self.lead


class _Search:
    """Some lineages, each on its subsample, and the seconds that have been spent on them."""

    def __init__(self, job: Job, subsamples: list[Subsample], effort: Effort, key: int) -> None:
        self._job, self._effort, self._key, self._numbers = job, effort, key, itertools.count()
        self._subsamples, self._ks = subsamples, sorted(subsamples[0].sweepers)
        self._lineages: list[Lineage] = [{} for _ in subsamples]
        self._first: list[Lineage] = []  # As they were on their first subsample.
        self.spent = 0.0

    def _task(self, seconds: float, *arguments: object) -> Task:
        self.spent += seconds
        self._job.progress.expect(seconds)
        threads = self._job.workers.threads_for_each(len(self._subsamples))
        return Task((*arguments, [self._key, next(self._numbers)]), seconds, (threads,))

    def _scores(self, k: int) -> Floats:
        """Return the lineages' best scores, the highest first."""
        return -np.sort([-lineage[k].score for lineage in self._lineages])

    def _lead(self, k: int, over: int = 1) -> float:
        """Return how far the best lineage is ahead of another, or 0 if they agree."""
        scores = self._scores(k)
        lead = float(scores[0] - scores[over])
        return lead if lead >= _AGREEMENT * tolerance(self._subsamples[0].sweepers[k]) else 0.0

    def _patience(self, population: Population) -> int:
        """Return how many generations a population may go on with no gain."""
        k, effort = population.k, self._effort
        best, lead = self._scores(k)[0], self._lead(k)
        if lead and population.score < best:  # It is to confirm the leader, or to beat it.
            return 2 * effort.patience + population.last_gain
        others = np.array([self._scores(other)[0] for other in self._ks if other != k])
        may_win = best > others.max(initial=-np.inf) - MARGIN
        may_move = (np.abs(others - best) < 2 * lead).any()
        if not (may_win or may_move):  # With many rows, a missed mode is a large error even so.
            return 2 if self._subsamples[0].finalists else 1
        if self._lead(k, over=-1):
            return effort.patience + population.last_gain
        return effort.patience_if_unanimous + population.last_gain

    def _is_open(self, population: Population) -> bool:
        """Say whether a population is to have another generation."""
        if population.generations >= _MOST_GENERATIONS:
            return False
        idle = population.generations - population.last_gain
        return idle < self._patience(population) + population.is_stirred

    def _visit(self, visits: list[list[int]], size: int) -> None:
        """Give each lineage a generation at each of its k in turn, in tasks of the usual length."""
        while going := [i for i, ks in enumerate(visits) if ks]:
            tasks = []
            for i in going:
                subsample, populations = self._subsamples[i], list(self._lineages[i].values())
                seconds = np.cumsum([subsample.seconds(k, size) for k in visits[i]])
                count = max(int(seconds.searchsorted(TASK_SECONDS)), 1)
                now, visits[i] = visits[i][:count], visits[i][count:]
                tasks.append(
                    self._task(float(seconds[count - 1]), subsample, populations, now, size)
                )
            for i, populations in zip(going, self._job.map(evolve, tasks), strict=True):
                self._lineages[i] = {each.k: each for each in populations}

    def _seconds(self, visits: list[list[int]], size: int) -> float:
        pairs = zip(self._subsamples, visits, strict=True)
        return sum(subsample.seconds(k, size) for subsample, ks in pairs for k in ks)

    def _population_size(self, seconds: float) -> int:
        """Return a size at which the usual number of passes fit in the time."""
        one_pass = [self._ks] * len(self._subsamples)
        for size in range(self._effort.size, _SMALLEST_POPULATION, -_SMALLEST_POPULATION):
            if _USUAL_PASSES * self._seconds(one_pass, size) <= seconds:
                return size
        return _SMALLEST_POPULATION

    def climb(self, seconds: float) -> None:
        """Pass up and down the k, until no population is open or the seconds are spent."""
        ks, size, end = self._ks, self._population_size(seconds), self.spent + seconds
        if not self._lineages[0]:
            self._visit([ks] * len(self._lineages), size)
        while True:
            ks = ks[::-1]
            visits = [[k for k in ks if self._is_open(each[k])] for each in self._lineages]
            if not any(visits) or self.spent + self._seconds(visits, size) / 2 > end:
                return
            self._visit(visits, size)

    def move_to(self, subsamples: list[Subsample], count: int) -> None:
        """Take so many of each lineage's distinct states to a larger subsample.

        The likeliest goes too, since a part may be too small to pay for a real group. So does the
        first part's best, since the odd rows of the later ones can draw a component to them.
        """
        tasks, self._first = [], self._first or self._lineages
        for i, (old, new) in enumerate(zip(self._subsamples, subsamples, strict=True)):
            for k in self._ks:
                found, first = self._lineages[i][k].found, self._first[i][k].found
                chosen = found.distinct(count, old.rows), found.likeliest(), first.best()
                starts = np.unique(States.joined(*chosen).totals, axis=0)
                tasks.append(self._task(new.seconds(k, len(starts)), new, starts))
        moved = self._job.map(transplant, tasks)
        self._subsamples, self._lineages = (
            subsamples,
            [{k: next(moved) for k in self._ks} for _ in subsamples],
        )

    def polish(self, problem: Problem) -> None:
        """Take each lineage's best to the top of its mode, if they disagree and it is affordable.

        Along a ridge, sweeps would take too long to show that they have found the same one.
        """
        k, likelihood = problem.model.k, Likelihood(problem)
        if not self._lead(k) or len(self._lineages) * law_seconds(problem) > self.spent:
            return
        for subsample, lineage in zip(self._subsamples, self._lineages, strict=True):
            self.spent += law_seconds(problem)
            if law := fit_law(likelihood, lineage[k].found.best().totals[0]):
                task = self._task(subsample.seconds(k, 1), subsample, law.centre[None])
                (top,) = self._job.map(transplant, [task])
                lineage[k] = replace(lineage[k], found=States.joined(top.found, lineage[k].found))

    def modes(self, k: int) -> Modes:
        """Return what the lineages have found at one k."""
        found = States.joined(*(lineage[k].found for lineage in self._lineages))
        states = found.distinct(_KEPT, self._subsamples[0].rows)
        return Modes(states, self._lead(k), self.spent / len(self._ks))


def _search(
    job: Job, problems: Sequence[Problem], seconds: float, rng: np.random.Generator, effort: Effort
) -> list[Modes]:
    """Search ever larger parts of the rows, as far as the seconds allow, and end on them all."""
    ordered = sorted(problems, key=lambda problem: problem.model.k)
    largest, none = ordered[-1], np.zeros(0, np.intp)
    odd = odd_rows(largest, rng) if needs_a_part(largest) else none
    whole = of_all_rows(ordered, odd, rng)

    passes = seconds / sum(whole.seconds(k, _USUAL_POPULATION) for k in whole.sweepers)
    most = _LINEAGES_ON_MANY_ROWS if whole.finalists else _LINEAGES
    lineages = int(np.clip(passes / _USUAL_PASSES, _FEWEST_LINEAGES, most))
    most_rows = largest.m * passes / (_FEWEST_LINEAGES * _FEWEST_PASSES)
    sizes = [size for i, size in enumerate(part_sizes(largest)) if size <= most_rows or i == 0]
    levels = [  # Odd rows would distort the first part too much.
        [of_some_rows(ordered, size, odd if i else none, rng) for _ in range(lineages)]
        for i, size in enumerate(sizes)
    ]
    is_whole_searched = largest.m <= most_rows or not sizes
    if is_whole_searched:
        levels.append([whole] * lineages)

    search = _Search(job, levels[0], effort, int(rng.integers(2**63)))
    for level, subsamples in enumerate(levels):
        if level:
            search.move_to(subsamples, _TRANSPLANTED)
        # Each subsample has twice the seconds of the one before.
        search.climb((seconds - search.spent) / (2 ** (len(levels) - level) - 1))
    if not is_whole_searched:
        search.move_to([whole] * lineages, 1)
    for problem in problems if sizes else ():
        search.polish(problem)
    return [search.modes(problem.model.k) for problem in problems]


def _only_mode(problem: Problem, rng: np.random.Generator) -> Modes:
    """Return the mode of one component, whose totals move only if rows are completed."""
    sweeps, stream = SWEEPS if problem.is_completed else 1, new_stream(int(rng.integers(2**63)), 0)
    return Modes(States.settled(problem.sweeper, sweeps, problem.totals_in_one(), stream), 0.0, 0.0)


def find_modes(
    job: Job,
    problems: Sequence[Problem],
    seconds: float,
    rng: np.random.Generator,
    effort: Effort = THOROUGH,
) -> list[Modes]:
    """Search the posteriors of one data set, for about so many seconds of one core at most."""
    several = [problem for problem in problems if problem.model.k > 1]
    found = iter(_search(job, several, seconds, rng, effort) if several else ())
    return [next(found) if each.model.k > 1 else _only_mode(each, rng) for each in problems]


def settle(job: Job, sweeper: Sweeper, starts: Floats, rng: np.random.Generator) -> States:
    """Return the states that these totals settle in."""
    work = partial(States.settled, sweeper, SWEEPS)
    return States.joined(*in_pieces(job, work, starts, SWEEPS * sweeper.seconds, rng))
