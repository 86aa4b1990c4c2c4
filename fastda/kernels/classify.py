"""Each observation's probability of each component, under stored draws."""

from numba import types

from ..arrays import Floats, Singles
from .compile import kernel, reads, writes
from .lanes import LANES, load, store
from .sweep import BLOCK, block_odds, new_work


@kernel(reads(types.float64, 2), reads(types.float64, 3), writes(types.float32, 3))
def classify(single: Floats, coefficients: Floats, out: Singles) -> None:
    """Fill ``out[draw, component, observation]``, exactly as the sweep computes it.

    ``single`` is laid out as in `Observations`, and the log weights are already in the
    coefficients' constant terms.
    """
    _, k, s = coefficients.shape
    work = new_work(0, 0, k, s)
    for d in range(len(coefficients)):
        for j in range(k):
            for c in range(s):
                work.coefficients[j, c] = coefficients[d, j, c]
        for start in range(0, single.shape[1], BLOCK):
            size = min(BLOCK, single.shape[1] - start)
            block_odds(single, start, size, work)
            for i in range(0, size, LANES):
                norm = load(work.odds, (0, i))
                for j in range(1, k):
                    norm += load(work.odds, (j, i))
                norm = 1.0 / norm
                for j in range(k):
                    store(out, (d, j, start + i), load(work.odds, (j, i)) * norm)
