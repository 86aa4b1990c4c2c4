"""The "matrix" method: rounds of quasi-random draws, each steered by the one before."""

import math
from functools import partial

import numpy as np

from ...arrays import Floats
from ...counting import count_orbits, count_states
from ...jobs import costs
from ...jobs.costs import TASK_SECONDS
from ...jobs.memory import require_memory
from ...jobs.runner import Job
from ...models.problem import Problem
from ..results import Findings, Spectrum
from .flows import Solution, solve_both
from .orbits import Orbits
from .rows import LARGEST_NET, RowPlan, draw_seconds, estimate, log_stationary
from .small_gaps import refined

MAX_ENTRIES = 6e8  # Orbits times states: k = 2 to m = 15, k = 3 to m = 10, k = 4 to m = 8.
_MAX_RELABELLED = 2**26
_QUICK_ENTRIES = 2**24

_LEAST_BATCH = 32  # One set of lanes.
_RELATIVE_GAP_ERROR = 0.02  # Any tol would be met by a tiny gap that had no correct digit.
_DEFAULT_SECONDS = 300.0


def _sizes(problem: Problem) -> tuple[float, float]:
    """Return the entries of the stored rows, and of the table of relabelled states."""
    m, k = problem.m, problem.model.k
    states = count_states(m, k)
    relabellings = float(math.perm(k, min(k, m))) if states < 1e9 else states
    return count_orbits(m, k) * states, max(relabellings * states, 100.0 * m)


def is_quick(problem: Problem) -> bool:
    """Say whether this method takes no more than seconds."""
    return max(_sizes(problem)) <= _QUICK_ENTRIES


def check_size(problem: Problem) -> None:
    """Refuse a problem past the method's limit."""
    entries, relabelled = _sizes(problem)
    what, remedy = f'method="matrix" on {problem.model.k}^{problem.m} states', 'use method="chain"'
    if entries > MAX_ENTRIES or relabelled > _MAX_RELABELLED:
        raise ValueError(
            f"{what} is past its limit (m = 15 at k = 2, 10 at k = 3, 8 at k = 4): {remedy}"
        )
    require_memory(13 * entries + 4 * relabelled, what, remedy)


def _normalised(weights: Floats) -> Floats:
    return weights / (weights.sum(axis=0) + 1e-300)


def _shortfall(spectrum: Spectrum, tol: float) -> float:
    """Return the leading eigenvalue's error, as a multiple of the error that is wanted."""
    if spectrum.gap_is_bound:
        return 0.0
    return spectrum.gap_stderr / min(tol, _RELATIVE_GAP_ERROR * spectrum.gap)


def _steer(solutions: tuple[Solution, ...], plan: RowPlan, baseline: Floats, tol: float) -> Floats:
    """Share the next round's draws by each row's part in the eigenvalues and their errors.

    A row's part in the error is the better guide, but it is noisy, so it is blended with
    the row's part in the eigenvalue itself and with the pilot's rule.
    """
    shares = np.zeros_like(baseline)
    for solution in solutions:
        if n := solution.energy.shape[1]:
            by_error = _normalised(np.sqrt(solution.error * plan.draws[:, None]))
            blend = by_error + _normalised(np.sqrt(np.maximum(solution.energy, 0)))
            urgency = np.full(n, 0.1 / n)
            urgency[0] += 1.0
            shares += blend @ urgency * (0.1 + _shortfall(solution.spectrum, tol))
    return 0.8 * _normalised(shares) + 0.2 * baseline


def _plan(shares: Floats, draws: float, seconds: float) -> RowPlan:
    """Split each row's draws into nets, with more of them where a row's noise matters."""
    slots = np.clip(np.ceil(64 * shares), 1, 15).astype(np.int64)
    largest = np.clip(TASK_SECONDS / seconds, _LEAST_BATCH, LARGEST_NET)
    wanted = np.clip(shares * draws / (slots + 1), _LEAST_BATCH, largest)
    size = 2 ** np.log2(wanted).astype(np.int64)
    batches = np.maximum(shares * draws // size, slots + 1).astype(np.int64)
    return RowPlan(size * batches, batches, slots)


def matrix_spectra(job: Job, problem: Problem, n: int, tol: float, budget: int | None) -> Findings:
    """Run rounds until the errors reach ``tol``, or ``budget`` draws are spent."""
    orbits = Orbits(problem.m, problem.model.k)
    log_pi = log_stationary(problem, orbits)
    shares = baseline = _normalised(np.exp(log_pi / 2) * np.sqrt(orbits.size))
    pilot = max(2**15, 256 * len(shares))
    seconds = draw_seconds(job, problem)
    budget = budget or max(int(_DEFAULT_SECONDS / seconds), 8 * pilot)

    def run_round(plan: RowPlan, previous: tuple[Solution, ...], key: int) -> tuple[Solution, ...]:
        job.progress.expect(costs.eigenvalue_solve(len(orbits.states)))
        rows = estimate(job, problem, orbits, plan, quasi=True, key=key)
        found = solve_both(job, rows, log_pi, orbits, n, previous)
        refine = partial(refined, job, problem, orbits, log_pi, draws=plan.draws.sum(), key=key)
        return tuple(map(refine, found))

    solutions: tuple[Solution, ...] = ()
    draws, spent = float(min(pilot, budget)), 0
    while True:
        plan, key = _plan(shares, draws, seconds), int(job.generator(spent).integers(2**63))
        solutions = job.stage(partial(run_round, plan, solutions, key))
        spent += int(plan.draws.sum())
        shortfall = max(_shortfall(solution.spectrum, tol) for solution in solutions)
        if shortfall <= 1 or budget - spent < 1.5 * draws:
            return Findings(solutions[0].spectrum, solutions[1].spectrum, spent, shortfall <= 1)
        shares = _steer(solutions, plan, baseline, tol)
        draws = min(draws * np.clip(shortfall**1.2, 2, 16), budget - spent)
