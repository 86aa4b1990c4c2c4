"""The "chain" method: eigenvalues from runs of the sampler, for any m and k.

Three things can set a chain's rate, and each has its own estimator:

- mixing among the probable states of one mode, which plain runs show (`bulk`);
- moves between modes, or between labellings, too rare for a run to see (`rare`);
- the escape from states too improbable for a run to visit (`escape`).

Each gives lower bounds on the eigenvalues. `limit` gives FS's leading one an upper limit.
"""

import math
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from ...counting import count_orbits, count_states
from ...jobs.runner import Job
from ...models.problem import Problem
from ...modes.search import find_modes
from ...sampling.starts import dispersed_start
from ..results import Findings, Spectrum, spectrum_of_gaps, with_log_gap
from .bulk import CHAINS, Bulk, bulk_gaps
from .cores import LIFETIME, TRAP_LIFETIME, Cores, with_new_cores
from .escape import escape
from .exploration import Exploration
from .gaps import CONFIDENCE, Gap, ascending, better, with_slower
from .limit import Limit, upper_limit
from .rare import Rare, rare_gaps

_SECONDS = 80.0  # Of one core, by the cost model, for all but the bulk.
_SEARCH, _ESCAPE, _EXPLORATION = 0.05, 0.05, 0.6  # The shares of that which these may take.
_MOST_ESCAPES = 3  # Each but the last has found a trap.
_LEAST_SWEEPS = 100_000  # With a smaller budget, rare moves are left as bounds.
_WELL_MEASURED = 0.05  # The relative error under which the bulk's MDA gap needs no second look.

# The bulk and the escape try only some functions, so a longer run cannot remove all their error.
# Against the matrix method their gaps are too large by up to this share of gap x eigenvalue.
_BIAS = 0.01

_NOT_FOUND = Gap(0.0, math.nan, "bulk")  # Of a rank past those found, nothing is known.


def _with_bias(gaps: list[Gap]) -> list[Gap]:
    """Return the gaps with no error under the method's own bias."""
    floors = (_BIAS * -math.expm1(gap.log) for gap in gaps)
    return [
        gap._replace(error=floor) if gap.error < floor else gap
        for gap, floor in zip(gaps, floors, strict=True)
    ]


def _as_spectrum(gaps: list[Gap], n: int, states: float) -> Spectrum:
    """Return the n leading eigenvalues. Only those past the chain's states are known to be 0."""
    gaps = [*gaps, *[_NOT_FOUND] * n][: int(min(n, states - 1))]
    log_gaps = np.array([gap.log for gap in gaps], dtype=float)
    values = np.exp(np.minimum(log_gaps, 0))
    errors = values * [gap.error for gap in gaps]
    if not gaps:
        found = spectrum_of_gaps(values, errors, n)
    elif gaps[0].is_bound:
        found = spectrum_of_gaps(values, errors, n, bound=float(values[0]), confidence=CONFIDENCE)
    else:
        found = with_log_gap(spectrum_of_gaps(values, errors, n), gaps[0].log, gaps[0].error)
    return replace(found, _least_gap=0.0)  # The errors are only those of lower bounds.


def _estimate(
    problem: Problem, free: list[Gap], labelled: list[Gap], bulk: Bulk, n: int
) -> Findings:
    both = ascending(free + labelled)
    if labelled and labelled[0].is_bound:  # Then MDA may be slower than any gap that was measured.
        both[0] = both[0].as_bound()
    m, k = problem.m, problem.model.k
    orbits = count_orbits(m, k)
    mda = _as_spectrum(both, n, count_states(m, k))
    fs = _as_spectrum(free, n, orbits)
    # Runs in which no label-free function varied have stayed in one state.
    within = _as_spectrum(bulk.free, n, orbits if bulk.free else 1)
    if not free:
        of_fs = "bulk"
    elif free[0].is_bound:
        of_fs = "modes"
    else:
        of_fs = free[0].source
    of_mda = "labels" if both and both[0] in labelled else of_fs
    return Findings(mda, fs, bulk.sweeps, bulk.reached, within, (of_mda, of_fs))


def _copies(labelled: list[Gap], k: int) -> list[Gap]:
    return [gap for gap in labelled for _ in range(k - 1)]


