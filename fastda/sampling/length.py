"""How long a run is: rounds of ever more draws, or ever more thinning, until they are enough.

A round may add to the draws of the one before. Otherwise those become warm-up.
"""

import math
from typing import Any, Protocol

import numpy as np

from ..jobs.runner import Job
from ..posterior import verdict
from ..posterior.diagnostics import diagnose
from ..posterior.posterior import Posterior, fit_of
from .draws import room_for_draws

Settings = dict[str, Any]

USUAL_DRAWS, USUAL_WARMUP = 5000, 1000

#: The relaxation times in an ample warm-up. They shrink the chi-squared distance by exp(-20).
WARMUP_RELAXATIONS = 10

# Seconds of one core, by the cost model, past which a run is thinned no further. An automatic run
# is for those who wait. On large data it may still take a few times its shortest round.
_BUDGET, _AUTOMATIC_BUDGET, _SHORTEST_ROUNDS = 30.0, 8.0, 8

_MOST_GROWTH = 12  # From round to round. A short run's diagnostics are too rough for more.

_LEAST_GROWTH = 1.5  # Of an automatic run whose draws cost far more than it takes to judge them.
_HEADROOM = 2.0  # A round aims this far past the thresholds, so that it is likely the last.

# Where modes differ much, 400 effective draws leave the means rough. So these errors are also
# sought, for the log-likelihood and the weights, if a round of so many seconds can reach them.
_FINE_LOG_LIKELIHOOD, _FINE_WEIGHT, _CHEAP_SECONDS = 0.1, 0.002, 1.6

# With fewer in a chain, the largest of some dozens of R-hats would often pass 1.01 by chance.
_FEWEST_DRAWS, _FEWEST_IN_ALL = 300, 1200
_QUICK_SECONDS = 0.015  # A round of less would mostly be the fixed cost of judging it.
_ROUGHER = 2.0  # Times the fine errors, which will do where no more draws than needed are wanted.


class Rounds(Protocol):
    """A sampler that has been started, and the seconds that it has spent."""

    spent: float

    def seconds(self, draws: float, thin: float) -> float:
        """Return a rough guess at the time of a round, with so many draws in each chain."""

    def run(self, settings: Settings, previous: Posterior | None) -> Posterior:
        """Run a round. A ``warmup`` of None leaves its length to the sampler."""


def first_draws(chains: int) -> int:
    """Return the fewest draws of each chain in an automatic round."""
    return max(_FEWEST_DRAWS, math.ceil(_FEWEST_IN_ALL / chains))


