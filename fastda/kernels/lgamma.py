"""The log of the gamma function, by look-up at the halves that counts and usual priors give."""

import math

import numpy as np

from .compile import inline

_AT_HALVES = np.array([math.inf] + [math.lgamma(i / 2) for i in range(1, 2048)])


@inline
def lgamma(x: float) -> float:
    """Return log Gamma(x) for positive x."""
    if 0.0 < x < 1024.0 and 2.0 * x == np.int64(2.0 * x):
        return _AT_HALVES[np.uint64(2.0 * x)]
    return math.lgamma(x)
