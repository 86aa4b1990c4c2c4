"""The jump sampler: search for modes, fit a library, and run until converged.

The jump is reversible for the posterior of the allocation, so the chain is a sandwich
algorithm (section 4), and exact for any library. Only the last round's draws are kept. The
rounds before it are warm-up, each of which refits the library to the draws of the one before.
"""

import math
from typing import Any

import numpy as np

from ..arrays import Floats
from ..jobs import costs
from ..jobs.runner import Job
from ..models.library import Library
from ..models.problem import Problem
from ..modes.fitting import Plan, fit_library
from ..modes.search import UNCONFIRMED, find_modes, settle
from ..modes.states import States
from ..posterior import verdict
from ..posterior.diagnostics import diagnose
from ..posterior.posterior import Posterior
from .chains import Chains, Jumps
from .draws import draw

# Seconds of one core, by the cost model: in all, and at most for the search and for a library.
BUDGET, _SEARCH_SECONDS, _LIBRARY_SECONDS = 30.0, 6.0, 2.0

_MOST_GROWTH = 12  # From round to round. A short run's diagnostics are too rough for more.
_HEADROOM = 2.0  # A round aims this far past the thresholds, so that it is likely the last.

# Where modes differ much, 400 effective draws leave the means rough. So these errors are also
# sought, for the log-likelihood and the weights, if a round of so many seconds can reach them.
_FINE_LOG_LIKELIHOOD, _FINE_WEIGHT, _CHEAP_SECONDS = 0.1, 0.002, 1.6

_GOOD_ACCEPTANCE, _POOR_ACCEPTANCE = 0.15, 0.003


def _jumps(library: Library, sweep_seconds: float, acceptance: float) -> Jumps:
    """Give jumps two thirds of the time if many are accepted, and down to an eighth if few are."""
    cost = Jumps(library, 1).seconds(sweep_seconds) / sweep_seconds
    rarity = math.sqrt(_GOOD_ACCEPTANCE / np.clip(acceptance, _POOR_ACCEPTANCE, 0.6))
    return Jumps(library, max(round(cost * rarity), 2))


def _growth_to_refine(post: Posterior, ess_of_weights: Floats) -> float:
    """Return how many times as long a run would reach the fine errors, or 0 if none need."""
    draws, weight = post.log_likelihood.size, post.draws["weight"]
    weight = np.take_along_axis(weight.reshape(draws, -1), post._labels().orders, axis=1)
    spreads = np.append(
        weight.std(axis=0) / _FINE_WEIGHT, post.log_likelihood.std() / _FINE_LOG_LIKELIHOOD
    )
    ess = np.append(ess_of_weights, diagnose(post.log_likelihood[None])[0])
    if not (ess < np.minimum(spreads**2, draws / 3)).any():
        return 0.0
    return _HEADROOM * float(np.nanmax(np.minimum(spreads**2, draws) / ess))


def _growth(job: Job, post: Posterior, seconds: float) -> float:
    """Return how many times as long as this round the next should be, or 0 if none is needed."""
    found = post._convergence(job.share)
    if verdict.draws_are_few(post.settings):
        # The thresholds are out of reach, so stop once longer runs would change nothing.
        return _MOST_GROWTH * float((found.ess < post.log_likelihood.size / 8).any())
    affordable = _CHEAP_SECONDS / seconds
    fine = min(_growth_to_refine(post, found.ess[: post.model.k]), affordable) * (affordable >= 2)
    shortfall = verdict.shortfall(found)
    return max(min(_HEADROOM * shortfall, _MOST_GROWTH) * (shortfall >= 1), fine)


class _Rounds:
    """The chains, with the modes that they jump between and the seconds spent on them."""

    def __init__(
        self, job: Job, problem: Problem, settings: dict[str, Any], starts: list[Floats] | None
    ) -> None:
        self._job, self._problem, self._settings, self._starts = job, problem, settings, starts
        self._rng = job.generator(0)
        self.modes = find_modes(job, problem, _SEARCH_SECONDS, self._rng)
        self._states, self.spent = self.modes.states, self.modes.seconds
        if starts:  # A chain could never jump from a mode that the library did not cover.
            given = settle(job, problem.sweeper, np.unique(starts, axis=0), self._rng)
            self._states = States.joined(given, self._states)
        self.chains = Chains(job, problem, [np.zeros(0)] * settings["chains"], switch=True)

    def sweeps_seconds(self, sweeps: float) -> float:
        """Return the time for every chain to make so many sweeps."""
        return self._settings["chains"] * sweeps * self.chains.seconds

    def _warm_up(self, previous: Posterior | None) -> None:
        """Fit a library, start the chains, and choose how often they jump."""
        job, sweeper, chains = self._job, self._problem.sweeper, self.chains
        plan = Plan.within(sweeper, _LIBRARY_SECONDS)
        drawn = previous and previous._weighted(previous._some(plan.size))
        library, likely = fit_library(job, sweeper, self._states, plan, self._rng, drawn)
        chains.restart(self._starts if self._starts and not previous else likely)
        chains.jumps = _jumps(library, chains.sweep_seconds, _GOOD_ACCEPTANCE)
        list(chains.advance(self._settings["warmup"]))
        self.spent += plan.seconds(sweeper) + self.sweeps_seconds(self._settings["warmup"])
        if chains.proposed:
            chains.jumps = _jumps(library, chains.sweep_seconds, chains.accepted / chains.proposed)

    def run(self, thin: int, previous: Posterior | None) -> Posterior:
        """Warm up, and draw."""
        problem, settings = self._problem, self._settings | {"thin": thin}
        self._job.progress.expect(
            self.sweeps_seconds(settings["warmup"] + settings["draws"] * thin)
        )
        self._warm_up(previous)
        post = draw(self.chains, problem, settings, self._job.seed)
        diagnosis = costs.diagnosis(problem.model.k, problem.width, len(problem.data))
        self.spent += self.sweeps_seconds(settings["draws"] * thin)
        self.spent += post.log_likelihood.size * diagnosis
        return post


def sample_with_jumps(
    job: Job, problem: Problem, settings: dict[str, Any], starts: list[Floats] | None
) -> tuple[Posterior, list[str]]:
    """Return the draws, and what is wrong with the run.

    A ``thin`` that was given is reached through the same rounds as one that was not. So the
    value that a run ended with repeats it, and a larger one goes on from where it stopped.
    """
    rounds, asked, thin = _Rounds(job, problem, settings, starts), settings["thin"], 1
    post = rounds.run(thin, None)
    while thin != asked:
        per_thin = rounds.sweeps_seconds(settings["draws"])
        wanted = math.ceil(thin * _growth(job, post, thin * per_thin))
        affordable = int((BUDGET - rounds.spent) / per_thin)
        if 3 * wanted > affordable:  # No longer round could follow it.
            wanted = affordable if affordable >= 2 * thin else 0
        if not (wanted or asked):
            break
        thin = min(wanted or asked, asked or wanted)
        post = rounds.run(thin, post)
    warnings = verdict.faults(post._convergence(job.share), post.settings)
    return post, warnings + [UNCONFIRMED] * (not rounds.modes.confirmed)