def _first_settings(rounds: Rounds, asked: Settings, is_thinned_gradually: bool) -> Settings:
    if asked["draws"] != "auto":
        return asked | {"thin": 1} if is_thinned_gradually else asked
    thin = asked["thin"] or 1
    quick = min(int(_QUICK_SECONDS / rounds.seconds(1, thin)), USUAL_DRAWS // 4)
    return asked | {"draws": max(quick, first_draws(asked["chains"])), "thin": thin}


def _growth_to_refine(job: Job, post: Posterior, is_automatic: bool) -> float:
    """Return how many times as long a run would reach the fine errors, or 0 if none need."""
    fit, draws = fit_of(post), post.log_likelihood.size
    of_fit = post.log_likelihood.std() / _FINE_LOG_LIKELIHOOD
    of_weights = fit.relabelled("weight").std(axis=0) / _FINE_WEIGHT
    wanted = np.append(of_weights, of_fit) ** 2  # Effective draws.
    ess = np.append(
        fit.convergence(job.share).ess[: post.model.k], diagnose(post.log_likelihood[None])[0]
    )
    # No more are sought than the usual number of draws could give.
    most = post.settings["chains"] * USUAL_DRAWS if is_automatic else draws
    enough = np.minimum(wanted / _ROUGHER**2 if is_automatic else wanted, most / 3)
    if not (ess < enough).any():
        return 0.0
    if is_automatic:
        return math.sqrt(_HEADROOM) * float(np.nanmax(enough / ess))
    return _HEADROOM * float(np.nanmax(np.minimum(wanted, most) / ess))


def _growth(job: Job, post: Posterior, seconds: float, is_automatic: bool) -> float:
    """Return how many times as long as this round the next should be, or 0 if none is needed."""
    found = fit_of(post).convergence(job.share)
    if verdict.draws_are_few(post.settings) and not is_automatic:
        # The thresholds are out of reach, so stop once longer runs would change nothing.
        are_correlated = (found.ess < post.log_likelihood.size / 8).any()
        return _MOST_GROWTH if are_correlated else 0.0
    to_converge = to_refine = 0.0
    if (shortfall := verdict.shortfall(found)) >= 1:
        to_converge = min(_HEADROOM * shortfall, _MOST_GROWTH)
    if (affordable := _CHEAP_SECONDS / seconds) >= 2:
        to_refine = min(_growth_to_refine(job, post, is_automatic), affordable)
    return max(to_converge, to_refine)


def _thinned(rounds: Rounds, settings: Settings, growth: float, budget: float) -> int:
    """Return the thin of a round so many times as long, within the budget, or 0 if none is."""
    draws, thin = settings["draws"], settings["thin"]
    each = rounds.seconds(draws, 1) - rounds.seconds(draws, 0)
    wanted, affordable = math.ceil(thin * growth), int((budget - rounds.spent) / each)
    if 3 * wanted <= affordable or not wanted:
        return wanted
    return affordable if affordable >= 2 * thin else 0  # The last round takes what is left.


def _next_of_fixed(job: Job, rounds: Rounds, post: Posterior, asked: Settings) -> Settings | None:
    """Return the next round's settings, if the number of draws was given.

    A ``thin`` that was asked for is reached through the same rounds as one that was not. So the
    value that a run ended with repeats it, and a larger one goes on from where it stopped.
    """
    draws, thin = post.settings["draws"], post.settings["thin"]
    if thin == asked["thin"]:
        return None
    growth = _growth(job, post, rounds.seconds(draws, thin), is_automatic=False)
    wanted = _thinned(rounds, post.settings, growth, _BUDGET)
    choices = [each for each in (wanted, asked["thin"]) if each]
    return asked | {"thin": min(choices)} if choices else None


def _next_of_automatic(
    job: Job, rounds: Rounds, post: Posterior, asked: Settings
) -> Settings | None:
    """Return the next round's settings: more draws if few more will do, and else more thinning."""
    draws, thin = post.settings["draws"], post.settings["thin"]
    seconds, most = rounds.seconds(draws, thin), min(USUAL_DRAWS, room_for_draws(post))
    if not (growth := _growth(job, post, seconds, is_automatic=draws < most)):
        return None
    shortest = rounds.seconds(first_draws(asked["chains"]), asked["thin"] or 1)
    budget = max(_AUTOMATIC_BUDGET, _SHORTEST_ROUNDS * shortest)
    # If the shortfall is out of reach, the rest of the budget would buy the same warning. But one
    # chain's long stay can inflate that of an unthinned round, which so gets a second chance.
    shortfall = verdict.shortfall(fit_of(post).convergence(job.share))
    worth_a_try = _CHEAP_SECONDS
    if thin == 1:
        worth_a_try = max(_AUTOMATIC_BUDGET - rounds.spent, _CHEAP_SECONDS)
    if shortfall * seconds > budget and growth * seconds > worth_a_try:
        return None
    may_thin = not asked["thin"] and (_HEADROOM * shortfall >= _MOST_GROWTH or draws >= most)
    if may_thin and (thinned := _thinned(rounds, post.settings, min(growth, _MOST_GROWTH), budget)):
        return asked | {"draws": draws, "thin": thinned}
    if may_thin or draws >= most:
        return None
    if seconds > _CHEAP_SECONDS:
        growth = _LEAST_GROWTH
    return asked | {"draws": min(math.ceil(draws * growth), most), "thin": thin}


def run_until_enough(
    job: Job, rounds: Rounds, asked: Settings, is_thinned_gradually: bool
) -> Posterior:
    """Run rounds until one has converged, or has the length asked for, or the budget is spent."""
    next_settings = _next_of_automatic if asked["draws"] == "auto" else _next_of_fixed
    post = rounds.run(_first_settings(rounds, asked, is_thinned_gradually), None)
    while settings := next_settings(job, rounds, post, asked):
        post = rounds.run(settings, post)
    return post
