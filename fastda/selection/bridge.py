"""The evidence from a library, by bridge sampling between its proposals and the chain's draws.

The library's law q is normalised, so with w = k! p(y, data) / q(y) the evidence is the
normalising constant that `montecarlo.bridge` solves for.
"""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..jobs import costs
from ..jobs.costs import TASK_SECONDS
from ..jobs.runner import Job, Task
from ..kernels.random.streams import Streams, new_stream
from ..models.library import Library
from ..models.sweeper import Sweeper
from ..montecarlo.bridge import log_normalising_constant
from ..montecarlo.jackknife import jackknife
from .estimates import RUNS, Estimate

_WARM_UP = 0.2  # Of a run's draws, and dropped.
_LEAST_OVERLAP = 10.0  # In pairs. With fewer, the estimate is only a guess between two bounds.

# Runs that stay near their starts see only the part of the posterior that the library covers.
# They all come out too low together, which the jackknife cannot see. Once in doubt, they must
# pass a stricter test, or one of several tries would pass by luck.
_STUCK_R_HAT, _FREED_R_HAT = 1.25, 1.1

_MOST_NUMBERS = 2**20  # In one task's totals.


class Bridge(NamedTuple):
    """A library, with likely allocations for its runs to start from."""

    sweeper: Sweeper
    library: Library
    starts: Floats

    @property
    def thin(self) -> int:
        """The sweeps from one draw to the next, which cost about as much as its jump and its w."""
        weighing = costs.proposal(*self.library.members.shape)
        return int(np.clip(3 * weighing / self.sweeper.seconds, 1, 20))

    @property
    def seconds(self) -> float:
        """A rough guess at the time of one proposal and one draw."""
        weighing = costs.proposal(*self.library.members.shape)
        return (self.thin + 2) * self.sweeper.seconds + 4 * weighing

    def pairs(self, totals: Floats, stream: Streams, n: int) -> tuple[Any, ...]:
        """Run a chain on; return its end and stream, n pairs' log w, and the draws' sizes."""
        (sweeper, library, _), stream, thin = self, stream.copy(), self.thin
        sweeps = range(thin - 1, n * thin, thin)
        moves: dict[str, Any] = {"library": library, "jumps": range(0, n * thin, thin)}
        ends, trace, _ = sweeper.run(
            totals[None], stream, n * thin, sweeps, coefficients=False, **moves
        )
        sources = np.random.default_rng(stream["word"]).integers(len(library), size=n)
        proposals = sweeper.allocate(library.members[sources], stream)[0]
        of_proposals = sweeper.log_weights(library, proposals, stream, sources)
        of_draws = sweeper.log_weights(library, trace.totals, stream)
        return ends[0], stream, of_proposals, of_draws, *np.sort(trace.totals[..., 0]).T

    def estimate(
        self, job: Job, pairs: int, rng: np.random.Generator, in_doubt: bool = False
    ) -> Estimate:
        """Estimate the evidence, less the base measure, from independent runs of so many pairs."""
        key = int(rng.integers(2**63))
        ends = [(self.starts[run % len(self.starts)], new_stream(key, run)) for run in range(RUNS)]
        longest = max(min(TASK_SECONDS / self.seconds, _MOST_NUMBERS / self.starts[0].size), 1)
        records: list[Floats] = []
        job.progress.expect(RUNS * pairs * self.seconds)
        for part in np.array_split(np.arange(pairs), math.ceil(pairs / longest)):
            tasks = [Task((*end, len(part)), len(part) * self.seconds) for end in ends]
            results = list(job.map(self.pairs, tasks))
            ends = [result[:2] for result in results]
            records.append(np.array([result[2:] for result in results]))
        kept = np.concatenate(records, axis=2)[..., int(_WARM_UP * pairs) :]
        log_w = kept[:, :2] + math.lgamma(self.sweeper.model.k + 1)
        log_w = np.nan_to_num(log_w, nan=-np.inf, neginf=-np.inf)
        found = _from_weights(log_w, RUNS * pairs * self.seconds)
        if found.doubt or _r_hat(kept[:, 2:]) < (_FREED_R_HAT if in_doubt else _STUCK_R_HAT):
            return found
        return dataclasses.replace(found, doubt="the chains do not cross the posterior")


def _r_hat(values: Floats) -> float:
    """Return the largest plain R-hat of the values (run, quantity, draw)."""
    within, between = values.var(axis=2).mean(axis=0), values.mean(axis=2).var(axis=0)
    return math.sqrt(1 + (between / (within + 1.0)).max())  # Sizes are whole, so 1 is no spread.


def _from_weights(log_w: Floats, seconds: float) -> Estimate:
    """Pool the runs' (run, proposals or draws, pair) values of log w."""

    def solve(runs: Floats, guess: float) -> tuple[float, float]:
        return log_normalising_constant(runs[:, 0].ravel(), runs[:, 1].ravel(), guess)

    value, overlap = solve(log_w, float(np.median(log_w[:, 1])))
    without_each = [solve(np.delete(log_w, run, axis=0), value)[0] for run in range(len(log_w))]
    stderr = jackknife(without_each)
    if overlap >= _LEAST_OVERLAP:
        return Estimate("bridge", value, stderr, seconds, None)
    # The mean of w over proposals is seldom far over Z, nor the harmonic mean over draws far under.
    n = log_w[:, 0].size
    lower = np.logaddexp.reduce(log_w[:, 0], axis=None) - math.log(n)
    upper = math.log(n) - np.logaddexp.reduce(-log_w[:, 1], axis=None)
    stderr = max(stderr, float(upper - lower) / 4, 1 / math.sqrt(overlap + 1))
    return Estimate("bridge", value, stderr, seconds, "the proposals hardly overlap the posterior")
