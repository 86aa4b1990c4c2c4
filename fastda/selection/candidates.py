"""The k of a comparison, each with the work that has been done on its evidence.

A k's first look is its exact sum if that is quick. A k that the search found no use for takes its
step from k - 1. Any other, and any that turns out to matter, gets a proposal and a bridge.
"""

import dataclasses
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..arrays import Floats
from ..jobs.runner import Job
from ..models.problem import Problem
from ..modes.fitting import resampled
from ..modes.proposals import fit_proposal
from ..modes.search import Effort, Modes, find_modes
from .estimates import Estimate
from .exact import exact_estimate, is_summable
from .runs import RUNS, Runs

# Seconds of one core, by the cost model.
_SEARCH_SECONDS, _SEARCH_SECONDS_EACH = 4.0, 0.6  # The most in all, and more for every k.
_FIRST_LOOK_SECONDS = 0.005
_FIT_SECONDS = 0.008, 1.0  # For a proposal: at first, and if much work lies ahead.

_FIRST_DRAWS = 30, 100  # In each run of a first look,
_FIRST_JUMPS = 8  # unless fewer have so many accepted jumps.
_HEADROOM = 1.15  # A round aims this far past the tolerance, so that it is likely the last.
_LEAST_GROWTH, _MOST_GROWTH = 1 / 3, 12.0
_GROWTH_IN_DOUBT = 3.0  # At least. A round as short as the last would be as doubtful.
_SAME_WITHIN = 3.0  # Standard errors of a difference.
_MODES_LEFT = "the proposals leave out some of the modes"
_CLEAR_GAIN = 2.0  # In the search's score, by one more component. It is about the score's noise.
_WORTH_A_REFIT = 5.0  # Times the work so far. With more to come, a better library pays for itself.


def _better(bridged: Estimate, stepped: Estimate) -> Estimate:
    """Choose between two estimates of one evidence. Either can miss mass, and so be too low."""
    margin = _SAME_WITHIN * math.hypot(bridged.stderr, stepped.stderr)
    if abs(bridged.value - stepped.value) > margin:
        return max(bridged, stepped, key=lambda each: each.value)
    return min(bridged, stepped, key=lambda each: (bool(each.doubt), each.stderr))


class Candidate:
    """One k. ``below`` is k - 1, if that is in the comparison and has the same prior."""

    def __init__(
        self, job: Job, problem: Problem, modes: Modes, below: "Candidate | None"
    ) -> None:
        self.problem, self.modes, self.below = problem, modes, below
        self._job, self._rng = job, job.generator(problem.model.k, 1)
        self._runs: Runs | None = None
        self._direct: Estimate | None = None
        self._step: Estimate | None = None
        self._is_thorough = False  # Whether the proposal was fitted at length.
        self._has_every_mode = True

    @property
    def estimate(self) -> Estimate:
        """The best estimate so far, which follows those of the k below."""
        found = [self._direct] if self._direct else []
        if self.below and self._step:
            found.append(self.below.estimate.plus(self._step))
        best = _better(*found) if len(found) == 2 else found[0]
        if best.method == "exact":
            return best
        return dataclasses.replace(best, lead=max(best.lead, self.modes.lead))

    def _extend(self, runs: Runs, draws: int) -> None:
        runs.extend(self._job, draws, self._rng)
        self._runs = runs
        self._direct = runs.bridge() if runs.proposal else None
        if self._direct and not (self._has_every_mode or self._is_thorough):
            self._direct = dataclasses.replace(self._direct, doubt=_MODES_LEFT)
        if self.below:
            self._step = runs.step() or self._step

    def _begin(self, runs: Runs, acceptance: float = 0.0) -> None:
        """Make the first draws, which need be few if most of them are independent."""
        fewest = min(_FIRST_JUMPS / (acceptance + 1e-9), _FIRST_DRAWS[0])
        self._extend(runs, int(np.clip(_FIRST_LOOK_SECONDS / runs.draw_seconds, fewest, _FIRST_DRAWS[1])))

    def _begin_bridge(self, is_thorough: bool) -> None:
        k, self._is_thorough = self.problem.model.k, is_thorough
        seconds, rng = _FIT_SECONDS[is_thorough], self._job.generator(k, 2)
        visited = self._runs.ends if self._runs and is_thorough and self.problem.m >= 1000 else None
        modes = self.modes.states
        work = partial(fit_proposal, self._job, self.problem, modes, seconds, rng, visited)
        fitted = self._job.stage(work, f"proposal-{k}-{int(is_thorough)}")
        self._has_every_mode = fitted.has_every_mode
        self._begin(Runs(self.problem.sweeper, fitted.proposal, fitted.starts), fitted.acceptance)

    def _spare_starts(self) -> Floats | None:
        """Return this k's states and those of k - 1, if a further component gained nothing."""
        if self.below is None:
            return None
        if self.modes.states.score[0] > self.below.modes.states.score[0] + _CLEAR_GAIN:
            return None
        own, fewer = (
            states.totals[resampled(states.score / 2, RUNS // 2, self._rng)]
            for states in (self.modes.states, self.below.modes.states)
        )
        return np.concatenate([own, np.pad(fewer, ((0, 0), (0, 1), (0, 0)))])

    def take_first_look(self) -> None:
        """Make an estimate by the quickest way that gives one."""
        if is_summable(self.problem):
            self._direct = exact_estimate(self.problem)
            return
        if (starts := self._spare_starts()) is not None:
            self._begin(Runs(self.problem.sweeper, None, starts))
        if self._step is None:
            self._begin_bridge(is_thorough=False)

    def refine(self, tol: float, seconds: float) -> float:
        """Work until the error is ``tol``, with no doubt, or for so many seconds; return those."""
        if self._runs and not self._runs.proposal:
            self._begin_bridge(is_thorough=False)
        spent = 0.0
        while (runs := self._runs) and ((found := self.estimate).stderr > tol or found.doubt):
            so_far = runs.draws * runs.draw_seconds
            growth = _HEADROOM * (found.stderr / tol) ** 2 - 1
            growth = max(growth, _GROWTH_IN_DOUBT if found.doubt else _LEAST_GROWTH)
            growth = min(growth, (seconds - spent) / so_far)
            if growth < _LEAST_GROWTH:
                break
            if not self._is_thorough and (growth > _WORTH_A_REFIT or not self._has_every_mode):
                self._begin_bridge(is_thorough=True)
                continue
            growth = min(growth, _MOST_GROWTH)
            self._extend(runs, math.ceil(growth * runs.draws))
            spent += growth * so_far
        return spent


def first_looks(job: Job, problems: Sequence[Problem], effort: Effort) -> list[Candidate]:
    """Search all the k together, and make a first estimate for each."""
    seconds = _SEARCH_SECONDS + _SEARCH_SECONDS_EACH * len(problems)
    work = partial(find_modes, job, problems, seconds, job.generator(0), effort)
    modes = dict(zip(problems, job.stage(work, "modes"), strict=True))
    by_k: dict[int, Candidate] = {}
    for problem in sorted(problems, key=lambda each: each.model.k):
        k = problem.model.k
        below = by_k.get(k - 1)
        if below and below.problem.model.family != problem.model.family:
            below = None
        by_k[k] = Candidate(job, problem, modes[problem], below)
        by_k[k].take_first_look()
    return [by_k[problem.model.k] for problem in problems]
