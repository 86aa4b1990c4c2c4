"""Fitting a library, so that its law q is close to the posterior pi of the allocation.

In each round every member is swept a few times, which spreads copies over their mode. The
members are then resampled by (pi / q)^0.6 of the allocation that each drew, which moves them
to where q is short, between modes and along a ridge that sweeps would take long to cross.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..jobs import costs
from ..jobs.runner import Job
from ..kernels.random.streams import Streams
from ..kernels.vector.lanes import LANES
from ..models.library import Library
from ..models.sweeper import Sweeper, with_weights
from .pieces import in_pieces
from .states import States

_ROUNDS = 5
_SIZES = 128, 512  # Doubling a library raises the acceptance rate by only about a fifth.
_SWEEPS, _SWEEPS_IN_A_ROUND = (3, 20), 4096  # Of one member, and of all together.
_POWER = 0.6  # The weights are noisy, and at the full power a few members would take over.
_SCOUTS = 1 / 8  # The share of members that stay in the modes as found, so that none is lost.


class LibraryPlan(NamedTuple):
    """The library's size, and each member's sweeps in a round."""

    size: int
    sweeps: int

    @classmethod
    def within(cls, sweeper: Sweeper, seconds: float) -> "LibraryPlan":
        """Balance q's cost with a sweep's, then shrink until the fit takes so many seconds."""
        one_member = costs.proposal(1, sweeper.model.k, sweeper.width)
        size = np.clip(sweeper.seconds / one_member, *_SIZES)
        affordable = min(seconds / (_ROUNDS * sweeper.seconds), _SWEEPS_IN_A_ROUND)
        sweeps = int(np.clip(affordable / size, *_SWEEPS))
        size = min(size, affordable / sweeps, np.sqrt(seconds / (_ROUNDS * one_member)))
        return cls(max(int(size) // LANES, 1) * LANES, sweeps)

    def seconds(self, sweeper: Sweeper) -> float:
        """Return a rough guess at the time of the fit."""
        weighing = costs.proposal(self.size, sweeper.model.k, sweeper.width)
        return _ROUNDS * self.size * (self.sweeps * sweeper.seconds + weighing)


def _sweep(sweeper: Sweeper, sweeps: int, starts: Floats, stream: Streams) -> tuple[Floats, ...]:
    last = range(sweeps - 1, sweeps)
    ends, trace, *_ = sweeper.run(starts, stream, sweeps, last, totals=False)
    return ends, with_weights(trace.coefficients, trace.weight), trace.log_likelihood


def swept_library(
    job: Job, sweeper: Sweeper, starts: Floats, sweeps: int, rng: np.random.Generator
) -> tuple[Library, Floats]:
    """Sweep from each start; return the last coefficients, and the allocations that they drew."""
    parts = in_pieces(job, partial(_sweep, sweeper, sweeps), starts, sweeps * sweeper.seconds, rng)
    ends, *members = map(np.concatenate, zip(*parts, strict=True))
    return Library(*members), ends


def allocated(job: Job, sweeper: Sweeper, weighted: Floats, rng: np.random.Generator) -> Floats:
    """Return the totals of an allocation under each set of weighted coefficients."""
    parts = in_pieces(job, sweeper.allocate, weighted, sweeper.seconds, rng)
    return np.concatenate([totals for totals, _ in parts])


def _log_weights(
    job: Job, sweeper: Sweeper, library: Library, totals: Floats, rng: np.random.Generator
) -> Floats:
    weigh, seconds = partial(sweeper.log_weights, library), costs.proposal(*library.members.shape)
    return np.concatenate(in_pieces(job, weigh, totals, seconds, rng))


def resampled(log_weight: Floats, size: int, rng: np.random.Generator) -> Indices:
    """Return so many indices, in proportion to the weights, by systematic resampling."""
    log_weight = np.nan_to_num(log_weight, nan=-1e300)
    cumulative = np.cumsum(np.exp(log_weight - log_weight.max()))
    targets = (np.arange(size) + rng.random()) * cumulative[-1] / size
    return np.searchsorted(cumulative[:-1], targets)


def fit_library(
    job: Job,
    sweeper: Sweeper,
    modes: States,
    plan: LibraryPlan,
    rng: np.random.Generator,
    visited: Floats | None = None,
) -> tuple[Library, Floats]:
    """Fit a library, starting from any totals that chains have visited, and from the modes.

    Returns it with allocations, resampled from the last round, for chains to start from.
    """
    job.progress.expect(plan.seconds(sweeper))
    scouts = modes.totals[: int(_SCOUTS * plan.size)]
    size = plan.size - len(scouts)
    known = modes.totals[:0] if visited is None else visited[:size]
    from_modes = modes.totals[resampled(_POWER * modes.score / 2, size, rng)]
    others = np.concatenate([known, rng.permutation(from_modes)[len(known) :]])
    for _ in range(_ROUNDS):
        starts = np.concatenate([scouts, others])
        library, ends = swept_library(job, sweeper, starts, plan.sweeps, rng)
        log_weight = _log_weights(job, sweeper, library, ends, rng)
        others = ends[resampled(_POWER * log_weight, size, rng)]
    return library, rng.permutation(others)
