"""Independent chains at one k, and the two estimates that their record gives.

**The bridge.** A proposal's law q is normalised. So with w = k! p(y, data) / q(y), which every jump
computes for its proposal and for the chain's state, the evidence is the normalising constant that
`montecarlo.bridge` solves for.

**The step from k - 1.** Given that one component is empty, the model is that of k - 1 components.
So if both have one prior,

    Z(k) / Z(k - 1) = P(that component is empty) / P(it is empty | data)

(see Nobile 2004, "On the posterior distribution of the number of components in a finite mixture").
It needs no proposal, and can be counted wherever the evidence has stopped rising, since a
component is then often empty.
"""

import dataclasses
import math
from functools import partial

import numpy as np

from ..arrays import Floats
from ..jobs.costs import TASK_SECONDS
from ..jobs.runner import Job
from ..kernels.random.streams import Streams
from ..models.laws import NormalLaws
from ..models.sweeper import NEVER, Proposal, Sweeper
from ..modes.pieces import in_pieces
from ..montecarlo.bridge import log_normalising_constant, without_each_run
from ..montecarlo.jackknife import jackknife
from .estimates import Estimate

RUNS = 16  # Their spread gives the standard error.

_WARM_UP = 0.2  # Of a run's draws, and dropped.

# Runs start where the proposal is at its best, or with an empty component, and so come out low.
# That bias falls as 1 / draws, and the jackknife cannot see it. It equals the error at so many.
_BIASED_DRAWS = 30

_LEAST_OVERLAP = 10.0  # In pairs. With fewer, the estimate is only a guess between two bounds.
_PLAIN_THIN, _MOST_THIN = 3, 20

# Runs that stay near their starts see only the part of the posterior that the proposal covers.
# They all come out too low together, which the jackknife cannot see. Once in doubt, they must
# pass a stricter test, or one of several tries would pass by luck.
_STUCK_R_HAT, _FREED_R_HAT = 1.25, 1.1

_MIXING_RUNS = 3 / 4  # The share of runs that must have met an empty component.
_MOST_NUMBERS = 2**20  # In one task's totals.


def _advance(
    sweeper: Sweeper,
    proposal: Proposal | None,
    draws: int,
    thin: int,
    starts: Floats,
    stream: Streams,
) -> tuple[Floats, Floats, Floats]:
    """Return where some runs end, their jumps' log w, and the sorted sizes of their draws."""
    sweeps = draws * thin
    jumps, kept = range(0, sweeps, thin) if proposal else NEVER, range(thin - 1, sweeps, thin)
    run = sweeper.run(
        starts, stream, sweeps, kept, proposal=proposal, jumps=jumps, coefficients=False
    )
    sizes = np.sort(run.trace.totals[..., 0]).reshape(len(starts), draws, -1)
    return run.states, run.log_weights.reshape(len(starts), len(jumps), 2), sizes


