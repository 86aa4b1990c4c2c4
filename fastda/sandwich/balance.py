"""Whether an estimated K can be a DA chain's, as it is if the conditionals have one joint law.

Give each entry limits that Monte Carlo error does not pass. Then pi_i K_ij = pi_j K_ji needs

    log pi_j - log pi_i  <=  log(most K_ij) - log(least K_ji).

Some pi meets all these constraints unless they sum to less than 0 round a cycle of states, which is
Kolmogorov's criterion. No estimate of pi comes into it, so rare states raise no false alarm.

A DA chain is also a positive operator, so K_ii K_jj >= K_ij K_ji. That catches slips which send the
chain to and fro between two states.
"""

import numpy as np

from ..arrays import Floats
from .moves import FiniteMove
from .rows import LEAST_ENTRY, RowTally

_FALSE_ALARMS = 1e-2  # The chance that any entry passes a limit. An alarm takes far more than that.
_MISSED_DRAWS = 10  # An entry may also lack so many of the draws that matter: a chance of e^-10.
_ROUNDING = 1e-4  # Relative. It allows for a y_given_x in single precision.


def _log_limits(tally: RowTally) -> tuple[Floats, Floats]:
    """Return a lower and an upper limit on the log of each entry of K."""
    from scipy.special import stdtrit

    counts, batches = tally.counts(), len(tally.sums)
    scale = counts + LEAST_ENTRY  # Tiny counts would underflow if they were squared.
    squares = sum(((tally.counts(only) - counts) / scale) ** 2 for only in np.eye(batches))
    stderr = scale * np.sqrt(squares / (batches * (batches - 1)))
    errors = -stdtrit(batches - 1, _FALSE_ALARMS / counts.size)
    margin = errors * stderr + _ROUNDING * counts + LEAST_ENTRY

    draws = tally.draws[:, None]
    most = (counts + margin + _MISSED_DRAWS * tally.one_draw()) / draws
    least = np.maximum(counts - margin, 0) / draws
    with np.errstate(divide="ignore"):
        return np.log(least), np.log(most)


def can_balance(tally: RowTally, move: FiniteMove) -> bool:
    """Say whether K can be positive, and reversible for a pi for which the move is too.

    By Bellman and Ford's method, each block's log pi is lowered until it meets its constraints.
    That ends within as many passes as there are blocks, or never.
    """
    least, most = _log_limits(tally)
    if (least + least.T > np.add.outer(most.diagonal(), most.diagonal())).any():
        return False

    most_ratio, log_pi, blocks = most - least.T, move.log_within, move.block.max() + 1
    for _ in range(blocks + 1):
        excess = np.zeros(blocks)
        np.maximum.at(excess, move.block, log_pi - (log_pi[:, None] + most_ratio).min(axis=0))
        if excess.max() < _ROUNDING:
            return True
        log_pi = log_pi - excess[move.block]
    return False
