"""The Monte Carlo error of the eigenvalues.

The whole fit is repeated on halves of the batches, which the rows of a Hadamard matrix choose
(balanced repeated replication). A half differs from the whole as the whole does from the truth.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..jobs.runner import Job
from .moves import FiniteMove
from .reversible import fitted_law, gaps_of, improved_law, slow_mass
from .rows import RowTally

# Noise pushes tied eigenvalues apart, and sqrt(2) times as far in a half. So the halves' mean shift
# is only sqrt(2) - 1 of that bias, which the standard error takes in whole.
_BIAS_FACTOR = 1 / (2**0.5 - 1)
_QUANTILE = 0.98  # Of Student's t. It is over 0.975, since a run stops when its error looks small.
_SMALL_GAP = 0.5  # Any value serves at which 1 / draws is a small share of the gap.
_EIGENVALUE_ROUNDING = 1e-14


class Assessment(NamedTuple):
    """A fitted chain with its errors. ``gaps`` and ``stderr`` are as `gaps_of` orders them."""

    log_pi: Floats
    gaps: Floats
    stderr: Floats
    mass: Floats  # Each row's say in the leading eigenvalue.
    slow_draws: float  # The harmonic mean of the rows' draws, under those weights.


def assessment_seconds(states: int) -> float:
    """Guess the time of `assess`, for the progress bar."""
    return 1e-3 * states + 1e-8 * states**3


def _missed_shift(tally: RowTally, move: FiniteMove, log_pi: Floats, gaps: Floats) -> Floats:
    """Return how far each eigenvalue moves if every entry has missed one draw that matters.

    No entry is more than doubled, so a gap that rests on such entries alone gets an error as large
    as itself.
    """
    counts = tally.counts()
    counts += np.minimum(tally.one_draw(), counts)
    return np.abs(gaps_of(counts, move, improved_law(counts, move, log_pi)) - gaps)


def assess(job: Job, tally: RowTally, move: FiniteMove) -> Assessment:
    """Fit the reversible chain, and find its errors."""
    from scipy.linalg import hadamard
    from scipy.special import stdtrit

    counts = tally.counts()
    log_pi = fitted_law(counts, move)
    gaps, states = gaps_of(counts, move, log_pi), len(counts)
    mass = slow_mass(counts, move, log_pi)
    slow_draws = 1 / float(mass @ (1 / tally.draws))

    def shift(weights: Floats) -> Floats:
        half = tally.counts(weights)
        return gaps_of(half, move, improved_law(half, move, log_pi)) - gaps

    halves, shifts = list((hadamard(len(tally.sums))[1:] + 1) / 2), []
    job.progress.expect(assessment_seconds(states))
    for each in job.share(shift, halves):
        shifts.append(each)
        job.progress.advance(assessment_seconds(states) / len(halves))

    spread = np.hypot.reduce(shifts, axis=0, initial=0.0) / np.sqrt(len(halves))
    spread *= stdtrit(len(halves), _QUANTILE) / 1.96
    # The first batch is in every half. The shift without it takes its noise out of their mean.
    without_first = shift(np.sign(np.arange(len(tally.sums), dtype=float)))
    bias = _BIAS_FACTOR * np.abs(np.mean(shifts, axis=0) + without_first)

    # A missed draw in each row can move an eigenvalue by about 1 / draws. That would swamp a small
    # gap, so there it is worked out which draws can have been missed.
    unseen = np.full(len(gaps), 1 / tally.draws.min())
    unseen[:1] = 1 / slow_draws
    if (is_small := gaps < _SMALL_GAP).any():
        unseen[is_small] = np.minimum(unseen, _missed_shift(tally, move, log_pi, gaps))[is_small]
    stderr = np.hypot(spread, unseen) + bias
    rounded = slice(1 if move.idempotent else 0, None)  # Only a tiny first gap has all its digits.
    stderr[rounded] += _EIGENVALUE_ROUNDING
    return Assessment(log_pi, gaps, stderr, mass, slow_draws)
