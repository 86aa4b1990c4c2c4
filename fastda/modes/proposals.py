"""Choosing how to propose jumps between some modes: by a library, or by normal laws.

A library suits a small table, whose posterior may have any shape. With many rows it cannot cover
even one mode, but there the modes are nearly normal. The likelier kind is fitted first, and its
weights are measured on a few short chains. Only if they are poor is the other kind tried.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Floats
from ..jobs.runner import Job
from ..kernels.random.streams import Streams
from ..models.laws import Law, NormalLaws
from ..models.problem import Problem
from ..models.sweeper import Proposal, Sweeper
from ..storage import Record
from .fitting import LibraryPlan, fit_library, resampled
from .grounds import MANY_ROWS
from .information import Likelihood
from .newton import fit_law, law_seconds
from .pieces import in_pieces
from .states import States

GOOD_ACCEPTANCE = 0.15  # A jump then does more than the sweeps that it costs.

STARTS, _TRIAL_JUMPS = 16, 6  # They give an acceptance rate to about a quarter of a good one.
_MOST_LAWS = 8
_NEGLIGIBLE = 12.0  # A mode whose log mass is so far under the best gets no law.
_TEMPER = 0.7  # Laplace's masses can be off by a factor of ten, so the shares are evened out.
_MOST_INFORMATION = 15.0  # With more, no member of a library ever proposes the chain's state.
_IF_MODES_ARE_LEFT = 0.1  # Of its acceptance, for a proposal that cannot reach every mode.
_MOST_OVERRUN = 3.0  # Times the seconds given, that a first law may take.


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


def fit_laws(problem: Problem, modes: States, seconds: float) -> tuple[list[Law], bool]:
    """Return a law for each mode that matters, and whether the seconds sufficed for them all."""
    likelihood, laws = Likelihood(problem), list[Law]()
    most = int(np.clip(seconds / law_seconds(problem), 1, _MOST_LAWS))
    is_complete = True
    for totals, score in zip(modes.totals, modes.score, strict=True):
        if len(laws) == most:
            is_complete = score < modes.score[0] - _NEGLIGIBLE
            break
        if law := fit_law(likelihood, totals, laws):
            laws.append(law)
    top = max((law.log_mass for law in laws), default=0.0)
    return [law for law in laws if law.log_mass > top - _NEGLIGIBLE], bool(is_complete)


def _by_laws(
    job: Job, problem: Problem, modes: States, seconds: float, rng: np.random.Generator
) -> Fitted | None:
    if law_seconds(problem) > _MOST_OVERRUN * seconds:
        return None
    laws, is_complete = fit_laws(problem, modes, seconds)
    if not laws:
        return None
    masses = np.array([law.log_mass for law in laws])
    proposal = NormalLaws(laws, _TEMPER * masses - np.logaddexp.reduce(_TEMPER * masses))
    starts = np.array([laws[i].centre for i in rng.permutation(resampled(masses, STARTS, rng))])
    tried = _tried(job, problem.sweeper, proposal, starts, rng)
    spent = tried.seconds + len(laws) * law_seconds(problem)
    return replace(tried, seconds=spent, has_every_mode=is_complete)


def _by_library(
    job: Job,
    problem: Problem,
    modes: States,
    seconds: float,
    rng: np.random.Generator,
    drawn: Floats | None,
) -> Fitted:
    plan = LibraryPlan.within(problem.sweeper, seconds)
    library, starts = fit_library(job, problem.sweeper, modes, plan, rng, drawn)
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
    drawn: Floats | None = None,
) -> Fitted:
    """Return the better kind of proposal. Each that is fitted takes about so many seconds at most.

    A library starts from coefficients that chains have ``drawn``, if there are any.
    """
    common = job, problem, modes, seconds, rng
    kinds = [partial(_by_library, *common, drawn), partial(_by_laws, *common)]
    if problem.m >= MANY_ROWS:
        kinds.reverse()
    tried: list[Fitted] = []
    for kind in kinds:
        if fitted := kind():
            tried.append(fitted)
            if fitted.worth >= GOOD_ACCEPTANCE or _information(fitted) > _MOST_INFORMATION:
                break
    best = max(tried, key=lambda each: each.worth)
    return replace(best, seconds=sum(each.seconds for each in tried))
