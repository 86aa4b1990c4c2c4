"""The probability of an allocation, with the parameters integrated out."""

import math

from numba import types

from ..arrays import Floats
from .compile import LOG_NORMALIZER, Compiled, kernel, reads, writes
from .layout import PRIOR, Prior


@kernel(LOG_NORMALIZER, PRIOR, reads(types.float64, 3), writes(types.float64, 1))
def log_joint(log_normalizer: Compiled, prior: Prior, totals: Floats, out: Floats) -> None:
    """Fill log p(allocation, data), up to a constant, for each allocation's totals."""
    for r in range(len(totals)):
        out[r] = 0.0
        for j in range(totals.shape[1]):
            out[r] += log_normalizer(prior.values, totals[r, j])
            if math.isfinite(prior.concentration):
                out[r] += math.lgamma(prior.concentration + totals[r, j, 0])
