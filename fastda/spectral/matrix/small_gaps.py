"""A second estimate of small gaps, by importance sampling.

A small gap is partly made of flows that a row meets only once in very many draws, so the
rows' noise understates its error. But the gap of a unit eigenfunction h is also the
posterior mean of Var(h(y) | parameters). Drawing y from any law q, and the parameters
given y, that mean has the weight 1 / E(q(y) / pi(y) | parameters). The weight stays
bounded, because a draw that is rare for its own row is typical of another.
"""

import dataclasses

import numpy as np

from ...arrays import Floats, Indices
from ...jobs.costs import TASK_SECONDS
from ...jobs.runner import Job, Task
from ...kernels.matrix.variance import weighted_variances
from ...kernels.parameters import Drawer
from ...kernels.random.streams import new_stream
from ...models.mixture import kernel_prior
from ...models.problem import Problem
from ..results import spectrum_of_gaps
from .flows import Solution
from .orbits import Orbits
from .rows import draw_seconds

SMALL = 1e-3
_LEAST_DRAWS = 3000  # They give a gap to about 2%.
_SHARE_OF_DRAWS = 1 / 64  # A draw here costs as much as a few dozen in a row.
_LEAST_LOG_PROBABILITY = -600.0  # Below this, 1 / pi overflows.


def _terms(
    problem: Problem,
    labels: Indices,
    start: Indices,
    density: Floats,
    functions: Floats,
    key: int,
    number: int,
) -> Floats:
    model, out = problem.model, np.empty((len(start), len(functions)))
    statistics, totals = np.ascontiguousarray(problem.statistics), problem.totals(labels)
    arguments = statistics, totals, start, density, functions, new_stream(key, -1 - number), out
    weighted_variances(Drawer.new(kernel_prior(model), model.k, problem.width), *arguments)
    return out


def refined(
    job: Job,
    problem: Problem,
    orbits: Orbits,
    log_pi: Floats,
    solution: Solution,
    draws: int,
    key: int,
    below: float = SMALL,
) -> Solution:
    """Return a solution from so many ``draws``, with gaps under ``below`` estimated anew."""
    gaps, spectrum = solution.energy.sum(axis=0), solution.spectrum
    small = gaps[gaps < below]
    if not len(small) or spectrum.gap_is_bound or log_pi.min() < _LEAST_LOG_PROBABILITY:
        return solution
    is_new = np.diff(np.log(small), prepend=-np.inf) > 1e-5  # Copies share one estimate.
    distinct, copies = np.flatnonzero(is_new), np.cumsum(is_new) - 1
    vectors = solution.vectors[distinct]
    if vectors.shape[1] < len(orbits.orbit):
        vectors = (vectors / np.sqrt(orbits.size))[:, orbits.orbit]
    pi = np.exp(log_pi)[orbits.orbit]

    parts = np.maximum(solution.energy[:, distinct] / gaps[distinct], 0).mean(axis=1)
    law = ((parts + np.sqrt(parts) / np.sqrt(parts).sum()) / orbits.size)[orbits.orbit]
    law = 0.9 * law / law.sum() + 0.1 * np.sqrt(pi) / np.sqrt(pi).sum()
    n = max(int(draws * _SHARE_OF_DRAWS), _LEAST_DRAWS)
    starts = np.random.default_rng(key).choice(len(law), n, p=law)
    seconds = 10 * draw_seconds(job, problem) + 1e-9 * len(law) * (1 + len(distinct))
    shared = law / pi, np.ascontiguousarray(vectors / np.sqrt(pi)), key
    pieces = enumerate(np.array_split(starts, min(int(n * seconds / TASK_SECONDS) + 1, n)))
    tasks = [
        Task((problem, orbits.states[piece], piece, *shared, i), len(piece) * seconds)
        for i, piece in pieces
    ]
    job.progress.expect(n * seconds)
    terms = np.concatenate(list(job.map(_terms, tasks)))

    # An error in h raises the estimate by about the square of the rows' relative error.
    means, stderr = terms.mean(axis=0), spectrum.stderr[: len(gaps)].copy()
    errors = np.hypot(terms.std(axis=0) / np.sqrt(n), stderr[distinct] ** 2 / means)
    gaps[: len(small)], stderr[: len(small)] = means[copies], errors[copies]
    order = gaps.argsort(kind="stable")
    return dataclasses.replace(
        solution, spectrum=spectrum_of_gaps(gaps[order], stderr[order], len(spectrum.eigenvalues))
    )
