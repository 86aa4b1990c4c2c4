"""Each observation's probability of each component, under stored draws."""

import numpy as np
from numba import types

from ...arrays import Floats, Singles
from ..compile import kernel, reads, writes
from ..vector.lanes import LANES, cast, load, store, where
from ..vector.maths import exp2
from .forms import call_logits
from .odds import BLOCK, LEAST_LOGIT, largest_logit, log_odds

_NEVER_DRAWN = 2.0 ** (LEAST_LOGIT + 1)


@kernel(
    types.int64,
    reads(types.float64, 3),
    reads(types.float64, 3),
    writes(types.float64, 1),
    writes(types.float64, 2),
    writes(types.float32, 3),
)
def classify(
    address: int, tiles: Floats, draws: Floats, spare: Floats, logits: Floats, out: Singles
) -> None:
    """Fill ``out[draw, component, observation]``, given weighted coefficients in base 2."""
    k, step = draws.shape[1], BLOCK // LANES
    for start in range(0, len(tiles), step):
        block = tiles[start : start + step]
        for d in range(len(draws)):
            call_logits(address, block, draws[d], spare, logits)
            for i in range(0, len(block) * LANES, LANES):
                top, norm, at = largest_logit(logits, i), cast(0.0, np.float32), start * LANES + i
                for j in range(k):
                    found = exp2(log_odds(logits, j, i, top))
                    store(out, (d, j, at), where(found > _NEVER_DRAWN, found, 0.0))
                    norm += found
                norm = 1.0 / norm
                for j in range(k):
                    store(out, (d, j, at), load(out, (d, j, at)) * norm)


@kernel(
    types.int64,
    reads(types.float64, 3),
    reads(types.float64, 2),
    writes(types.float64, 1),
    writes(types.float64, 2),
)
def fill_logits(
    address: int, tiles: Floats, coefficients: Floats, spare: Floats, out: Floats
) -> None:
    """Fill ``out[component, observation]`` by a form's own pass."""
    call_logits(address, tiles, coefficients, spare, out)
