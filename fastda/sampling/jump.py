"""The jump sampler: search for modes, fit a library, and run until converged.

The jump is reversible for the posterior of the allocation, so the chain is a sandwich
algorithm (section 4), and exact for any library. Only the last round's draws are kept. The
rounds before it are warm-up, each of which refits the library to the draws of the one before.
"""

import dataclasses
import math
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Floats
from ..jobs import costs
from ..jobs.runner import Job
from ..models.library import Library
from ..models.problem import Problem
from ..modes.fitting import LibraryPlan, fit_library
from ..modes.search import UNCONFIRMED, Modes, find_modes, settle
from ..modes.states import States
from ..posterior import verdict
from ..posterior.diagnostics import diagnose
from ..posterior.posterior import Posterior
from ..reliability import Caution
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


def _interval(cost: float, acceptance: float) -> int:
    """Return the sweeps between jumps that each cost so many sweeps.

    They get two thirds of the time if many are accepted, and down to an eighth if few are.
    """
    rarity = math.sqrt(_GOOD_ACCEPTANCE / np.clip(acceptance, _POOR_ACCEPTANCE, 0.6))
    return max(round(cost * rarity), 2)


def _growth_to_refine(post: Posterior, ess_of_weights: Floats) -> float:
    """Return how many times as long a run would reach the fine errors, or 0 if none need."""
    draws, weight = post.log_likelihood.size, post.draws["weight"]
    weight = np.take_along_axis(weight.reshape(draws, -1), post._labels().orders, axis=1)
    of_fit = post.log_likelihood.std() / _FINE_LOG_LIKELIHOOD
    spreads = np.append(weight.std(axis=0) / _FINE_WEIGHT, of_fit)
    ess = np.append(ess_of_weights, diagnose(post.log_likelihood[None])[0])
    if not (ess < np.minimum(spreads**2, draws / 3)).any():
        return 0.0
    return _HEADROOM * float(np.nanmax(np.minimum(spreads**2, draws) / ess))


def _growth(job: Job, post: Posterior, seconds: float) -> float:
    """Return how many times as long as this round the next should be, or 0 if none is needed."""
    found = post._convergence(job.share)
    if verdict.draws_are_few(post.settings):
        # The thresholds are out of reach, so stop once longer runs would change nothing.
        are_correlated = (found.ess < post.log_likelihood.size / 8).any()
        return _MOST_GROWTH if are_correlated else 0.0
    to_converge = to_refine = 0.0
    if (shortfall := verdict.shortfall(found)) >= 1:
        to_converge = min(_HEADROOM * shortfall, _MOST_GROWTH)
    if (affordable := _CHEAP_SECONDS / seconds) >= 2:
        to_refine = min(_growth_to_refine(post, found.ess[: post.model.k]), affordable)
    return max(to_converge, to_refine)


class _Rounds:
    """The chains, with the modes that they jump between and the seconds spent on them."""

    def __init__(
        self, job: Job, problem: Problem, settings: dict[str, Any], starts: list[Floats] | None
    ) -> None:
        self._job, self._problem, self._settings, self._starts = job, problem, settings, starts
        self.modes = job.stage(partial(self._search, job.generator(0)), "modes")
        self.spent, self._rounds = self.modes.seconds, 0
        self.chains = Chains(job, problem, [np.zeros(0)] * settings["chains"], switch=True)

    def sweeps_seconds(self, sweeps: float) -> float:
        """Return the time for every chain to make so many sweeps."""
        return self._settings["chains"] * sweeps * self.chains.seconds

    def _search(self, rng: np.random.Generator) -> Modes:
        modes = find_modes(self._job, self._problem, _SEARCH_SECONDS, rng)
        if not self._starts:
            return modes
        # A chain could never jump out of a mode that the library did not cover.
        given = settle(self._job, self._problem.sweeper, np.unique(self._starts, axis=0), rng)
        return dataclasses.replace(modes, states=States.joined(given, modes.states))

    def _fit(self, previous: Posterior | None) -> tuple[Library, Floats, float, float]:
        """Return a library, likely allocations, and the seconds of the fit and of one jump."""
        sweeper, rng = self._problem.sweeper, self._job.generator(self._rounds)
        plan = LibraryPlan.within(sweeper, _LIBRARY_SECONDS)
        drawn = previous._weighted(previous._some(plan.size)) if previous else None
        library, likely = fit_library(self._job, sweeper, self.modes.states, plan, rng, drawn)
        jump = sweeper.seconds + 2 * costs.proposal(*library.members.shape)
        return library, likely, plan.seconds(sweeper), jump

    def _warm_up(self, previous: Posterior | None) -> None:
        """Fit a library, start the chains, and choose how often they jump."""
        chains, self._rounds = self.chains, self._rounds + 1
        fitted = self._job.stage(partial(self._fit, previous), f"library-{self._rounds}")
        library, likely, fit_seconds, jump_seconds = fitted
        chains.restart(self._starts if self._starts and not previous else likely)
        cost = jump_seconds / chains.sweep_seconds
        chains.jumps = Jumps(library, jump_seconds, _interval(cost, _GOOD_ACCEPTANCE))
        list(chains.advance(self._settings["warmup"]))
        self.spent += fit_seconds + self.sweeps_seconds(self._settings["warmup"])
        if chains.acceptance is not None:
            interval = _interval(cost, chains.acceptance)
            chains.jumps = chains.jumps._replace(interval=interval)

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
        self.spent += post.log_likelihood.size * self._job.planned("diagnosis", diagnosis)
        return post


def sample_with_jumps(
    job: Job, problem: Problem, settings: dict[str, Any], starts: list[Floats] | None
) -> tuple[Posterior, list[Caution]]:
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
        if 3 * wanted > affordable:  # It would be the last round, so it takes what is left.
            wanted = affordable if affordable >= 2 * thin else 0
        choices = [each for each in (wanted, asked) if each]
        if not choices:
            break
        thin = min(choices)
        post = rounds.run(thin, post)
    warnings = verdict.faults(post._convergence(job.share), post.settings)
    if not rounds.modes.confirmed:
        warnings.append(UNCONFIRMED)
    return post, warnings
