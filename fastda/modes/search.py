"""The search for modes, at one k or several: independent lineages, whose finds are pooled.

Chains that share a proposal agree with each other even if it lacks a mode. So the only sign of a
missed mode is that the best was found by one lineage alone, and then the search goes on. That is
judged on all the rows, since lineages that agree on a part can both be wrong.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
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
from .grounds import SWEEPS, Ground, part_ground, part_sizes, whole_ground
from .lineage import Lineage, Population, evolve, tolerance, transplant
from .pieces import in_pieces
from .rows import needs_a_part, odd_rows
from .states import MARGIN, States

_LINEAGES = 4  # One in four was seen to miss the best mode of a hard posterior.
_FEWEST_LINEAGES, _SMALLEST_POPULATION = 2, 4
_PASSES, _USUAL_POPULATION = 6, 8
_AGREEMENT = 2.0  # Tolerances. Two lineages whose best scores are so close have found one mode.
_MOST_GENERATIONS = 60
_KEPT = 32  # Distinct states.
_TRANSPLANTED = 3  # Distinct states of the last part. Each earlier part adds its best.

UNCONFIRMED = Caution(
    Kind.UNCONFIRMED_MODE,
    "independent searches did not agree on the best mode, so a better one may have been "
    "missed: compare a few seeds, or try a smaller k or fewer columns",
)


class Effort(NamedTuple):
    """How hard to search: the states in a population, and the generations with no gain."""

    size: int
    patience: int  # Before a lineage gives up. A long climb earns more.
    patience_if_unanimous: int


# On 42 real problems, a single population of 32 had the best mode within three generations in
# every run, and within two in 99.7%. So two will do for four populations that all agree.
THOROUGH, ALONE, BRIEF, AMONG_OTHERS = (
    Effort(32, 7, 7),
    Effort(16, 7, 7),
    Effort(16, 7, 2),
    Effort(8, 4, 2),
)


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
    """Some lineages, each on its ground, and the seconds that have been spent on them."""

    def __init__(
        self, job: Job, wanted: list[int], effort: Effort, rng: np.random.Generator
    ) -> None:
        self._job, self._wanted, self._effort = job, wanted, effort
        self._key, self._tasks = int(rng.integers(2**63)), itertools.count()
        self.grounds: list[Ground] = []
        self.lineages: list[Lineage] = []
        self._earlier: list[dict[int, list[Floats]]] = []  # Each one's best on earlier grounds.
        self.spent = 0.0

    def _task(self, seconds: float, *arguments: object) -> Task:
        self.spent += seconds
        self._job.progress.expect(seconds)
        threads = self._job.workers.threads_for_each(len(self.grounds))
        return Task((*arguments, [self._key, next(self._tasks)]), seconds, (threads,))

    def begin(self, grounds: list[Ground]) -> None:
        """Start a lineage on each ground."""
        self.grounds = grounds
        self.lineages = [{} for _ in grounds]
        self._earlier = [{k: [] for k in ground.sweepers} for ground in grounds]

    def move_to(self, grounds: list[Ground]) -> None:
        """Take each lineage's finds to a larger ground."""
        tasks = []
        for old, new, lineage, earlier in zip(
            self.grounds, grounds, self.lineages, self._earlier, strict=True
        ):
            for k in new.sweepers:
                best = lineage[k].found.distinct(_TRANSPLANTED, old.rows).totals
                starts = np.array([*best, *earlier[k]])
                earlier[k].append(best[0])
                tasks.append(self._task(new.seconds(k, len(starts)), new, starts))
        moved = self._job.map(transplant, tasks)
        self.lineages = [{k: next(moved) for k in ground.sweepers} for ground in grounds]
        self.grounds = grounds

    def scores(self, k: int) -> Floats:
        """Return the lineages' best scores, the highest first."""
        return -np.sort([-lineage[k].score for lineage in self.lineages])

    def lead(self, k: int, over: int = 1) -> float:
        """Return how far the best lineage is ahead of another, or 0 if they agree."""
        lead = self.scores(k)[0] - self.scores(k)[over]
        return float(lead) if lead >= _AGREEMENT * tolerance(self.grounds[0].sweepers[k]) else 0.0

    def _matters(self, k: int) -> bool:
        """Say whether this k may have the most evidence, or its place may be in doubt."""
        if k not in self._wanted:
            return False
        others = np.array([self.scores(each)[0] for each in self._wanted if each != k])
        if self.scores(k)[0] > others.max(initial=-np.inf) - MARGIN:
            return True
        return bool((np.abs(others - self.scores(k)[0]) < 3 * self.lead(k)).any())

    def _is_open(self, k: int, population: Population) -> bool:
        """Say whether a population is to have another generation."""
        if population.generations >= _MOST_GENERATIONS:
            return False
        idle = population.generations - population.last_gain
        if k not in self._wanted:  # It is there to help its neighbours, for as long as they go on.
            return population.is_stirred or idle < 1
        is_behind = self.lead(k) > 0 and population.score < self.scores(k)[0]
        if is_behind:
            return idle < 2 * self._effort.patience + population.last_gain or population.is_stirred
        if not self._matters(k):
            return idle < (2 if self.grounds[0].finalists else 1)
        if not self.lead(k, over=-1):
            return idle < self._effort.patience_if_unanimous or population.is_stirred
        return idle < self._effort.patience + population.last_gain or population.is_stirred

    def _visit(self, visits: list[list[int]], size: int) -> None:
        """Give each lineage a generation at each of its k in turn, in tasks of the usual length."""
        while any(visits):
            going, tasks = [i for i, ks in enumerate(visits) if ks], []
            for i in going:
                seconds = np.cumsum([self.grounds[i].seconds(k, size) for k in visits[i]])
                count = max(int(seconds.searchsorted(TASK_SECONDS)), 1)
                now, visits[i] = visits[i][:count], visits[i][count:]
                populations = list(self.lineages[i].values())
                tasks.append(
                    self._task(seconds[count - 1], self.grounds[i], populations, now, size)
                )
            for i, populations in zip(going, self._job.map(evolve, tasks), strict=True):
                self.lineages[i] = {each.k: each for each in populations}

    def _seconds(self, visits: list[list[int]], size: int) -> float:
        pairs = zip(self.grounds, visits, strict=True)
        return sum(ground.seconds(k, size) for ground, ks in pairs for k in ks)

    def climb(self, seconds: float) -> None:
        """Pass up and down the k, until no population is open or the seconds are spent."""
        ks, end = sorted(self.grounds[0].sweepers), self.spent + seconds
        size = _population_size(self.grounds, self._effort, seconds)
        if not self.lineages[0]:
            self._visit([ks for _ in self.lineages], size)
            ks = ks[::-1]
        while True:
            visits = [[k for k in ks if self._is_open(k, each[k])] for each in self.lineages]
            if not any(visits) or self.spent + self._seconds(visits, size) / 2 > end:
                return
            self._visit(visits, size)
            ks = ks[::-1]

    def modes(self, k: int) -> Modes:
        """Return what the lineages have found at one k."""
        found = States.joined(*(lineage[k].found for lineage in self.lineages))
        seconds = self.spent / len(self._wanted)
        return Modes(found.distinct(_KEPT, self.grounds[0].rows), self.lead(k), seconds)


