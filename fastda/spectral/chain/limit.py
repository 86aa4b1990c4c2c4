"""An upper limit on FS's leading eigenvalue, from sums of powers.

FS has no negative eigenvalue, and one that is 1. So the leading one of the others satisfies

    lambda^t <= s_t - 1,    where s_t = sum_i lambda_i^t,

and `returns` estimates s_t. At a short lag t the other eigenvalues loosen this, and at a long one
the noise does. Averaging both sides over a *window* of lags, from t to 2 t, cuts the noise. The
window is chosen on runs of its own, so that the choice cannot favour a low estimate.

It is a Monte Carlo limit and not a proof: a slow region that q misses is missing from s_t.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from ...jobs.runner import Job
from ...kernels.proposal import MOST_PERMUTED
from ...kernels.vector.lanes import LANES
from ...models.problem import Problem
from ...models.sweeper import Sweeper
from ...reliability import Caution, Kind
from ..results import Findings
from .returns import REFILLS, Plan, draw_returns, fitted_library

_RELAXATIONS = 6  # To the last lag. By then lambda^t is 0.002, which is under the noise.
_MEMBERS, _FEWEST_MEMBERS = 2048, 1024  # With half as many, one limit in twelve is too low.
_SECONDS, _MOST_SECONDS = 24.0, 120.0  # Of one core: the default, and what the least plan may take.
_MOST_DRAWS = 1e12  # Weeks of one core, which nobody should be told to try.
_CHOOSING, _MEASURING = 2, 11  # Starts from each member, for one in each refill.
_MOST_IN_A_REFILL = 6  # Starts from each member. The limit narrows very slowly with more.
_WINDOWS = [slice(first - 1, 2 * first) for first in range(1, LANES // 2 + 1)]

# The weights' long tail makes their mean too low more often than too high. So the limit adds two
# standard errors, not 1.64, and windows are compared at twice that, which favours the steadier.
_ERRORS, _PESSIMISTIC_ERRORS = 2, 4
_FEWEST_EFFECTIVE = 200  # Starts. With fewer the standard error is itself unreliable.


class Limit(NamedTuple):
    """The upper limit, and why it is 1 or cannot be trusted, if so."""

    value: float
    warnings: list[Caution]


def _no_limit(reason: str) -> Limit:
    text = f"the upper limit on FS's eigenvalue is 1, which says nothing, because {reason}"
    return Limit(1.0, [Caution(Kind.NO_UPPER_LIMIT, text)])


def _standard_error(weights: Floats) -> float:
    """Return the error of their mean, with room for one unseen weight as large as the largest."""
    return float(
        weights.std(ddof=1) / math.sqrt(len(weights)) + weights.max() / len(weights) / _ERRORS
    )


def eigenvalue_of(mean_power: float, lags: Indices) -> float:
    """Return the lambda in [0, 1] at which lambda^t has this mean over the lags."""
    from scipy.optimize import brentq

    if not 0 < mean_power < 1:
        return float(np.clip(mean_power, 0, 1))
    return brentq(lambda value: np.mean(value**lags) - mean_power, 0, 1)


def best_window(weights: Floats, lags: Indices, lower_bound: float) -> slice:
    """Return the window that promises the lowest limit, given weights as (start, lag)."""

    def promised(window: slice) -> float:
        averaged = weights[:, window].mean(axis=1)
        known = np.mean(lower_bound ** lags[window])  # A lower estimate than this is only luck.
        excess = max(averaged.mean() - 1, known)
        return eigenvalue_of(excess + _PESSIMISTIC_ERRORS * _standard_error(averaged), lags[window])

    return min(reversed(_WINDOWS), key=promised)  # If none promises anything, the latest.


def limit_from(weights: Floats, lags: Indices, lower_bound: float) -> Limit:
    """Return the limit that one window's weights (start, lag) give, and judge it."""
    averaged = weights.mean(axis=1)
    effective = averaged.sum() ** 2 / max(np.sum(averaged**2), 1e-300)
    if not effective >= _FEWEST_EFFECTIVE:
        return _no_limit(
            f"the importance weights are too uneven to trust: {len(averaged):,} starts "
            f"count as only {effective:,.0f}. That is usual with many components or columns"
        )
    value = eigenvalue_of(averaged.mean() - 1 + _ERRORS * _standard_error(averaged), lags)
    if value == 1:
        return _no_limit(
            f"chains still remembered their starts after {lags[0]:,} to {lags[-1]:,} sweeps. "
            "There is a second mode, or a trap, and FS may be far slower than shown"
        )
    if value < lower_bound:
        text = (
            f"the upper limit on FS's eigenvalue, {value:.4f}, is below its lower bound, "
            f"{lower_bound:.4f}. Its runs have probably missed a slow region: do not rely on "
            "it, and try another seed"
        )
        return Limit(value, [Caution(Kind.UNTRUSTED, text)])
    return Limit(value, [])


def _least_seconds(plan: Plan, sweeper: Sweeper) -> float:
    """Return a plan's time with one start from each member in a refill."""
    return (REFILLS + _CHOOSING + _MEASURING) * plan.members * plan.seconds(sweeper)


def _too_costly(found: Findings, draws: float) -> Limit:
    """Return no limit, and the budget that would do. It grows as one over the gap."""
    reason = "its runs would take more than the budget"
    if found.causes and found.causes[1] == "modes":
        reason = f"FS leaves a second mode, or a trap, so seldom that {reason}"
    enough = float(f"{1.05 * draws:.2g}")  # Rounding takes off under 5%.
    if found.fs.gap_is_bound or enough > _MOST_DRAWS:
        return _no_limit(f"{reason}: they need max_draws={enough:.0f} at the least")
    return _no_limit(f"{reason}: try max_draws={enough:.0f}")


def upper_limit(
    job: Job, problem: Problem, found: Findings, budget: int | None, rng: np.random.Generator
) -> Limit:
    """Return the limit, in the time of a budget of sweeps, given what was found from below."""
    sweeper, lower_bound = problem.sweeper, float(found.fs.eigenvalues[0])
    if problem.model.k == 1:  # There is only one allocation.
        return Limit(0.0, [])
    if problem.model.k > MOST_PERMUTED:
        return _no_limit(f"its sums over the labellings need k <= {MOST_PERMUTED}")
    step = math.ceil(_RELAXATIONS / max(found.fs.gap, 1e-15) / LANES)
    least = _least_seconds(Plan(_FEWEST_MEMBERS, step), sweeper)
    seconds = budget * sweeper.seconds if budget else min(max(least, _SECONDS), _MOST_SECONDS)
    if least > seconds or found.modes is None:
        return _too_costly(found, least / sweeper.seconds)
    plan = Plan(_MEMBERS, step)
    if _least_seconds(plan, sweeper) > seconds:
        plan = Plan(_FEWEST_MEMBERS, step)
    each = min(int(seconds / _least_seconds(plan, sweeper)), _MOST_IN_A_REFILL)
    job.progress.expect(each * _least_seconds(plan, sweeper))

    library = fitted_library(job, problem, found.modes, plan, each, rng)

    def weights(repeats: int) -> Floats:
        log_weight = draw_returns(job, sweeper, library, plan, repeats * each, rng).log_weight
        return np.exp(np.minimum(log_weight, 300))  # Their squares must not overflow.

    window = best_window(weights(_CHOOSING), plan.lags, lower_bound)
    return limit_from(weights(_MEASURING)[:, window], plan.lags[window], lower_bound)