def _survey(job: Job, problem: Problem, seconds: float) -> tuple[Cores, list[Gap]]:
    """Find the modes and the traps that random starts fall into, and the gap of the escape."""
    rng = job.generator(CHAINS + 1)
    sweeper = problem.sweeper
    modes = find_modes(job, [problem], _SEARCH * seconds, rng)[0].states.totals
    cores = with_new_cores(job, sweeper, Cores(), modes, LIFETIME, rng)
    escaping: list[Gap] = []
    for _ in range(_MOST_ESCAPES):
        found, trapped = escape(job, sweeper, cores, _ESCAPE * seconds, rng)
        if found:
            escaping = [reduce(better, escaping, found)]
        before = len(cores)
        cores = with_new_cores(job, sweeper, cores, trapped, TRAP_LIFETIME, rng)
        if len(cores) == before:
            break
    return cores, escaping


def _rare(job: Job, problem: Problem, cores: Cores, seconds: float, slower: float) -> Rare:
    rng = job.generator(CHAINS + 2)
    job.progress.reserve(seconds / 10)
    explored = Exploration(job, problem, cores, rng)
    explored.run(_EXPLORATION * seconds)
    return rare_gaps(explored, (1 - _SEARCH - _ESCAPE) * seconds, rng, slower)


def _bulk_alone(job: Job, problem: Problem, n: int, tol: float, budget: int | None) -> Findings:
    starts = [dispersed_start(problem, job.generator(chain)) for chain in range(CHAINS)]
    bulk = bulk_gaps(job, problem, starts, n, tol, budget)
    labelled = _copies(bulk.labelled, problem.model.k)
    return _estimate(problem, bulk.free, labelled, bulk, n)._replace(causes=None)


def with_upper_limit(job: Job, problem: Problem, found: Findings, budget: int | None) -> Findings:
    """Add FS's upper limit, which may take as long as the ``budget`` of sweeps again."""
    work = partial(upper_limit, job, problem, found, budget, job.generator(CHAINS + 3))
    limit = Limit(*job.stage(work, "limit"))
    fs = replace(found.fs, _least_gap=1 - limit.value)
    return found._replace(fs=fs, warnings=tuple(limit.warnings))


def _seconds_beyond_the_bulk(job: Job, problem: Problem, budget: int | None) -> float:
    if problem.model.k == 1 or (budget and budget < _LEAST_SWEEPS):
        return 0.0
    return job.planned("seconds", budget / 2 * problem.sweeper.seconds if budget else _SECONDS)


def chain_spectra(job: Job, problem: Problem, n: int, tol: float, budget: int | None) -> Findings:
    """Estimate both spectra. A ``budget`` of sweeps is shared by the bulk and the rest."""
    seconds = _seconds_beyond_the_bulk(job, problem, budget)
    if not seconds:
        return _bulk_alone(job, problem, n, tol, budget)
    job.progress.reserve(seconds / 4)  # Few jobs take more, and the bar slows if they do.
    found, escaping = job.stage(partial(_survey, job, problem, seconds), "survey")
    cores = Cores(found)
    escapes = [Gap(*gap) for gap in escaping]

    # The chains start in the best mode, each under other labels.
    starts = [np.roll(cores[0].inside[chain], chain, axis=0) for chain in range(CHAINS)]
    slower = min([math.exp(gap.log) for gap in escapes] + [1 / LIFETIME if len(cores) > 1 else 1])
    bulk_budget = budget // 2 if budget else None
    bulk = bulk_gaps(job, problem, starts, n, tol, bulk_budget, slower)
    free = with_slower(_with_bias(bulk.free), _with_bias(escapes))
    labelled = _copies(_with_bias(bulk.labelled), problem.model.k)

    knows_labels = len(labelled) > 0 and all(gap.error < _WELL_MEASURED for gap in labelled)
    if len(cores) > 1 or not knows_labels:
        slowest = min((math.exp(gap.log) for gap in free if not gap.is_bound), default=1.0)
        rare = partial(_rare, job, problem, cores, seconds, slowest)
        of_modes, of_labels = job.stage(rare, "rare")
        free = with_slower(free, [Gap(*gap) for gap in of_modes])
        switches = [Gap(*gap) for gap in of_labels]
        labelled = with_slower(labelled, switches, may_be_too_fast=len(of_modes) > 0)
    # A chain that happened to leave the mode has shown a rare move, which is not the bulk's.
    within = [gap for gap in bulk.free if not gap.is_bound]
    if not within:
        within = bulk.free
    modes = np.concatenate([core.inside for core in cores])
    return _estimate(problem, free, labelled, bulk._replace(free=within), n)._replace(modes=modes)