def _population_size(grounds: list[Ground], effort: Effort, seconds: float) -> int:
    """Return a size at which lineages of a usual length fit in the time."""
    for size in range(effort.size, _SMALLEST_POPULATION, -4):
        each_pass = sum(ground.seconds(k, size) for ground in grounds for k in ground.sweepers)
        if _PASSES * each_pass <= seconds:
            return size
    return _SMALLEST_POPULATION


def _with_helpers(problems: Sequence[Problem]) -> list[Problem]:
    """Return the problems by k. On large data, a k that has no neighbour is given k + 1."""
    by_k = {problem.model.k: problem for problem in problems}
    for k, problem in list(by_k.items()):
        if needs_a_part(problem) and not {k - 1, k + 1} & set(by_k):
            by_k[k + 1] = problem.with_same_prior(k + 1)
    return [by_k[k] for k in sorted(by_k)]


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
    return [
        next(found) if problem.model.k > 1 else _only_mode(problem, rng) for problem in problems
    ]


def _only_mode(problem: Problem, rng: np.random.Generator) -> Modes:
    """Return the mode of one component, whose totals move only if rows are completed."""
    sweeps, stream = SWEEPS if problem.is_completed else 1, new_stream(int(rng.integers(2**63)), 0)
    return Modes(States.settled(problem.sweeper, sweeps, problem.totals_in_one(), stream), 0.0, 0.0)


def _search(
    job: Job, problems: Sequence[Problem], seconds: float, rng: np.random.Generator, effort: Effort
) -> list[Modes]:
    wanted = [problem.model.k for problem in problems]
    problems, search = _with_helpers(problems), _Search(job, wanted, effort, rng)
    none = np.zeros(0, np.intp)
    odd = odd_rows(problems[-1], rng) if needs_a_part(problems[-1]) else none
    whole, sizes = whole_ground(problems, odd, rng), part_sizes(problems[-1])
    each = _PASSES * sum(whole.seconds(k, _USUAL_POPULATION) for k in whole.sweepers)
    lineages = range(int(np.clip(seconds / each, _FEWEST_LINEAGES, _LINEAGES)))
    for level, size in enumerate([*sizes, None]):
        # Odd rows would distort the first part too much.
        grounds = [
            part_ground(problems, size, odd if level else none, rng) if size else whole
            for _ in lineages
        ]
        left = seconds - search.spent
        (search.move_to if level else search.begin)(grounds)
        search.climb(left / (len(sizes) + 3 - level) if size else seconds - search.spent)
    return [search.modes(k) for k in wanted]


def settle(job: Job, sweeper: Sweeper, starts: Floats, rng: np.random.Generator) -> States:
    """Return the states that these totals settle in."""
    work = partial(States.settled, sweeper, SWEEPS)
    return States.joined(*in_pieces(job, work, starts, SWEEPS * sweeper.seconds, rng))
