"""How much longer a run should be, and how long one with ``draws="auto"`` starts."""

import math
from typing import Any

import numpy as np

from ..jobs.runner import Job
from ..posterior import verdict
from ..posterior.diagnostics import diagnose
from ..posterior.posterior import Posterior, fit_of

USUAL_DRAWS, USUAL_WARMUP = 5000, 1000

MOST_GROWTH = 12  # From round to round. A short run's diagnostics are too rough for more.
_HEADROOM = 2.0  # A round aims this far past the thresholds, so that it is likely the last.

# Where modes differ much, 400 effective draws leave the means rough. So these errors are also
# sought, for the log-likelihood and the weights, if a round of so many seconds can reach them.
_FINE_LOG_LIKELIHOOD, _FINE_WEIGHT, _CHEAP_SECONDS = 0.1, 0.002, 1.6

# With fewer in a chain, the largest of some dozens of R-hats would often pass 1.01 by chance.
_FEWEST_DRAWS, _FEWEST_IN_ALL = 300, 1200
_QUICK_SECONDS = 0.015  # A round of less would mostly be the fixed cost of judging it.
_ROUGHER = 2.0  # Times the fine errors, which will do where no more draws than needed are wanted.


def first_draws(chains: int, seconds: float) -> int:
    """Return each chain's draws in a first automatic round, if one draw takes so many seconds."""
    fewest = max(_FEWEST_DRAWS, math.ceil(_FEWEST_IN_ALL / chains))
    return int(np.clip(_QUICK_SECONDS / (chains * seconds), fewest, max(fewest, USUAL_DRAWS // 4)))


def with_more_draws(settings: dict[str, Any], growth: float) -> dict[str, Any]:
    """Return the settings of an automatic round that is so many times as long, up to the usual."""
    return settings | {"draws": min(math.ceil(settings["draws"] * growth), USUAL_DRAWS)}


def growth_to_converge(shortfall: float) -> float:
    """Return how many times as long the next round should be, or 0 if this one has converged."""
    return min(_HEADROOM * shortfall, MOST_GROWTH) if shortfall >= 1 else 0.0


def _growth_to_refine(job: Job, post: Posterior, is_automatic: bool) -> float:
    """Return how many times as long a run would reach the fine errors, or 0 if none need."""
    draws, weight = post.log_likelihood.size, post.draws["weight"]
    weight = np.take_along_axis(weight.reshape(draws, -1), fit_of(post).labels().orders, axis=1)
    of_fit = post.log_likelihood.std() / _FINE_LOG_LIKELIHOOD
    wanted = np.append(weight.std(axis=0) / _FINE_WEIGHT, of_fit) ** 2  # Effective draws.
    ess = np.append(
        fit_of(post).convergence(job.share).ess[: post.model.k],
        diagnose(post.log_likelihood[None])[0],
    )
    # No more are sought than the usual number of draws could give.
    most = post.settings["chains"] * USUAL_DRAWS if is_automatic else draws
    enough = np.minimum(wanted / _ROUGHER**2 if is_automatic else wanted, most / 3)
    if not (ess < enough).any():
        return 0.0
    if is_automatic:
        return math.sqrt(_HEADROOM) * float(np.nanmax(enough / ess))
    return _HEADROOM * float(np.nanmax(np.minimum(wanted, most) / ess))


def growth(job: Job, post: Posterior, seconds: float, is_automatic: bool = False) -> float:
    """Return how many times as long as this round the next should be, or 0 if none is needed."""
    found = fit_of(post).convergence(job.share)
    if verdict.draws_are_few(post.settings) and not is_automatic:
        # The thresholds are out of reach, so stop once longer runs would change nothing.
        are_correlated = (found.ess < post.log_likelihood.size / 8).any()
        return MOST_GROWTH if are_correlated else 0.0
    to_refine = 0.0
    if (affordable := _CHEAP_SECONDS / seconds) >= 2:
        to_refine = min(_growth_to_refine(job, post, is_automatic), affordable)
    return max(growth_to_converge(verdict.shortfall(found)), to_refine)
