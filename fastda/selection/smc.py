"""Independent runs of sequential Monte Carlo, each an unbiased estimate of the evidence."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..jobs import costs
from ..jobs.costs import TASK_SECONDS
from ..jobs.runner import Job, Task
from ..kernels.particles import absorb
from ..kernels.random.streams import new_stream
from ..models.mixture import Mixture, kernel_prior
from ..models.observations import terms
from ..models.problem import Problem
from .order import balanced_order

# Particles are swept each time that the observations seen have grown by this factor.
_GROWTH, _FIRST_SWEEP, _SWEEPS = 1.25, 40, 3


class Run(NamedTuple):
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
    run: Run,
    start: int,
    stop: int,
    sweep_at: list[int],
) -> Run:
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
    return Run(totals, weight, alive, stream, log_evidence)


def log_evidences(
    job: Job, problem: Problem, particles: int, numbers: range, *, exact: bool = False
) -> Floats:
    """Return the estimates of the runs with these numbers, each on its own order of the data."""
    m, k = problem.m, problem.model.k
    sweep_at: list[int] = []
    while not exact and (n := int(sweep_at[-1] * _GROWTH) if sweep_at else _FIRST_SWEEP) < m:
        sweep_at.append(n)
    totals, weight = np.zeros((particles, k, problem.width)), np.ones(particles)
    runs = [Run(totals, weight, 1, new_stream(job.key, number), 0.0) for number in numbers]
    if exact:
        orders = [np.arange(m)] * len(numbers)
    else:
        points = problem.points()
        orders = [balanced_order(points, job.generator(number)) for number in numbers]
    seconds = particles * costs.particle_step(k, problem.width)
    length = m if exact and k > 1 else max(int(TASK_SECONDS / seconds), 1)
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
        runs = list(job.map(_advance, tasks))
    return np.array([run.log_evidence for run in runs]) + problem.log_base
