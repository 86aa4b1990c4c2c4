"""The probability of an allocation, with the parameters integrated out."""

import math

from numba import types

from ..arrays import Floats
from .compile import helper, kernel, reads, writes
from .layout import PRIOR, Prior, call_log_normalizer, count_blocks, end_to_end, in_block
from .lgamma import lgamma


@helper
def log_joint(prior: Prior, totals: Floats) -> float:
    """Return log p(allocation, data), up to a constant.

    It is the sum of each block's log_normalizer, and each component's log Gamma(concentration + n).
    """
    summed = 0.0
    for b in range(count_blocks(prior, len(totals))):
        total = end_to_end(totals[in_block(prior, b)])
        summed += call_log_normalizer(prior.log_normalizer, prior.values, total)
    if math.isfinite(prior.concentration):
        for j in range(len(totals)):
            summed += lgamma(prior.concentration + totals[j, 0])
    return summed


@kernel(PRIOR, reads(types.float64, 3), writes(types.float64, 1))
def log_joints(prior: Prior, totals: Floats, out: Floats) -> None:
    """Fill the `log_joint` of each allocation's totals."""
    for r in range(len(totals)):
        out[r] = log_joint(prior, totals[r])
