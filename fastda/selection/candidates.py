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
from ..models import kernels
from ..models.library import Library
from ..models.problem import Problem
from ..modes.fitting import resampled
from ..modes.proposals import fit_proposal
from ..modes.search import Effort, Modes, find_modes
from .estimates import Estimate
from .exact import exact_estimate, is_summable
from .runs import RUNS, Runs

# Seconds of one core, by the cost model.
_SEARCH_SECONDS, _SEARCH_SECONDS_EACH = 4.0, 0.6  # The most in all, and more for every k.
_FIRST_LOOK_SECONDS = 0.005  # About the fixed cost of a k, in Python.
_QUICK_FIT_SECONDS, _FIT_SECONDS = 0.008, 1.0  # Of a proposal: at first, and if much lies ahead.

# Each run of a first look makes enough draws to show a drift, or else enough accepted jumps.
_FIRST_DRAWS, _FIRST_JUMPS, _MOST_FIRST_DRAWS = 30, 8, 100

# Short runs can agree closely, and yet all miss a part of the posterior that a library lacks, such
# as a nearly empty component. The smaller the error that is claimed, the longer they must look.
_DRAWS_BY_TOL, _AMPLE_DRAWS = 40.0, 400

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


@dataclasses.dataclass(frozen=True)
class Summed:
    """A k whose evidence is exact."""

    problem: Problem
    modes: Modes | None
    estimate: Estimate
    partitions: Floats  # The totals of the likeliest few.

    def likeliest(self) -> Floats:
        """Return some weighted coefficients that fit well: the centre of each partition's law."""
        model, sweeper = self.problem.model, self.problem.sweeper
        found = np.array([sweeper.coefficients_at(each) for each in self.partitions])
        weights = model.k if model.equal_weights else self.problem.m + model.k * model.concentration
        found[..., 0] -= math.log(weights)  # The chart leaves them unnormalised.
        return found

    def seconds_to(self, tol: float) -> float:
        """Return 0, since no error is left."""
        return 0.0

    def refine(self, tol: float, seconds: float) -> float:
        """Spend nothing."""
        return 0.0


