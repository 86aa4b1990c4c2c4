"""Bridge sampling: the normalising constant Z of a density p, given a normalised law q.

With w = p / q, Z is the mean of w over proposals from q. That mean can have a heavy tail.
With as many draws from p, Z instead solves

    mean over proposals of  w / (w + Z)  =  mean over draws of  Z / (w + Z),

whose terms are bounded. Either side measures the *overlap* of the two laws.

References
----------
Meng and Wong (1996), Statistica Sinica 6, 831-860.
"""

import math

import numpy as np

from ..arrays import Floats


def _terms(of_proposals: Floats, of_draws: Floats, log_z: float) -> tuple[Floats, Floats, float]:
    """Return the terms of the two means, and the slope in log Z of the log of their ratio."""
    with np.errstate(over="ignore"):
        up, down = (1 / (1 + np.exp(x)) for x in (log_z - of_proposals, of_draws - log_z))
    up, down = up + 1e-300, down + 1e-300
    slope = 2 - np.vdot(up, up) / up.sum() - np.vdot(down, down) / down.sum()
    return up, down, float(slope)


def log_normalising_constant(
    of_proposals: Floats, of_draws: Floats, guess: float
) -> tuple[float, float]:
    """Return log Z by Newton's method, given log w, and the overlap as a number of pairs."""
    for _ in range(100):
        up, down, slope = _terms(of_proposals, of_draws, guess)
        guess += (step := math.log(up.mean() / down.mean()) / max(slope, 0.5))
        if abs(step) < 1e-6:
            break
    return float(guess), float(up.sum())


def without_each_run(of_proposals: Floats, of_draws: Floats, log_z: float) -> Floats:
    """Return log Z with each run left out, given log w as (run, pair), by one step from it."""
    up, down, slope = _terms(of_proposals, of_draws, log_z)
    others = 1 - np.eye(len(up))
    return log_z + np.log((others @ up.sum(axis=1)) / (others @ down.sum(axis=1))) / max(
        slope, 0.01
    )
