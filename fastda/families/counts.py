"""Arithmetic that the families of counts share."""

import math

import numpy as np

from ..arrays import Floats
from ..kernels.compile import inline


def log_factorial(counts: Floats) -> Floats:
    """Return log(n!) for each count, by look-up where counts repeat."""
    from scipy.special import gammaln

    if counts.max() < len(counts):
        return gammaln(np.arange(1.0, counts.max() + 2))[counts.astype(np.intp)]
    return gammaln(counts + 1)


@inline
def log_gamma_sum(gamma: Floats, log_gamma: Floats, start: int, stop: int, i: int) -> float:
    """Return the log of the sum of ``gamma[start:stop, i]``, even if all have underflowed."""
    summed, top = 0.0, -math.inf
    for g in range(start, stop):
        summed += gamma[g, i]
        top = max(top, log_gamma[g, i])
    if summed > 1e-280:
        return math.log(summed)
    summed = 0.0
    for g in range(start, stop):
        summed += math.exp(log_gamma[g, i] - top)
    return top + math.log(summed)
