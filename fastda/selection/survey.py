"""The evidence for one k: a first look, and then as much refining as it is worth.

The bridge knows every mode that the search found, but is noisy where components overlap much.
Sequential Monte Carlo is good there, but can lose a mode early and come out far too low. So
the bridge comes first, and the other is taken only if it is cheaper and no lower.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..jobs.runner import Job
from ..models.library import Library
from ..models.problem import Problem
from ..modes.fitting import LibraryPlan, fit_library
from ..modes.search import find_modes
from ..storage import Record
from . import smc
from .bridge import Bridge
from .estimates import RUNS, Estimate

# Seconds of one core, by the cost model.
_SEARCH_SECONDS, _LIBRARY_SECONDS, _FIRST_LOOK_SECONDS = 2.0, 0.5, 0.15
_POPULATION = 16  # Half of the sampler's, since there is a search for each k.
_FIRST_PAIRS = 40, 100  # In each run of the first look.
_HEADROOM = 1.15  # A round aims this far past the tolerance, so that it is likely the last.
_MOST_GROWTH, _SUPERSEDES = 12.0, 8.0
_GROWTH_IN_DOUBT = 3.0  # At least. A round as short as the last would be as doubtful.

_SAME_WITHIN = 3.0  # Standard errors of a difference.
_UNCONFIRMED = "independent searches did not agree on the best mode"


@dataclass(frozen=True, eq=False)
class Survey(Record):
    """A first estimate, with the library behind it. An exact one has no library."""

    estimate: Estimate
    confirmed: bool = True
    library: Library | None = None
    starts: Floats | None = None


def survey(job: Job, problem: Problem) -> Survey:
    """Sum the evidence exactly if that is quick, or else search and make a first estimate."""
    if (exact := smc.exact_estimate(job, problem)) is not None:
        return Survey(exact)
    sweeper, rng = problem.sweeper, job.generator(problem.model.k, 0)
    modes = find_modes(job, problem, _SEARCH_SECONDS, rng, _POPULATION)
    plan = LibraryPlan.within(sweeper, _LIBRARY_SECONDS)
    library, starts = fit_library(job, sweeper, modes.states, plan, rng)
    bridge = Bridge(sweeper, library, starts[:RUNS])
    pairs = int(np.clip(_FIRST_LOOK_SECONDS / (RUNS * bridge.seconds), *_FIRST_PAIRS))
    return Survey(bridge.estimate(job, pairs, rng), modes.confirmed, library, bridge.starts)


def _is_lower(first: Estimate, second: Estimate) -> bool:
    return first.value < second.value - _SAME_WITHIN * math.hypot(first.stderr, second.stderr)


def _is_better(other: Estimate, bridge: Estimate) -> bool:
    """Say whether sequential Monte Carlo is to be taken in place of the bridge."""
    if other.doubt or _is_lower(other, bridge):
        return False
    is_cheaper = other.seconds_to(1.0) < bridge.seconds_to(1.0)
    return is_cheaper or bool(bridge.doubt) or _is_lower(bridge, other)


class Goal(NamedTuple):
    """A standard error, and the most seconds that it is worth."""

    tol: float
    seconds: float


def refine(job: Job, problem: Problem, first: Survey, goals: list[Goal]) -> Estimate:
    """Add rounds until each goal's error is reached, or its seconds are spent."""
    if first.library is None or first.starts is None:
        return first.estimate
    bridge, best = Bridge(problem.sweeper, first.library, first.starts), first.estimate
    rng, trial = job.generator(problem.model.k, 1), smc.trial_seconds(problem)
    spent = 0.0
    if any(2 * trial < min(best.seconds_to(tol) - best.seconds, most) for tol, most in goals):
        other, spent = smc.estimate(job, problem, trial, rng), trial
        best = other if _is_better(other, best) else best
    for tol, most in goals:
        while (best.stderr > tol or best.doubt) and most - spent > best.seconds / 2:
            growth = _HEADROOM * (best.stderr / tol) ** 2 - 1
            growth = float(np.clip(growth, _GROWTH_IN_DOUBT if best.doubt else 1 / 3, _MOST_GROWTH))
            seconds = min(growth * best.seconds, most - spent)
            if best.method == "bridge":
                pairs = math.ceil(seconds / (RUNS * bridge.seconds))
                found = bridge.estimate(job, pairs, rng, in_doubt=bool(best.doubt))
            else:
                found = smc.estimate(job, problem, seconds, rng)
            # Short runs keep some bias from their starts, so a far longer round replaces them.
            is_superseded = best.doubt or found.seconds > _SUPERSEDES * best.seconds
            best, spent = found if is_superseded else best.pooled_with(found), spent + found.seconds
    doubt = best.doubt or (None if first.confirmed else _UNCONFIRMED)
    return dataclasses.replace(best, doubt=doubt, seconds=spent)
