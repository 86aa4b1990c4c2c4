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
from ..posterior.posterior import Posterior, fit_of
from ..reliability import Caution
from . import length
from .chains import Chains, Jumps
from .draws import draw

# Seconds of one core, by the cost model: in all, and at most for the search and for a library.
BUDGET, _SEARCH_SECONDS, _LIBRARY_SECONDS = 30.0, 6.0, 2.0

_SHORT_WARMUP = 50  # Sweeps. The chains start from the library's draws, close to the posterior.
_FIT_AGAIN = 3.0  # An automatic round that falls so many times too short has a poor library.

_GOOD_ACCEPTANCE, _POOR_ACCEPTANCE = 0.15, 0.003


def _interval(cost: float, acceptance: float) -> int:
    """Return the sweeps between jumps that each cost so many sweeps.

    They get two thirds of the time if many are accepted, and down to an eighth if few are.
    """
    rarity = math.sqrt(_GOOD_ACCEPTANCE / np.clip(acceptance, _POOR_ACCEPTANCE, 0.6))
    return max(round(cost * rarity), 2)


class _Rounds:
    """The chains, with the modes that they jump between and the seconds spent on them."""

    def __init__(
        self, job: Job, problem: Problem, settings: dict[str, Any], starts: list[Floats] | None
    ) -> None:
        self._job, self._problem, self._starts = job, problem, starts
        self._is_automatic = settings["draws"] == "auto"
        self.modes = job.stage(partial(self._search, job.generator(0)), "modes")
        self.spent, self._rounds = self.modes.seconds, 0
        self.chains = Chains(job, problem, [np.zeros(0)] * settings["chains"], switch=True)
        diagnosis = costs.diagnosis(problem.model.k, problem.width, len(problem.data))
        self.diagnosis_seconds = job.planned("diagnosis", diagnosis)

    def sweeps_seconds(self, sweeps: float) -> float:
        """Return the time for every chain to make so many sweeps."""
        return len(self.chains.ends) * sweeps * self.chains.seconds

    def _search(self, rng: np.random.Generator) -> Modes:
        modes = find_modes(
            self._job, self._problem, _SEARCH_SECONDS, rng, is_brief=self._is_automatic
        )
        if not self._starts:
            return modes
        # A chain could never jump out of a mode that the library did not cover.
        given = settle(self._job, self._problem.sweeper, np.unique(self._starts, axis=0), rng)
        return dataclasses.replace(modes, states=States.joined(given, modes.states))

    def _fit(self, previous: Posterior | None) -> tuple[Library, Floats, float, float]:
        """Return a library, likely allocations, and the seconds of the fit and of one jump."""
        sweeper, rng = self._problem.sweeper, self._job.generator(self._rounds)
        plan = LibraryPlan.within(sweeper, _LIBRARY_SECONDS)
        drawn = fit_of(previous).weighted(fit_of(previous).some(plan.size)) if previous else None
        library, likely = fit_library(self._job, sweeper, self.modes.states, plan, rng, drawn)
        jump = sweeper.seconds + 2 * costs.proposal(*library.members.shape)
        return library, likely, plan.seconds(sweeper), jump

    def warm_up(self, sweeps: int, previous: Posterior | None) -> None:
        """Fit a library, start the chains, and choose how often they jump."""
        chains, self._rounds = self.chains, self._rounds + 1
        fitted = self._job.stage(partial(self._fit, previous), f"library-{self._rounds}")
        library, likely, fit_seconds, jump_seconds = fitted
        chains.restart(self._starts if self._starts and not previous else likely)
        cost = jump_seconds / chains.sweep_seconds
        chains.jumps = Jumps(library, jump_seconds, _interval(cost, _GOOD_ACCEPTANCE))
        self._job.progress.expect(self.sweeps_seconds(sweeps))
        list(chains.advance(sweeps))
        self.spent += fit_seconds + self.sweeps_seconds(sweeps)
        if chains.acceptance is not None:
            interval = _interval(cost, chains.acceptance)
            chains.jumps = chains.jumps._replace(interval=interval)

    def draw(self, settings: dict[str, Any]) -> Posterior:
        """Run the chains on, and keep their draws."""
        seconds = self.sweeps_seconds(settings["draws"] * settings["thin"])
        self._job.progress.expect(seconds)
        post = draw(self.chains, self._problem, settings, self._job.seed)
        self.spent += seconds + post.log_likelihood.size * self.diagnosis_seconds
        return post

    def run(self, settings: dict[str, Any], previous: Posterior | None) -> Posterior:
        """Warm up with a new library, and draw."""
        self.warm_up(settings["warmup"], previous)
        return self.draw(settings)


def _with_enough_draws(job: Job, rounds: _Rounds, settings: dict[str, Any]) -> Posterior:
    """Run rounds of ever more draws, until they are enough or are the usual number."""
    warmup = _SHORT_WARMUP if settings["warmup"] is None else settings["warmup"]
    rounds.warm_up(warmup, None)
    thin = settings["thin"] or 1
    each = thin * rounds.chains.seconds + rounds.diagnosis_seconds
    first = length.first_draws(settings["chains"], each)
    post = rounds.draw(settings | {"draws": first, "thin": thin, "warmup": warmup})
    while post.settings["draws"] < length.USUAL_DRAWS:
        seconds = post.log_likelihood.size * each
        if not (growth := length.growth(job, post, seconds, is_automatic=True)):
            break
        if verdict.shortfall(fit_of(post).convergence()) > _FIT_AGAIN:
            rounds.warm_up(warmup, post)
        post = rounds.draw(length.with_more_draws(post.settings, growth))
    return post


def _with_enough_thinning(
    job: Job, rounds: _Rounds, post: Posterior, asked: int | None
) -> Posterior:
    """Run rounds that are ever more thinned, until they have converged or the budget is spent.

    A ``thin`` that was ``asked`` for is reached through the same rounds as one that was not. So
    the value that a run ended with repeats it, and a larger one goes on from where it stopped.
    """
    while (thin := post.settings["thin"]) != asked:
        per_thin = rounds.sweeps_seconds(post.settings["draws"])
        wanted = math.ceil(thin * length.growth(job, post, thin * per_thin))
        affordable = int((BUDGET - rounds.spent) / per_thin)
        if 3 * wanted > affordable:  # It would be the last round, so it takes what is left.
            wanted = affordable if affordable >= 2 * thin else 0
        choices = [each for each in (wanted, asked) if each]
        if not choices:
            break
        post = rounds.run(post.settings | {"thin": min(choices)}, post)
    return post


def sample_with_jumps(
    job: Job, problem: Problem, settings: dict[str, Any], starts: list[Floats] | None
) -> tuple[Posterior, list[Caution]]:
    """Return the draws, and what is wrong with the run."""
    rounds, is_automatic = _Rounds(job, problem, settings, starts), settings["draws"] == "auto"
    if is_automatic:
        post = _with_enough_draws(job, rounds, settings)
    else:
        post = rounds.run(settings | {"thin": 1}, None)
    if not is_automatic or post.settings["draws"] == length.USUAL_DRAWS:
        post = _with_enough_thinning(job, rounds, post, settings["thin"])
    warnings = verdict.faults(fit_of(post).convergence(job.share), post.settings)
    if not rounds.modes.confirmed:
        warnings.append(UNCONFIRMED)
    return post, warnings