class Estimated:
    """A k that has had its first look. ``below`` is k - 1, if that has the same prior."""

    def __init__(self, job: Job, problem: Problem, modes: Modes, below: "Candidate | None") -> None:
        self.problem, self.modes, self._below = problem, modes, below
        self._job, self._rng = job, job.generator(problem.model.k, 1)
        self._bridged: Estimate | None = None
        self._step: Estimate | None = None
        self._is_thorough = False  # Whether the proposal was fitted at length.
        self._leaves_modes_out = False  # Whether a quick one does.
        if (starts := self._spare_starts()) is not None:
            self._begin(Runs(problem.sweeper, None, starts), acceptance=0.0)
        if self._step is None:
            self._begin_bridge()

    @property
    def estimate(self) -> Estimate:
        """The best estimate so far, which follows those of the k below."""
        found = [self._bridged] if self._bridged else []
        if self._below and self._step:
            found.append(self._below.estimate.plus(self._step))
        best = _better(*found) if len(found) == 2 else found[0]
        return dataclasses.replace(best, lead=max(best.lead, self.modes.lead))

    def likeliest(self) -> Floats:
        """Return the weighted coefficients of the search's states, the likeliest first."""
        states = self.modes.states
        return states.weighted[np.argsort(-states.log_likelihood, kind="stable")]

    def _extend(self, draws: int) -> None:
        self._runs.extend(self._job, draws, self._rng)
        if self._runs.proposal:
            self._bridged = self._runs.bridge()
        if self._bridged and self._leaves_modes_out:
            self._bridged = dataclasses.replace(self._bridged, doubt=_MODES_LEFT)
        if self._below:
            self._step = self._runs.step() or self._step

    def _begin(self, runs: Runs, acceptance: float) -> None:
        """Make the first draws, which need be few if most of them are independent."""
        fewest = min(_FIRST_JUMPS / (acceptance + 1e-9), _FIRST_DRAWS)
        self._runs = runs
        self._extend(
            int(np.clip(_FIRST_LOOK_SECONDS / runs.draw_seconds, fewest, _MOST_FIRST_DRAWS))
        )

    def _begin_bridge(self, visited: Floats | None = None) -> None:
        """Fit a proposal and start its runs: quickly, or at length once some have ``visited``."""
        k, self._is_thorough = self.problem.model.k, visited is not None
        seconds = _FIT_SECONDS if self._is_thorough else _QUICK_FIT_SECONDS
        rng, states = self._job.generator(k, 2, self._is_thorough), self.modes.states
        work = partial(fit_proposal, self._job, self.problem, states, seconds, rng, visited)
        fitted = self._job.stage(work, f"proposal-{k}-{int(self._is_thorough)}")
        self._leaves_modes_out = not (fitted.has_every_mode or self._is_thorough)
        self._begin(Runs(self.problem.sweeper, fitted.proposal, fitted.starts), fitted.acceptance)

    def _spare_starts(self) -> Floats | None:
        """Return this k's states and those of k - 1, if a further component gained nothing."""
        if not (self._below and (below := self._below.modes)):
            return None
        if self.modes.states.score[0] > below.states.score[0] + _CLEAR_GAIN:
            return None
        own, fewer = (
            states.totals[resampled(states.score / 2, RUNS // 2, self._rng)]
            for states in (self.modes.states, below.states)
        )
        return np.concatenate([own, np.pad(fewer, ((0, 0), (0, 1), (0, 0)))])

    def seconds_to(self, tol: float) -> float:
        """Return about how long the present runs would take to reach a standard error."""
        return self._runs.seconds * (self.estimate.stderr / tol) ** 2

    def _growth(self, tol: float) -> float:
        """Return how many times their present draws the runs still need, or 0 if they are done."""
        found, needs = self.estimate, []
        if found.stderr > tol:
            needs.append(_HEADROOM * (found.stderr / tol) ** 2 - 1)
        if found.doubt:
            needs.append(_GROWTH_IN_DOUBT)
        fewest = min(_DRAWS_BY_TOL / tol, _AMPLE_DRAWS)
        if isinstance(self._runs.proposal, Library) and self._runs.draws < fewest:
            needs.append(fewest / self._runs.draws - 1)
        return max(*needs, _LEAST_GROWTH) if needs else 0.0

    def refine(self, tol: float, seconds: float) -> float:
        """Work until the error is ``tol``, with no doubt, or for so many seconds; return those."""
        if not self._runs.proposal:
            self._begin_bridge()
        spent = 0.0
        while growth := self._growth(tol):
            so_far = self._runs.seconds
            growth = min(growth, (seconds - spent) / so_far)
            if growth < _LEAST_GROWTH:
                break
            if self._leaves_modes_out or (growth > _WORTH_A_REFIT and not self._is_thorough):
                self._begin_bridge(self._runs.ends)
            else:
                growth = min(growth, _MOST_GROWTH)
                self._extend(math.ceil(growth * self._runs.draws))
                spent += growth * so_far
        return spent


Candidate = Summed | Estimated


def _modes(job: Job, problems: Sequence[Problem], effort: Effort) -> dict[Problem, Modes]:
    """Search together all the k that are not summed, and k = 1, which k = 2 may step from."""
    if all(map(is_summable, problems)):
        return {}
    searched = [each for each in problems if each.model.k == 1 or not is_summable(each)]
    seconds = _SEARCH_SECONDS + _SEARCH_SECONDS_EACH * len(searched)
    work = partial(find_modes, job, searched, seconds, job.generator(0), effort)
    return dict(zip(searched, job.stage(work, "modes"), strict=True))


def first_looks(job: Job, problems: Sequence[Problem], effort: Effort) -> list[Candidate]:
    """Make a first estimate for each k, by the quickest way that gives one."""
    if not all(map(is_summable, problems)):
        job.compile(kernels.for_chains(problems[-1], jumps=True))
    modes, by_k = _modes(job, problems, effort), dict[int, Candidate]()
    for problem in sorted(problems, key=lambda each: each.model.k):
        k, below = problem.model.k, by_k.get(problem.model.k - 1)
        if below and below.problem.model.family != problem.model.family:
            below = None
        if is_summable(problem):
            by_k[k] = Summed(problem, modes.get(problem), *exact_estimate(problem))
        else:
            by_k[k] = Estimated(job, problem, modes[problem], below)
    return [by_k[problem.model.k] for problem in problems]
