"""The Monte Carlo error of the eigenvalues, and of the balance between each pair of flows.

The whole fit is repeated on halves of the batches, which the rows of a Hadamard matrix choose
(balanced repeated replication). A half differs from the whole as the whole does from the truth.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..jobs.runner import Job
from .moves import Move
from .reversible import fitted_law, gaps_of, improved_law, shares, slow_mass
from .rows import LEAST_ENTRY, Tally

# Noise pushes tied eigenvalues apart, and sqrt(2) times as far in a half. So the halves' mean shift
# is only 0.41 of that bias. With this factor, two standard errors span the bias and its spread.
_BIAS_FACTOR = 2.0
_SMALL_GAP = 0.5
_EIGENVALUE_ROUNDING = 1e-14

_FALSE_ALARMS = 1e-3  # The chance that noise alone unbalances any pair, if errors are normal.
_MISSED_DRAWS = 10  # They are not, so a flow may also lack this many draws: a chance of e^-10.
_FLOW_ROUNDING = 1e-4  # Relative. It allows for a y_given_x in single precision.


class Imbalance(NamedTuple):
    """The two states whose flows agree worst."""

    source: int
    target: int
    share: float  # The flow less the flow back, as a share of their sum.
    excess: float  # That, as a multiple of what Monte Carlo error can explain.


class Assessment(NamedTuple):
    """A fitted chain with its errors. ``gaps`` and ``stderr`` are as `gaps_of` orders them."""

    log_pi: Floats
    gaps: Floats
    stderr: Floats
    imbalance: Imbalance
    mass: Floats  # Each row's say in the leading eigenvalue.
    slow_draws: float  # The harmonic mean of the rows' draws, under those weights.


def assessment_seconds(states: int) -> float:
    """Guess the time of `assess`, for the progress bar."""
    return 1e-3 * states + 1e-8 * states**3


def _missed_shift(tally: Tally, move: Move, log_pi: Floats, gaps: Floats) -> Floats:
    """Return how far each eigenvalue moves if every entry has missed one draw that matters.

    No entry is more than doubled, so a gap that rests on such entries alone gets an error as large
    as itself.
    """
    counts = tally.counts()
    counts += np.minimum(tally.one_draw(), counts)
    return np.abs(gaps_of(counts, move, improved_law(counts, move, log_pi)) - gaps)


def assess(job: Job, tally: Tally, move: Move) -> Assessment:
    """Fit the reversible chain, and find its errors and its worst pair of flows."""
    from scipy.linalg import hadamard
    from scipy.special import stdtrit

    counts = tally.counts()
    log_pi = fitted_law(counts, move)
    gaps, states = gaps_of(counts, move, log_pi), len(counts)
    mass = slow_mass(counts, move, log_pi)
    slow_draws = 1 / float(mass @ (1 / tally.draws))

    # Flows are in units of counts, so that rare pairs are judged like any others.
    share = shares(counts, log_pi)
    flow = counts * share
    both_ways = flow + flow.T + LEAST_ENTRY
    net = (flow - flow.T) / both_ways

    def deviations(weights: Floats) -> tuple[Floats, Floats]:
        half = tally.counts(weights)
        its_log_pi = improved_law(half, move, log_pi)
        its_flow = half * shares(half, its_log_pi)
        its_net = np.clip((its_flow - its_flow.T) / both_ways, -2, 2)
        return gaps_of(half, move, its_log_pi) - gaps, its_net - net

    halves = (hadamard(len(tally.sums))[1:] + 1) / 2
    shifts, net_variance = [], np.zeros_like(net)
    job.progress.expect(assessment_seconds(states))
    for shift, net_shift in job.share(deviations, list(halves)):
        shifts.append(shift)
        net_variance += net_shift**2 / len(halves)
        job.progress.advance(assessment_seconds(states) / len(halves))

    spread = np.hypot.reduce(shifts, axis=0, initial=0.0) / np.sqrt(len(halves))
    spread *= stdtrit(len(halves), 0.975) / 1.96  # Student's t, for so few batches.
    bias = _BIAS_FACTOR * np.mean(shifts, axis=0)
    # A missed draw in each row can move an eigenvalue by about 1 / draws. That would swamp a small
    # gap, so there it is worked out which draws can have been missed.
    unseen = np.full(len(gaps), 1 / tally.draws.min())
    unseen[:1] = 1 / slow_draws
    if (is_small := gaps < _SMALL_GAP).any():
        unseen[is_small] = np.minimum(unseen, _missed_shift(tally, move, log_pi, gaps))[is_small]
    stderr = np.hypot.reduce([spread, bias, unseen], axis=0)
    rounded = slice(1 if move.idempotent else 0, None)  # Only a tiny first gap has all its digits.
    stderr[rounded] += _EIGENVALUE_ROUNDING

    errors = -stdtrit(len(halves), _FALSE_ALARMS / states**2)
    missed = _MISSED_DRAWS * tally.one_draw() * share + states * LEAST_ENTRY
    allowed = errors * np.sqrt(net_variance) + (missed + missed.T) / both_ways + _FLOW_ROUNDING
    i, j = divmod(int(np.argmax(net / allowed)), states)
    worst = Imbalance(i, j, net[i, j], net[i, j] / allowed[i, j])
    return Assessment(log_pi, gaps, stderr, worst, mass, slow_draws)
