"""How many draws the pooled matrices need: enough to meet ``tol``, or else to match the paper's.

Either is judged by the standard errors of the entries in a few rows.
"""

import math
from functools import partial

import numpy as np

from ...arrays import Floats, Indices
from ...jobs.runner import Job
from ...models.problem import Problem
from .flows import Flows
from .orbits import Orbits
from .pooling import Nets, Pooled, estimate_pooled
from .rows import draw_seconds, estimate_batches

PAPER_DRAWS = 200_000

_FIRST_DRAWS, _FIRST_DRAWS_IN_ALL = 3072, 2**18  # The first is enough for the paper's problem.
_AS_GOOD_UNCHECKED = 2**18  # Draws a row: more than the paper's, even if pooling gained nothing.
_MOST_SECONDS = 3600.0  # Of one core, by the cost model, in a round that seeks a `tol`.
_ROUNDING = 1e-7  # In an entry, which no draws can remove.
_ROWS = 24
_PLAIN_BATCHES, _PLAIN_BATCH = 16, 32
_SHARE = 0.85  # Of the paper's errors, that those rows may have. The rest is for the other rows.

# Errors fall by about the 2 / 3 power of the draws. A round aims past its goal, to be the last.
_POWER, _HEADROOM = 1.5, 1.3
LEAST_GROWTH = 2
_IF_SHORT = LEAST_GROWTH / 2  # The bar takes even odds that a larger round must follow.
_USUAL_ERROR = 0.3  # Of an entry or an eigenvalue from one draw, by that power.


def growth_for(shortfall: float) -> float:
    """Return by how much to multiply the draws, when the errors are so many times too large."""
    return max(_HEADROOM * shortfall**_POWER, LEAST_GROWTH)


def usual_draws(tol: float) -> float:
    """Guess, for the progress bar, how many draws will bring an error down to ``tol``."""
    return growth_for(_USUAL_ERROR / max(tol, _ROUNDING))


def leave_room(job: Job, now: float, wanted: float, most: float) -> None:
    """Tell the progress bar of the rounds after this one. All three are in seconds.

    This round takes ``now``, and one that is large enough should take ``wanted``. The later ones
    may take ``most``.
    """
    job.progress.reserve(min(max(wanted - now, _IF_SHORT * now), most))


def _worst_rows(flows: Flows) -> Indices:
    """Return the orbits whose rows hold the largest errors."""
    states, spread = flows.orbits.first, np.linalg.norm(flows.pooled.noise, axis=0)
    parts = np.array_split(states, math.ceil(len(states) * len(flows.root) / 2**22))
    largest = np.concatenate([flows.rows(part, spread).max(axis=1) for part in parts])
    return np.argsort(largest)[-_ROWS:]


def _typical_rows(log_pi: Floats) -> Indices:
    """Return orbits of every rank in probability, but more of the few most probable."""
    ranks = np.linspace(0, 1, _ROWS) ** 2 * (len(log_pi) - 1)
    return np.argsort(-log_pi, kind="stable")[np.unique(ranks.round().astype(np.int64))]


def _pooled_errors(flows: Flows, rows: Indices) -> Floats:
    """Return the standard errors of these rows' entries, once each row is made to sum to 1."""
    states = flows.orbits.first[rows]
    estimate, noise = flows.rows(states, flows.pooled.sums), flows.rows(states, flows.pooled.noise)
    noise -= estimate * noise.sum(axis=2, keepdims=True)
    return np.sqrt(np.einsum("gry,gry->ry", noise, noise))


def _papers_errors(job: Job, problem: Problem, orbits: Orbits, rows: Indices) -> Floats:
    """Return the standard errors that the paper's estimator would have, from a small trial."""
    totals = problem.totals(orbits.states[orbits.first[rows]]).repeat(_PLAIN_BATCHES, axis=0)
    statistics, sizes = np.ascontiguousarray(problem.statistics), np.full(len(totals), _PLAIN_BATCH)
    batches = estimate_batches(problem.model, statistics, totals, sizes, False, job.key, 0)
    orbits.symmetrise(batches, rows.repeat(_PLAIN_BATCHES))
    spread = batches.reshape(len(rows), _PLAIN_BATCHES, -1).std(axis=1, ddof=1)
    return spread * math.sqrt(_PLAIN_BATCH / PAPER_DRAWS)


def _measures(errors: Floats) -> Floats:
    """Return stand-ins for the largest error, and for a row's mean and worst total variation.

    A maximum of noisy estimates would be too high, so the norm of order 4 takes its place.
    """
    variations = errors.sum(axis=1)
    largest, worst = (np.linalg.norm(each.ravel(), 4) for each in (errors, variations))
    return np.array([largest, variations.mean(), worst])


def _shortfall(
    job: Job, problem: Problem, flows: Flows, log_pi: Floats, tol: float | None
) -> float:
    """Return the errors, as a multiple of those that are wanted."""
    if tol is not None:
        return float(_pooled_errors(flows, _worst_rows(flows)).max() / tol)
    rows = _typical_rows(log_pi)
    wanted = _SHARE * _measures(_papers_errors(job, problem, flows.orbits, rows))
    found = _measures(_pooled_errors(flows, rows))
    return float((found / (wanted + _ROUNDING)).max())


def accurate_rows(
    job: Job, problem: Problem, orbits: Orbits, log_pi: Floats, tol: float | None
) -> tuple[Pooled, float]:
    """Return rows from ever larger rounds, and their errors as a multiple of those wanted."""
    count, seconds = len(orbits.first), draw_seconds(job, problem)
    most = _AS_GOOD_UNCHECKED if tol is None else _MOST_SECONDS / (count * seconds)
    draws = max(_FIRST_DRAWS, _FIRST_DRAWS_IN_ALL / count)
    wanted = draws
    if tol is not None:
        draws = min(draws, 1 / tol)  # A loose tol needs fewer.
        wanted = usual_draws(tol)
    while True:
        nets = Nets.equal(min(draws, most), count, seconds)
        room = most if draws < most else 0.0
        leave_room(job, *(each * count * seconds for each in (draws, wanted, room)))
        rng = job.generator(int(nets.draws[0]))
        pooled = job.stage(partial(estimate_pooled, job, problem, orbits, nets, rng))
        shortfall = _shortfall(job, problem, Flows(pooled, orbits, log_pi), log_pi, tol)
        if shortfall <= 1 or draws >= most:
            return pooled, shortfall
        draws = wanted = nets.draws[0] * growth_for(shortfall)
