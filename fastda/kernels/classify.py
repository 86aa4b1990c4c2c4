"""Each observation's probability of each component, under stored draws."""

import numpy as np
from numba import types

from ..arrays import Floats, Singles
from .compile import kernel, reads, writes
from .odds import BLOCK, fill_odds
from .vector.lanes import LANES, cast, load, store


@kernel(
    reads(types.float64, 2),
    reads(types.float64, 3),
    writes(types.float32, 2),
    writes(types.float32, 3),
)
def classify(single: Floats, weighted: Floats, odds: Singles, out: Singles) -> None:
    """Fill ``out[draw, component, observation]``, with the sweep's arithmetic.

    ``single`` is laid out as in `Observations`, and ``odds`` is (component, BLOCK) of scratch.
    """
    k = weighted.shape[1]
    for d in range(len(weighted)):
        for start in range(0, single.shape[1], BLOCK):
            size = min(BLOCK, single.shape[1] - start)
            fill_odds(weighted[d], False, single, start, size, odds)
            for i in range(0, size, LANES):
                norm = cast(0.0, np.float32)
                for j in range(k):
                    norm += load(odds, (j, i))
                norm = 1.0 / norm
                for j in range(k):
                    store(out, (d, j, start + i), load(odds, (j, i)) * norm)
