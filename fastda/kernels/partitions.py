"""The probability of an allocation, with the parameters integrated out."""

import math

from numba import types

from ..arrays import Floats
from .compile import helper, inline, kernel, reads, writes
from .layout import PRIOR, Prior, call_log_normalizer
from .lgamma import lgamma


@inline
def log_normalizer(prior: Prior, total: Floats) -> float:
    """Return the family's log marginal likelihood of one component, up to a constant."""
    return call_log_normalizer(prior.log_normalizer, prior.values, total)


@helper
def log_joint(prior: Prior, totals: Floats) -> float:
    """Return log p(allocation, data), up to a constant.

    It is the sum over components of log_normalizer(total) + log Gamma(concentration + n).
    """
    summed = 0.0
    for j in range(len(totals)):
        summed += log_normalizer(prior, totals[j])
        if math.isfinite(prior.concentration):
            summed += lgamma(prior.concentration + totals[j, 0])
    return summed


@kernel(PRIOR, reads(types.float64, 3), writes(types.float64, 1))
def log_joints(prior: Prior, totals: Floats, out: Floats) -> None:
    """Fill the `log_joint` of each allocation's totals."""
    for r in range(len(totals)):
        out[r] = log_joint(prior, totals[r])
