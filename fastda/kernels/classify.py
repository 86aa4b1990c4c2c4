"""Each observation's probability of each component, under stored draws."""

import numpy as np
from numba import types

from ..arrays import Floats, Singles
from .compile import kernel, reads, writes
from .layout import aligned_zeros
from .odds import BLOCK, fill_odds
from .vector.lanes import LANES, load, store


@kernel(reads(types.float64, 2), reads(types.float64, 3), writes(types.float32, 3))
def classify(single: Floats, coefficients: Floats, out: Singles) -> None:
    """Fill ``out[draw, component, observation]``, with the sweep's arithmetic.

    ``single`` is laid out as in `Observations`, and the log weights are already in the
    coefficients' constant terms.
    """
    k = coefficients.shape[1]
    odds = aligned_zeros(k, BLOCK, np.float32)
    for d in range(len(coefficients)):
        for start in range(0, single.shape[1], BLOCK):
            size = min(BLOCK, single.shape[1] - start)
            fill_odds(coefficients[d], False, single, start, size, odds)
            for i in range(0, size, LANES):
                norm = load(odds, (0, i))
                for j in range(1, k):
                    norm += load(odds, (j, i))
                norm = 1.0 / norm
                for j in range(k):
                    store(out, (d, j, start + i), load(odds, (j, i)) * norm)
