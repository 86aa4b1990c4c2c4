"""The search for modes: several independent populations, whose finds are pooled.

In each generation every state is changed, and swept until it has settled. The result
replaces it unless it scores clearly worse, and then the best states replace the worst.

Chains that share a library agree with each other even if it lacks a mode. So the only sign
of a missed mode is that the best was found by one population alone, and then more are run.
Conversely, a *brief* search ends early if every population has found the same best mode.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..jobs import costs
from ..jobs.costs import TASK_SECONDS
from ..jobs.runner import Job, Task
from ..kernels.random.streams import new_stream
from ..models.problem import Problem
from ..models.sweeper import Sweeper
from ..reliability import Caution, Kind
from ..storage import Record
from .changes import changed
from .pieces import in_pieces
from .rows import SearchRows, choose_part, needs_a_part
from .states import States

_SEARCHES = 4  # At a time. One in four was seen to miss the best mode of a hard posterior.
_POPULATION, _SMALLEST_POPULATION = 32, 4
_SWEEPS = 40  # After a change. Fewer would leave a good change looking worse than it is.
_TOLERANCE = 2.0  # About the noise in a score. Less than this is no gain, and no loss.
_AGREEMENT = 2 * _TOLERANCE  # Two searches whose best scores are this close found one mode.
_REPLACED = 1 / 8
_PATIENCE, _MOST_GENERATIONS = 7, 60  # A search ends after so many generations with no gain.
# On 42 real problems, a single population had the best mode within three generations in every
# run, and within two in 99.7%. So two will do for four populations that all agree.
_BRIEF_PATIENCE = 2
_QUICK_SECONDS = 0.2
_KEPT = 32  # Distinct states.
_REFINED = 12  # The population on all of large data, which starts from a part's finds.

UNCONFIRMED = Caution(
    Kind.UNCONFIRMED_MODE,
    "independent searches did not agree on the best mode, so a better one may have been "
    "missed: compare a few seeds, or try a smaller k or fewer columns",
)


@dataclass(frozen=True, eq=False)
class Modes(Record):
    """Distinct states, the best first, and whether more than one search reached the best."""

    states: States
    confirmed: bool
    seconds: float  # Spent, by the cost model.


@dataclass(frozen=True, eq=False)
class _Search(Record):
    population: States
    found: States
    generations: int
    last_gain: int  # The generation in which the best score last rose.

    def goes_on(self, most: int, patience: int = _PATIENCE) -> bool:
        """Say whether to run another generation. A long climb earns more patience."""
        return self.generations < min(patience + 2 * self.last_gain, most)


def _next_generation(population: States, offspring: States) -> States:
    size = len(population)
    is_kept = offspring.score > population.score - _TOLERANCE
    survivors = States.joined(population, offspring)[np.arange(size) + np.where(is_kept, size, 0)]
    order, replaced = np.argsort(-survivors.score, kind="stable"), int(np.ceil(_REPLACED * size))
    return survivors[np.concatenate([order[: size - replaced], order[:replaced]])]


def _evolve(
    sweeper: Sweeper, rows: SearchRows, search: _Search | Floats, stop: int, seed: list[int]
) -> _Search:
    """Take a search, or the totals that it starts from, on to generation ``stop`` at most."""
    rng = np.random.default_rng(seed)
    stream = new_stream(int(rng.integers(2**63)), 0)
    if not isinstance(search, _Search):
        first = States.settled(sweeper, _SWEEPS, search, stream)
        search = _Search(first, first, 0, 0)
    finds, best = [search.found], search.found.score.max()
    while search.goes_on(stop):
        starts = changed(rows, search.population.weighted, rng)
        finds.append(offspring := States.settled(sweeper, _SWEEPS, starts, stream))
        generation, last_gain = search.generations + 1, search.last_gain
        if offspring.score.max() > best + _TOLERANCE:
            best, last_gain = offspring.score.max(), generation
        population = _next_generation(search.population, offspring)
        search = _Search(population, search.found, generation, last_gain)
    found = States.joined(*finds).distinct(_KEPT, rows)
    return _Search(search.population, found, search.generations, search.last_gain)


class _Ground(NamedTuple):
    """What is swept, and the rows on which changes are planned."""

    sweeper: Sweeper
    rows: SearchRows

    def seconds(self) -> float:
        """Return a rough guess at the time to change and settle one state."""
        change = costs.change(self.sweeper.model.k, self.sweeper.width, *self.rows.points.shape)
        return _SWEEPS * self.sweeper.seconds + change


def _are_unanimous(searches: list[_Search]) -> bool:
    """Say whether all have found one best mode, and none has gained of late."""
    if any(search.goes_on(_MOST_GENERATIONS, _BRIEF_PATIENCE) for search in searches):
        return False
    return bool(np.ptp([search.found.score[0] for search in searches]) < _AGREEMENT)


def _run_searches(
    job: Job,
    ground: _Ground,
    starts: list[Floats],
    seconds: float,
    rng: np.random.Generator,
    is_brief: bool = False,
) -> tuple[list[States], float]:
    """Run a search from each population of starts; return their finds, and the time taken."""
    generation = len(starts[0]) * ground.seconds()
    most = int(np.clip(seconds / (len(starts) * generation) - 1, 0, _MOST_GENERATIONS))
    step, key = max(int(TASK_SECONDS / generation), 1), int(rng.integers(2**63))
    if is_brief:
        step = min(step, _BRIEF_PATIENCE + 1)  # The starts count as a generation.
    job.progress.expect(len(starts) * generation * min(most, 2 * _PATIENCE))
    searches: list[Any] = list(starts)
    going = list(range(len(starts)))
    for stop in range(step - 1, most + step, step):
        tasks = [
            Task(
                (*ground, searches[i], min(stop, most), [key, i, stop]),
                generation * min(step, _PATIENCE),
            )
            for i in going
        ]
        for i, search in zip(going, job.map(_evolve, tasks), strict=True):
            searches[i] = search
        if is_brief and _are_unanimous(searches):
            break
        going = [i for i in going if searches[i].goes_on(most)]
    spent = generation * sum(search.generations + 1 for search in searches)
    return [search.found for search in searches], spent


def _population_size(ground: _Ground, searches: int, seconds: float) -> int:
    """Return a size at which searches of a usual length fit in the time."""
    affordable = seconds / (searches * 3 * _PATIENCE * ground.seconds())
    return int(np.clip(affordable, _SMALLEST_POPULATION, _POPULATION))


def _search_until_confirmed(
    job: Job,
    ground: _Ground,
    searches: int,
    size: int,
    seconds: float,
    rng: np.random.Generator,
    is_brief: bool = False,
) -> Modes:
    size, k = min(size, _population_size(ground, searches, seconds / 2)), ground.sweeper.model.k
    finds, left = list[States](), seconds
    while True:
        starts = [ground.rows.clustered(k, size, rng) for _ in range(searches)]
        found, spent = _run_searches(job, ground, starts, left, rng, is_brief)
        finds, left = finds + found, left - spent
        second, best = np.sort([states.score[0] for states in finds])[-2:]
        if (confirmed := second > best - _AGREEMENT) or left < spent / 2:
            states = States.joined(*finds).distinct(_KEPT, ground.rows)
            return Modes(states, bool(confirmed), seconds - left)


def _search_by_parts(
    job: Job, problem: Problem, size: int, seconds: float, rng: np.random.Generator
) -> Modes:
    """Search two parts of large data, with and without the odd rows, then refine on all."""
    part, odd = choose_part(problem, rng)
    both = np.concatenate([part, odd])
    grounds = (
        _Ground(problem.part(rows).sweeper, SearchRows.of(problem, rows)) for rows in (part, both)
    )
    on_parts = [
        _search_until_confirmed(job, ground, _SEARCHES // 2, size, seconds / 4, rng)
        for ground in grounds
    ]
    stands_for = np.append(np.full(len(part), problem.m / len(part)), np.ones(len(odd)))
    whole = _Ground(problem.sweeper, SearchRows.of(problem, both, stands_for))
    size = min(_population_size(whole, len(on_parts), seconds / 2), _REFINED)
    finds = [modes.states.distinct(size, whole.rows).totals for modes in on_parts]
    starts = [totals[np.arange(size) % len(totals)] for totals in finds]
    refined, spent = _run_searches(job, whole, starts, seconds / 2, rng)
    best = max(range(len(refined)), key=lambda i: refined[i].score[0])
    states = States.joined(*refined).distinct(_KEPT, whole.rows)
    return Modes(states, on_parts[best].confirmed, spent + sum(each.seconds for each in on_parts))


def quick_search(
    sweeper: Sweeper, rows: SearchRows, start: Floats, rng: np.random.Generator
) -> Floats:
    """Search briefly from one state, in this thread, and return the best one's coefficients."""
    ground = _Ground(sweeper, rows)
    size = min(_population_size(ground, 1, _QUICK_SECONDS), _POPULATION // 2)
    most = int(np.clip(_QUICK_SECONDS / (size * ground.seconds()), 1, _MOST_GENERATIONS))
    search = _evolve(sweeper, rows, start.repeat(size, axis=0), most, [int(rng.integers(2**63))])
    return search.found.weighted[0]


def settle(job: Job, sweeper: Sweeper, starts: Floats, rng: np.random.Generator) -> States:
    """Return the states that these totals settle in."""
    work = partial(States.settled, sweeper, _SWEEPS)
    return States.joined(*in_pieces(job, work, starts, _SWEEPS * sweeper.seconds, rng))


def find_modes(
    job: Job,
    problem: Problem,
    seconds: float,
    rng: np.random.Generator,
    size: int = _POPULATION,
    is_brief: bool = False,
) -> Modes:
    """Search for the posterior's modes, for about so many seconds of one core at most."""
    if problem.model.k == 1:  # There is no component to free.
        return Modes(settle(job, problem.sweeper, problem.totals_in_one(), rng), True, 0.0)
    if needs_a_part(problem):
        return _search_by_parts(job, problem, size, seconds, rng)
    ground = _Ground(problem.sweeper, SearchRows.of(problem, problem.all_rows()))
    return _search_until_confirmed(job, ground, _SEARCHES, size, seconds, rng, is_brief)
