"""Return weights, whose means are the sums of powers of FS's eigenvalues.

On allocations without their labels, FS has a transition matrix P with eigenvalues lambda_i, and

    s_t = sum_i lambda_i^t = trace(P^t) = sum_y P^t(y, y).

Draw y from a library q, and run from it to the t-th parameter value. Then

    w_t = p(y | theta_t) / q(y)

has mean s_t, where p and q are both summed over the labellings of y. The weights are even if q
is large wherever a chain lingers, however improbable that place is. So q is first drawn from
chains that are still settling, and then moved towards the allocations with large weights.

References
----------
Qin, Hobert and Khare (2019), Electronic Journal of Statistics 13, 1790-1812.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from ...jobs import costs
from ...jobs.runner import Job
from ...kernels.random.streams import Streams, new_stream
from ...kernels.vector.lanes import LANES
from ...models.library import Library
from ...models.problem import Problem
from ...models.sweeper import Sweeper, with_weights
from ...modes.fitting import resampled, swept_library
from ...modes.pieces import in_pieces
from ...sampling.starts import dispersed_start
from .escape import blind_values, random_allocations
from .shooting import joined

REFILLS = 3
_KEPT = 4  # One in so many of the first members stays, so that no region is lost in refilling.
_BLIND = 16  # One in so many ignores the data. Those reach the states that no run stays in.
_AGES = 8  # Of the chains that give the first members, in equal ratios up to the last lag.
_CLUSTERINGS = 16
_MOST_NUMBERS = 2**20  # Of the coefficients that are held at once.


class Plan(NamedTuple):
    """The library's size, and the sweeps between the 32 lags at which weights are taken."""

    members: int
    step: int

    @property
    def lags(self) -> Indices:
        """The values of t."""
        return self.step * np.arange(1, LANES + 1)

    def seconds(self, sweeper: Sweeper) -> float:
        """Return a rough guess at the time of one start."""
        weighing = costs.proposal(self.members + LANES, sweeper.model.k, sweeper.width)
        return (self.step * LANES + 1) * sweeper.seconds + weighing


class Returns(NamedTuple):
    """Allocations drawn from a library, and the logs of their weights as (start, lag)."""

    starts: Floats
    log_weight: Floats


def log_returns(sweeper: Sweeper, step: int, starts: Floats, stream: Streams) -> Floats:
    """Run from each allocation y, and return log p(y | theta_t) at each lag t."""
    sweeps = step * LANES
    at_lags = range(step - 1, sweeps, step)
    parts = []
    for some in np.array_split(
        starts, min(math.ceil(LANES * starts.size / _MOST_NUMBERS), len(starts))
    ):
        trace = sweeper.run(some, stream, sweeps, at_lags, totals=False).trace
        visited = Library(with_weights(trace.coefficients, trace.weight), trace.log_likelihood)
        parts.append(visited.log_proposal_by_block(some))
    return np.concatenate(parts)


def _weigh(
    sweeper: Sweeper, library: Library, step: int, numbers: Indices, stream: Streams
) -> tuple[Floats, Floats]:
    starts, _ = sweeper.allocate(library.members[numbers], stream)
    log_q = library.log_proposal(starts, stream)
    return starts, log_returns(sweeper, step, starts, stream) - log_q[:, None]


def draw_returns(
    job: Job, sweeper: Sweeper, library: Library, plan: Plan, each: int, rng: np.random.Generator
) -> Returns:
    """Draw so many starts from each member of the library, and weigh them."""
    numbers = np.tile(np.arange(len(library)), each)
    weigh = partial(_weigh, sweeper, library, plan.step)
    parts = in_pieces(job, weigh, numbers, plan.seconds(sweeper), rng)
    return Returns(*map(np.concatenate, zip(*parts, strict=True)))


def _first_library(
    job: Job, problem: Problem, modes: Floats, plan: Plan, rng: np.random.Generator
) -> Library:
    """Take members of every age from chains that began at random, in clusterings, and in modes."""
    sweeper, quarter = problem.sweeper, plan.members // 4
    at_random = random_allocations(sweeper, 2 * quarter, new_stream(int(rng.integers(2**63)), 0))
    clusterings = np.array([dispersed_start(problem, rng) for _ in range(_CLUSTERINGS)])
    others = [rng.choice(states, quarter) for states in (clusterings, modes)]
    starts = rng.permutation(np.concatenate([at_random, *others]))
    ages = np.geomspace(1, plan.lags[-1], _AGES).round().astype(int).tolist()
    groups = zip(np.split(starts, _AGES), ages, strict=True)
    library = joined([swept_library(job, sweeper, group, age, rng)[0] for group, age in groups])
    members, log_likelihood = library.members.copy(), library.log_likelihood.copy()
    members[::_BLIND] = blind_values(sweeper, plan.members // _BLIND, rng)
    log_likelihood[::_BLIND] = 0.0
    return Library(members, log_likelihood)


def fitted_library(
    job: Job, problem: Problem, modes: Floats, plan: Plan, each: int, rng: np.random.Generator
) -> Library:
    """Fit q, given allocations in the modes and traps that are known."""
    sweeper = problem.sweeper
    library = _first_library(job, problem, modes, plan, rng)
    kept = Library(library.members[::_KEPT], library.log_likelihood[::_KEPT])
    for _ in range(REFILLS):
        starts, log_weight = draw_returns(job, sweeper, library, plan, each, rng)
        # The later lags are those that a limit will use. At the weights' full power, a few lucky
        # starts would take over.
        later = np.logaddexp.reduce(log_weight[:, LANES // 4 :], axis=1)
        chosen = starts[resampled(later / 2, plan.members - len(kept), rng)]
        library = joined([kept, swept_library(job, sweeper, chosen, 1, rng)[0]])
    return library
