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


def log_normalising_constant(
    of_proposals: Floats, of_draws: Floats, guess: float
) -> tuple[float, float]:
    """Return log Z by Newton's method, given log w, and the overlap as a number of pairs."""
    for _ in range(100):
        up, down = (np.exp(-np.logaddexp(0, x)) for x in (guess - of_proposals, of_draws - guess))
        left, right = up.mean() + 1e-300, down.mean() + 1e-300
        slope = np.mean(up * (1 - up)) / left + np.mean(down * (1 - down)) / right
        guess += (step := math.log(left / right) / max(slope, 0.5))
        if abs(step) < 1e-6:
            break
    return float(guess), float(left * len(up))
