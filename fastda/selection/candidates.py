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
_FIRST_LOOK_SECONDS, _QUICK_FIT_SECONDS, _FIT_SECONDS = 0.01, 0.012, 0.5

_FIRST_DRAWS = 30, 100  # In each run of a first look.
_HEADROOM = 1.15  # A round aims this far past the tolerance, so that it is likely the last.
_LEAST_GROWTH, _MOST_GROWTH = 1 / 3, 12.0
_GROWTH_IN_DOUBT = 3.0  # At least. A round as short as the last would be as doubtful.
_SAME_WITHIN = 3.0  # Standard errors of a difference.
_UNCONFIRMED = "independent searches did not agree on the best mode"


def _better(bridged: Estimate, stepped: Estimate) -> Estimate:
    """Choose between two estimates of one evidence. Either can miss mass, and so be too low."""
    margin = _SAME_WITHIN * math.hypot(bridged.stderr, stepped.stderr)
    if abs(bridged.value - stepped.value) > margin:
        return max(bridged, stepped, key=lambda each: each.value)
    return min(bridged, stepped, key=lambda each: (bool(each.doubt), each.stderr))


class Candidate:
    """One k. ``below`` is k - 1, if that is in the comparison and has the same prior."""

    def __init__(
        self, job: Job, problem: Problem, modes: Modes | None, below: "Candidate | None"
    ) -> None:
        self.problem, self.modes, self.below = problem, modes, below
        self._job, self._rng = job, job.generator(problem.model.k, 1)
        self._runs: Runs | None = None
        self._direct: Estimate | None = None
        self._step: Estimate | None = None
        self._fit_seconds = 0.0  # That the proposal was given.

    @property
    def estimate(self) -> Estimate:
        """The best estimate so far, which follows those of the k below."""
        found = [self._direct] if self._direct else []
        if self.below and self._step:
            found.append(self.below.estimate.plus(self._step))
        best = _better(*found) if len(found) == 2 else found[0]
        if not self.modes or self.modes.confirmed:
            return best
        # A better mode may have been missed, by about as much as one search missed this one.
        stderr = math.hypot(best.stderr, self.modes.lead / 2)
        return dataclasses.replace(best, stderr=stderr, doubt=best.doubt or _UNCONFIRMED)

    def _extend(self, runs: Runs, draws: int) -> None:
        runs.extend(self._job, draws, self._rng)
        self._runs = runs
        self._direct = runs.bridge() if runs.proposal else None
        if self.below:
            self._step = runs.step() or self._step

    def _begin(self, runs: Runs) -> None:
        self._extend(runs, int(np.clip(_FIRST_LOOK_SECONDS / runs.draw_seconds, *_FIRST_DRAWS)))

    def _begin_bridge(self, modes: Modes, seconds: float) -> None:
        k, self._fit_seconds = self.problem.model.k, seconds
        rng = self._job.generator(k, 2)
        work = partial(fit_proposal, self._job, self.problem, modes.states, seconds, rng)
        fitted = self._job.stage(
            work, f"proposal-{k}-{'thorough' if seconds == _FIT_SECONDS else 'quick'}"
        )
        self._begin(Runs(self.problem.sweeper, fitted.proposal, fitted.starts))

    def _spare_starts(self, modes: Modes) -> Floats | None:
        """Return this k's states and those of k - 1, if a further component gained nothing."""
        if not (self.below and self.below.modes):
            return None
        fewer = self.below.modes.states
        if modes.states.score[0] > fewer.score[0] + _CLEAR_GAIN:
            return None
        own, others = (
            states.totals[resampled(states.score / 2, RUNS // 2, self._rng)]
            for states in (modes.states, fewer)
        )
        return np.concatenate([own, np.pad(others, ((0, 0), (0, 1), (0, 0)))])

    def take_first_look(self) -> None:
        """Make an estimate by the quickest way that gives one."""
        if self.modes is None or is_summable(self.problem):
            self._direct = exact_estimate(self.problem)
            return
        if (starts := self._spare_starts(self.modes)) is not None:
            self._begin(Runs(self.problem.sweeper, None, starts))
        if self._step is None:
            self._begin_bridge(self.modes, _QUICK_FIT_SECONDS)

    def refine(self, tol: float, seconds: float) -> float:
        """Work until the error is ``tol`` with no doubt, for so many seconds at most; return them."""
        spent = 0.0
        if self.modes is None or self._runs is None:
            return spent
        if self._runs.proposal is None:
            self._begin_bridge(self.modes, _QUICK_FIT_SECONDS)
        while True:
            runs, own = self._runs, self._own_error()
            if own.stderr <= tol and not own.doubt:
                return spent
            so_far = runs.draws * runs.draw_seconds
            growth = _HEADROOM * (own.stderr / tol) ** 2 - 1
            growth = max(growth, _GROWTH_IN_DOUBT if own.doubt else _LEAST_GROWTH)
            if self._fit_seconds < _FIT_SECONDS and min(growth * so_far, seconds) > _REFIT * so_far:
                self._begin_bridge(self.modes, _FIT_SECONDS)
                continue
            wanted = min(min(growth, _MOST_GROWTH) * so_far, seconds - spent)
            if wanted < _LEAST_GROWTH * so_far * 0.99:
                return spent
            self._extend(runs, math.ceil(wanted / runs.draw_seconds))
            spent += wanted

    def _own_error(self) -> Estimate:
        """Return the best estimate, but for the doubt about the mode, which no run can lift."""
        modes, self.modes = self.modes, None
        found = self.estimate
        self.modes = modes
        return found


_CLEAR_GAIN, _REFIT = 2.0, 10.0


def first_looks(job: Job, problems: Sequence[Problem], effort: Effort) -> list[Candidate]:
    """Search all the k together, and make a first estimate for each."""
    searched = [problem for problem in problems if problem.model.k == 1 or not is_summable(problem)]
    seconds = _SEARCH_SECONDS + _SEARCH_SECONDS_EACH * len(searched)
    work = partial(find_modes, job, searched, seconds, job.generator(0), effort)
    modes = {each.states.totals.shape[1]: each for each in job.stage(work, "modes")}
    by_k: dict[int, Candidate] = {}
    for problem in sorted(problems, key=lambda each: each.model.k):
        k = problem.model.k
        below = by_k.get(k - 1)
        if below and below.problem.model.family != problem.model.family:
            below = None
        by_k[k] = Candidate(job, problem, modes.get(k), below)
        by_k[k].take_first_look()
    return [by_k[problem.model.k] for problem in problems]
