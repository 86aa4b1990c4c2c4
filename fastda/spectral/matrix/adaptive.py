"""The "matrix" method: ever larger rounds of pooled rows, until the eigenvalues are precise."""

import math
from functools import partial

import numpy as np

from ...counting import count_classes, count_orbits, count_states
from ...jobs import costs
from ...jobs.memory import require_memory
from ...jobs.runner import Job
from ...models.problem import Problem
from ..results import Findings, Spectrum
from .accuracy import LEAST_GROWTH, growth_for, leave_room, usual_draws
from .eigenvalues import Solution, solve_both
from .flows import Flows
from .orbits import Orbits
from .pooling import GROUPS, SMALLEST_NET, Nets, estimate_pooled
from .rows import draw_seconds, log_stationary

# Orbits times states, and codes: k = 2 to m = 16, k = 3 to m = 10, k = 4 to m = 8.
_MOST_ENTRIES, _MOST_CODES = 2.2e9, 2e8
_QUICK_ENTRIES = 2**24

_FEWEST_DRAWS = 2**15  # In all.
_RELATIVE_GAP_ERROR = 0.02  # Any tol would be met by a tiny gap that had no correct digit.
_DEFAULT_SECONDS = 300.0

_MOST_GROWTH = 32  # Of the draws, from one round to the next.


def is_quick(problem: Problem) -> bool:
    """Say whether this method takes no more than seconds."""
    m, k = problem.m, problem.model.k
    states = count_states(m, k)
    if states > _QUICK_ENTRIES:
        return False
    return max(count_orbits(m, k), math.perm(k, min(k, m))) * states <= _QUICK_ENTRIES


def check_size(problem: Problem) -> None:
    """Refuse a problem past the method's limit."""
    m, k = problem.m, problem.model.k
    codes = count_states(m, k * (k + 1) // 2)
    what, remedy = f'method="matrix" on {k}^{m} states', 'use method="chain"'
    if count_orbits(m, k) * count_states(m, k) > _MOST_ENTRIES or codes > _MOST_CODES:
        raise ValueError(
            f"{what} is past its limit (m = 16 at k = 2, 10 at k = 3, 8 at k = 4): {remedy}"
        )
    require_memory(28 * codes + (4 * GROUPS + 48) * count_classes(m, k) + 1300 * m, what, remedy)


def _shortfall(spectrum: Spectrum, tol: float) -> float:
    """Return the leading eigenvalue's error, as a multiple of the error that is wanted."""
    if spectrum.gap_is_bound:
        return 0.0
    return spectrum.gap_stderr / min(tol, _RELATIVE_GAP_ERROR * spectrum.gap)


def matrix_spectra(job: Job, problem: Problem, n: int, tol: float, budget: int | None) -> Findings:
    """Run rounds until the errors reach ``tol``, or ``budget`` draws are spent."""
    orbits = Orbits(problem.m, problem.model.k)
    log_pi, rows = log_stationary(problem, orbits), len(orbits.first)
    shares = np.sqrt(np.exp(log_pi) * orbits.size)  # Most of the FS error is in the probable rows.
    shares /= shares.sum()
    seconds = draw_seconds(job, problem)
    budget = budget or max(int(_DEFAULT_SECONDS / seconds), 32 * SMALLEST_NET * rows)

    def run_round(nets: Nets, previous: tuple[Solution, ...], spent: int) -> tuple[Solution, ...]:
        pooled = estimate_pooled(job, problem, orbits, nets, job.generator(spent))
        return solve_both(job, Flows(pooled, orbits, log_pi), n, previous)

    solutions: tuple[Solution, ...] = ()
    # The first round's draws take a third as long as its eigenvalues, so it is often the last.
    solve = job.planned("solve", costs.eigenvalue_solve(len(orbits.states), problem.model.k))
    draws, spent = min(max(solve / (3 * seconds), _FEWEST_DRAWS), budget), 0
    wanted = usual_draws(tol)
    while True:
        nets = Nets.favouring(shares, draws, seconds)
        leave_room(job, *(each * seconds for each in (draws, wanted, budget - spent - draws)))
        solutions = job.stage(partial(run_round, nets, solutions, spent))
        draws = int(nets.draws.sum())
        spent += draws
        shortfall = max(_shortfall(solution.spectrum, tol) for solution in solutions)
        if shortfall <= 1 or budget - spent < LEAST_GROWTH * draws:
            return Findings(solutions[0].spectrum, solutions[1].spectrum, spent, shortfall <= 1)
        wanted = draws * growth_for(shortfall)
        draws = min(wanted, draws * _MOST_GROWTH, budget - spent)
