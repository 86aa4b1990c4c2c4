"""Choosing how to propose jumps between some modes: by a library, or by normal laws.

A library suits a small table, whose posterior may have any shape. With many rows it cannot cover
even one mode, but there the modes are nearly normal. The likelier kind is fitted first, and its
weights are measured on a few short chains. Only if they are poor is the other kind tried.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..jobs.runner import Job
from ..kernels.random.streams import Streams, new_stream
from ..models.laws import Law, NormalLaws
from ..models.problem import Problem
from ..models.sweeper import Proposal, Sweeper
from ..storage import Record
from .fitting import LibraryPlan, fit_library, resampled
from .information import Likelihood
from .newton import fit_law, law_seconds
from .pieces import in_pieces
from .states import States
from .subsamples import MANY_ROWS

GOOD_ACCEPTANCE = 0.15  # A jump then does more than the sweeps that it costs.

STARTS, _TRIAL_JUMPS = 16, 4  # They give an acceptance rate to about a quarter of a good one.
_MOST_LAWS = 8
_NEGLIGIBLE = 12.0  # A mode that scores so far under the best can do without a law.
_TEMPER = 0.7  # Laplace's masses can be off by a factor of ten, so the shares are evened out.

# A mode's information. With more, no member of a library ever proposes the chain's state. With
# less, a library covers it, so one that fails on a small table has met many modes, as laws would.
_MOST_INFORMATION, _LEAST_INFORMATION = 15.0, 7.0

_IF_MODES_ARE_LEFT = 0.1  # Of its acceptance, for a proposal that cannot reach every mode.
# In log w. Within a mode it is seldom more than a quarter of the information over that.
_HEAVY = 4.0

_DRIFT = 15  # Sweeps, which take less than it would to find that a state has a law already.

_FEWEST_TRIES = 3  # At fitting a law, however few seconds are given,
_LONGEST_LAW_SECONDS = 2.0  # unless each would take longer than this.


@dataclass(frozen=True, eq=False)
class Fitted(Record):
    """A proposal, likely allocations to start from, and the seconds that it all took."""

    proposal: Proposal
    starts: Floats
    acceptance: float
    seconds: float
    has_every_mode: bool = True

    @property
    def worth(self) -> float:
        """The acceptance, or less if modes were left out."""
        return self.acceptance * (1.0 if self.has_every_mode else _IF_MODES_ARE_LEFT)


def _trial(
    sweeper: Sweeper, proposal: Proposal, starts: Floats, stream: Streams
) -> tuple[Floats, Floats]:
    sweeps = 2 * _TRIAL_JUMPS
    run = sweeper.run(starts, stream, sweeps, proposal=proposal, jumps=range(1, sweeps, 2))
    return run.states, run.log_weights


def _tried(
    job: Job, sweeper: Sweeper, proposal: Proposal, starts: Floats, rng: np.random.Generator
) -> Fitted:
    """Run a short chain from each start, and take the mean of min(1, w(y') / w(y))."""
    each = _TRIAL_JUMPS * (2 * sweeper.seconds + proposal.jump_seconds(sweeper.seconds))
    parts = in_pieces(job, partial(_trial, sweeper, proposal), starts[:STARTS], each, rng)
    ends, log_weights = map(np.concatenate, zip(*parts, strict=True))
    with np.errstate(invalid="ignore"):
        chances = np.exp(np.minimum(log_weights[:, 0] - log_weights[:, 1], 0.0))
    return Fitted(proposal, ends, float(np.nan_to_num(chances).mean()), STARTS * each)


def _mixed(laws: list[Law]) -> NormalLaws:
    """Return the laws of the heaviest modes, each with a share that follows its mass.

    A negligible mode keeps its law, since a chain that is started there needs it to jump out.
    """
    laws = sorted(laws, key=lambda law: -law.log_mass)[:_MOST_LAWS]
    tempered = _TEMPER * np.array([law.log_mass for law in laws])
    return NormalLaws(laws, tempered - np.logaddexp.reduce(tempered))


def _are_covered(sweeper: Sweeper, law: Law, totals: Floats, stream: Streams) -> NDArray[np.bool_]:
    """Say of each state whether it lies in this law's mode, or soon drifts into it."""
    alone, is_covered = NormalLaws([law], np.zeros(1)), np.zeros(len(totals), bool)
    for sweeps in (1, _DRIFT):
        last = range(sweeps - 1, sweeps)
        run = sweeper.run(totals[~is_covered], stream, sweeps, proposal=alone, jumps=last)
        is_covered[~is_covered] = (
            run.log_weights[:, 1] < law.log_mass + law.information / 4 + _HEAVY
        )
    return is_covered


def fit_laws(
    problem: Problem, totals: Floats, seconds: float, stream: Streams
) -> tuple[list[Law], NDArray[np.bool_]]:
    """Fit a law to each state in turn that has none yet. Also say which states were left."""
    likelihood, laws, is_left = Likelihood(problem), list[Law](), np.ones(len(totals), bool)
    for _ in range(max(int(seconds / law_seconds(problem)), _FEWEST_TRIES)):
        is_left[first := is_left.argmax()] = False
        if law := fit_law(likelihood, totals[first], laws):
            if problem.m < MANY_ROWS and law.information < _LEAST_INFORMATION:
                return [], is_left
            laws.append(law)
            is_left[is_left] = ~_are_covered(problem.sweeper, law, totals[is_left], stream)
        if not is_left.any():
            break
    return laws, is_left


def _by_laws(
    job: Job,
    problem: Problem,
    modes: States,
    seconds: float,
    rng: np.random.Generator,
    visited: Floats | None,
) -> Fitted | None:
    if problem.m < problem.sweeper.variates or law_seconds(problem) > _LONGEST_LAW_SECONDS:
        return None
    totals, is_good = modes.totals, modes.score > modes.score.max() - _NEGLIGIBLE
    if visited is not None:  # Chains drift to the heavy modes, whatever those score.
        some = visited[:STARTS]
        totals = np.concatenate([totals[:1], some, totals[1:]])
        is_good = np.concatenate([np.ones(len(some), bool), is_good])
    laws, is_left = fit_laws(problem, totals, seconds, new_stream(int(rng.integers(2**63)), 0))
    if not laws:
        return None
    proposal = _mixed(laws)
    chosen = rng.permutation(resampled(proposal.log_shares / _TEMPER, STARTS, rng))
    starts = np.array([proposal.laws[i].centre for i in chosen])
    tried = _tried(job, problem.sweeper, proposal, starts, rng)
    spent = tried.seconds + len(laws) * law_seconds(problem)
    return replace(tried, seconds=spent, has_every_mode=not (is_left & is_good).any())


def _by_library(
    job: Job,
    problem: Problem,
    modes: States,
    seconds: float,
    rng: np.random.Generator,
    visited: Floats | None,
) -> Fitted:
    plan = LibraryPlan.within(problem.sweeper, seconds)
    library, starts = fit_library(job, problem.sweeper, modes, plan, rng, visited)
    tried = _tried(job, problem.sweeper, library, starts, rng)
    return replace(tried, seconds=tried.seconds + plan.seconds(problem.sweeper))


def _information(fitted: Fitted) -> float:
    if isinstance(fitted.proposal, NormalLaws):
        return min(law.information for law in fitted.proposal.laws)
    return -math.inf


def fit_proposal(
    job: Job,
    problem: Problem,
    modes: States,
    seconds: float,
    rng: np.random.Generator,
    visited: Floats | None = None,
) -> Fitted:
    """Return the better kind of proposal. Each that is fitted takes about so many seconds at most.

    The totals that chains have ``visited`` show where an earlier one fell short.
    """
    kinds = [_by_library, _by_laws]
    if problem.m >= MANY_ROWS:
        kinds.reverse()
    tried: list[Fitted] = []
    for kind in kinds:
        if fitted := kind(job, problem, modes, seconds, rng, visited):
            tried.append(fitted)
            if fitted.worth >= GOOD_ACCEPTANCE or _information(fitted) > _MOST_INFORMATION:
                break
    best = max(tried, key=lambda each: each.worth)
    return replace(best, seconds=sum(each.seconds for each in tried))


def for_ridges(
    job: Job,
    problem: Problem,
    modes: States,
    fitted: Fitted,
    seconds: float,
    rng: np.random.Generator,
) -> Fitted:
    """Return a good library in place of laws that lie on a ridge, if one can cover their modes.

    A ridge bends away from its law. Jumps are then often accepted in its middle, but a chain sticks
    at its ends. The library starts where the laws' chains went, which sweeps are slow to reach.
    """
    if not isinstance(fitted.proposal, NormalLaws):
        return fitted
    laws = fitted.proposal.of_note
    has_ridge = any(law.ridge_sweeps for law in laws)
    if not has_ridge or max(law.information for law in laws) > _LEAST_INFORMATION:
        return fitted
    size = LibraryPlan.within(problem.sweeper, seconds).size
    visited = fitted.starts[np.arange(size) % len(fitted.starts)]
    library = _by_library(job, problem, modes, seconds, rng, visited)
    better = library if library.acceptance >= GOOD_ACCEPTANCE else fitted
    return replace(better, seconds=fitted.seconds + library.seconds)