class Runs:
    """Chains that jump by the proposal before each draw, if there is one.

    Attributes
    ----------
    ends : ndarray
        The totals where each run stands.
    draws : int
        How many each run has made.
    """

    def __init__(self, sweeper: Sweeper, proposal: Proposal | None, starts: Floats) -> None:
        self._sweeper, self.proposal = sweeper, proposal
        self.ends, self.draws = starts[np.arange(RUNS) % len(starts)], 0
        self._log_weights = np.zeros((RUNS, 0, 2))  # Of the proposal, and of the state.
        self._sizes = np.zeros((RUNS, 0, sweeper.model.k))
        self._was_stuck = False
        self._thin, jump = _PLAIN_THIN, 0.0
        if proposal:  # The sweeps between two jumps cost about as much as one.
            jump = proposal.jump_seconds(sweeper.seconds)
            self._thin = int(np.clip(jump / sweeper.seconds - 1, 1, _MOST_THIN))
        self.draw_seconds = RUNS * (self._thin * sweeper.seconds + jump)

    @property
    def seconds(self) -> float:
        """The time of the draws so far, by the cost model."""
        return self.draws * self.draw_seconds

    def extend(self, job: Job, draws: int, rng: np.random.Generator) -> None:
        """Make so many more draws in every run."""
        each = self.draw_seconds / RUNS
        longest = max(min(TASK_SECONDS / each, _MOST_NUMBERS / self.ends.size), 1)
        log_weights, sizes = [self._log_weights], [self._sizes]
        job.progress.expect(draws * self.draw_seconds)
        for length in map(len, np.array_split(np.arange(draws), math.ceil(draws / longest))):
            work = partial(_advance, self._sweeper, self.proposal, length, self._thin)
            parts = in_pieces(job, work, self.ends, length * each, rng)
            self.ends, of_jumps, of_draws = map(np.concatenate, zip(*parts, strict=True))
            log_weights.append(of_jumps)
            sizes.append(of_draws)
        self._log_weights, self._sizes = np.hstack(log_weights), np.hstack(sizes)
        self.draws += draws

    def _are_stuck(self) -> bool:
        """Judge the largest plain R-hat of the sizes, which are whole, so that 1 is no spread."""
        laws = self.proposal.of_note if isinstance(self.proposal, NormalLaws) else ()
        if any(self.draws * self._thin < law.ridge_sweeps for law in laws):
            return True  # They would all keep to the part of it that the laws cover.
        sizes = self._sizes[:, int(_WARM_UP * self.draws) :]
        within, between = sizes.var(axis=1).mean(axis=0), sizes.mean(axis=1).var(axis=0)
        r_hat = math.sqrt(1 + (between / (within + 1.0)).max())
        is_stuck = r_hat >= (_FREED_R_HAT if self._was_stuck else _STUCK_R_HAT)
        self._was_stuck |= is_stuck
        return is_stuck

    def _with_bias(self, found: Estimate) -> Estimate:
        stderr = found.stderr * math.sqrt(1 + _BIASED_DRAWS / self.draws)
        return dataclasses.replace(found, stderr=stderr)

    def bridge(self) -> Estimate:
        """Estimate the log evidence, less the base measure."""
        log_w = self._log_weights[:, int(_WARM_UP * self.draws) :]
        log_w = np.nan_to_num(log_w + math.lgamma(self._sweeper.model.k + 1), nan=-1e300)
        found = self._with_bias(_from_weights(log_w[..., 0], log_w[..., 1]))
        if not found.doubt and self._are_stuck():
            return dataclasses.replace(found, doubt="the chains do not cross the posterior")
        return found

    def step(self) -> Estimate | None:
        """Estimate log Z(k) / Z(k - 1), unless the runs met too few empty components."""
        kept = self._sizes[:, int(_WARM_UP * self.draws) :]
        empty = (kept == 0).mean(axis=2)
        by_run = empty.mean(axis=1)
        if np.mean(by_run > 0) < _MIXING_RUNS:
            return None
        without_each = np.log((by_run.sum() - by_run) / (RUNS - 1))
        # Runs forget their starts slowly, and all in one direction. Their drift shows how far.
        early, late = (half.mean() for half in np.array_split(empty, 2, axis=1))
        stderr = math.hypot(jackknife(without_each), (early - late) / (early + late))
        value = _log_prior_of_empty(self._sweeper) - math.log(by_run.mean())
        return self._with_bias(Estimate("empty components", value, stderr, None))


def _log_prior_of_empty(sweeper: Sweeper) -> float:
    """Return the log of the prior probability that a given component has no observation."""
    k, m, alpha = sweeper.model.k, sweeper.m, sweeper.model.concentration
    if sweeper.model.equal_weights:
        return m * math.log1p(-1 / k)
    of_others = math.lgamma((k - 1) * alpha + m) - math.lgamma((k - 1) * alpha)
    return of_others - (math.lgamma(k * alpha + m) - math.lgamma(k * alpha))


def _from_weights(of_proposals: Floats, of_draws: Floats) -> Estimate:
    """Pool the values (run, jump) of log w."""
    guess = float(np.median(of_draws))
    value, overlap = log_normalising_constant(of_proposals.ravel(), of_draws.ravel(), guess)
    stderr = jackknife(without_each_run(of_proposals, of_draws, value))
    if overlap >= _LEAST_OVERLAP:
        return Estimate("bridge", value, stderr, None)
    # The mean of w over proposals is seldom far over Z, nor the harmonic mean over draws far under.
    lower = np.logaddexp.reduce(of_proposals, axis=None) - math.log(of_proposals.size)
    upper = math.log(of_draws.size) - np.logaddexp.reduce(-of_draws, axis=None)
    stderr = max(stderr, float(upper - lower) / 4, 1 / math.sqrt(overlap + 1))
    return Estimate("bridge", value, stderr, "the proposals hardly overlap the posterior")
