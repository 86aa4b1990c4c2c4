"""Independent runs of sequential Monte Carlo, each an unbiased estimate of the evidence."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..counting import count_orbits
from ..jobs import costs
from ..jobs.costs import TASK_SECONDS
from ..jobs.runner import Job, Task
from ..kernels.particles import absorb
from ..kernels.random.streams import new_stream
from ..models.mixture import Mixture, kernel_prior
from ..models.observations import terms
from ..models.problem import Problem
from ..montecarlo.jackknife import jackknife
from .estimates import RUNS, Estimate
from .order import balanced_order

# Particles are swept each time that the observations seen have grown by this factor. More
# sweeps, or more often, cost more than they cut the variance.
_GROWTH, _FIRST_SWEEP, _SWEEPS = 1.6, 40, 2

_TRIAL_PARTICLES = 96
_MOST_NUMBERS = 2**22  # In one run's particles.
_WIDEST_SPREAD = 1.0  # Of the runs' logs. Past it their mean is set by the few highest.


class Particles(NamedTuple):
    """A run's particles, and its estimate for the observations so far."""

    totals: Floats
    weight: Floats
    alive: int
    stream: NDArray[Any]
    log_evidence: float


def _evened(totals: Floats, weight: Floats, n: int, stream: NDArray[Any]) -> tuple[Floats, Floats]:
    """Resample by strata to n equal weights, so that no heavy particle moves as one."""
    cumulative = np.cumsum(weight)
    targets = (np.arange(n) + np.random.default_rng(stream["word"]).random(n)) * cumulative[-1] / n
    return totals[np.searchsorted(cumulative[:-1], targets)], np.full(n, cumulative[-1] / n)


def _advance(
    model: Mixture,
    data: Floats,
    order: Any,
    run: Particles,
    start: int,
    stop: int,
    sweep_at: list[int],
) -> Particles:
    """Take observations ``start`` to ``stop`` of ``order``, sweeping at the given counts."""
    totals, weight, stream = run.totals.copy(), run.weight.copy(), run.stream.copy()
    alive, log_evidence, prior = run.alive, run.log_evidence, kernel_prior(model)
    for end in sorted({stop, *(n for n in sweep_at if start < n < stop)}):
        new = np.ascontiguousarray(terms(model.family, data[order[start:end]]))
        gained, alive = absorb(prior, new, start, totals, weight, alive, stream)
        log_evidence, start = log_evidence + gained, end
        if end in sweep_at:
            seen = Problem(model, data[order[:end]]).sweeper
            totals, weight = _evened(totals[:alive], weight[:alive], len(weight), stream)
            totals = seen.run(totals, stream, _SWEEPS).states
            alive = len(weight)
    return Particles(totals, weight, alive, stream, log_evidence)


def log_evidences(
    job: Job, problem: Problem, particles: int, runs_wanted: int, rng: np.random.Generator | None
) -> Floats:
    """Return independent estimates, less the base measure, each on its own order of the data.

    Without ``rng`` the particles are to hold every partition, and are never swept.
    """
    m, k = problem.m, problem.model.k
    sweep_at: list[int] = []
    while rng and (n := int(sweep_at[-1] * _GROWTH) if sweep_at else _FIRST_SWEEP) < m:
        sweep_at.append(n)
    totals, weight = np.zeros((particles, k, problem.width)), np.ones(particles)
    key, rows = int(rng.integers(2**63)) if rng else 0, problem.all_rows()
    runs = [
        Particles(totals, weight, 1, new_stream(key, number), 0.0) for number in range(runs_wanted)
    ]
    points = problem.points(rows)
    orders = [rows[balanced_order(points, rng)] if rng else rows for _ in runs]
    seconds = particles * costs.particle_step(k, problem.width)
    length = max(int(TASK_SECONDS / seconds), 1) if rng else m
    job.progress.expect(len(runs) * m * seconds)
    for start in range(0, m, length):
        stop = min(start + length, m)
        tasks = [
            Task(
                (problem.model, problem.data, order, run, start, stop, sweep_at),
                (stop - start) * seconds,
            )
            for order, run in zip(orders, runs, strict=True)
        ]
        runs = list(map(Particles._make, job.map(_advance, tasks)))
    return np.array([run.log_evidence for run in runs])


def _most_particles(problem: Problem) -> int:
    return max(_MOST_NUMBERS // (problem.model.k * problem.width), _TRIAL_PARTICLES)


def exact_estimate(job: Job, problem: Problem) -> Estimate | None:
    """Return the sum over all partitions, or None if they are too many or not the whole state."""
    if problem.is_completed:
        return None
    if problem.model.k == 1:
        totals = problem.totals_in_one()
        return Estimate("exact", float(problem.sweeper.log_joint(totals)[0]), 0.0, 0.0, None)
    if (partitions := count_orbits(problem.m, problem.model.k)) > _most_particles(problem):
        return None
    value = log_evidences(job, problem, int(partitions) + 1, 1, None)[0]
    return Estimate("exact", float(value), 0.0, 0.0, None)


def _particle_seconds(problem: Problem) -> float:
    return RUNS * problem.m * costs.particle_step(problem.model.k, problem.width)


def trial_seconds(problem: Problem) -> float:
    """Return the time of the smallest runs that are worth making."""
    return math.inf if problem.is_completed else _TRIAL_PARTICLES * _particle_seconds(problem)


def pooled(values: Floats) -> tuple[float, float]:
    """Return the log of the runs' mean evidence, and its standard error."""
    without_each = [np.logaddexp.reduce(np.delete(values, i)) for i in range(len(values))]
    return float(np.logaddexp.reduce(values) - math.log(len(values))), jackknife(without_each)


def estimate(job: Job, problem: Problem, seconds: float, rng: np.random.Generator) -> Estimate:
    """Estimate the evidence with as many particles as the seconds and the memory allow."""
    affordable = seconds / _particle_seconds(problem)
    particles = int(np.clip(affordable, _TRIAL_PARTICLES, _most_particles(problem)))
    values = log_evidences(job, problem, particles, RUNS, rng)
    doubt = f"independent runs disagree, by up to {np.ptp(values):.3g} in log evidence"
    spent = particles * _particle_seconds(problem)
    return Estimate("smc", *pooled(values), spent, doubt if values.std() > _WIDEST_SPREAD else None)
