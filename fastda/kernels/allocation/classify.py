"""Each observation's probability of each component, and its density, under stored draws.

Each observation has a lane of its own and takes the draws in order, so none affects another.
"""

import numpy as np
from numba import types

from ...arrays import Floats, Singles
from ..compile import kernel, reads, writes
from ..vector.lanes import LANES, cast, load, maximum, store, where
from ..vector.maths import exp2
from .odds import BLOCK, LEAST_LOGIT, largest_logit, log_odds
from .packings import call_logits

_NEVER_DRAWN = 2.0 ** (LEAST_LOGIT + 1)


@kernel(
    types.int64,
    reads(types.float64, 3),
    reads(types.float64, 3),
    writes(types.float64, 1),
    writes(types.float64, 2),
    writes(types.float32, 2),
    writes(types.float32, 3),
)
def classify(
    address: int,
    tiles: Floats,
    draws: Floats,
    spare: Floats,
    logits: Floats,
    odds: Singles,
    out: Singles,
) -> None:
    """Add to ``out[draw, component, observation]``, given weighted coefficients in base 2.

    If ``out`` has room for only one draw, it takes the sum over them all.
    """
    k, step = draws.shape[1], BLOCK // LANES
    for start in range(0, len(tiles), step):
        block = tiles[start : start + step]
        for d in range(len(draws)):
            call_logits(address, block, draws[d], spare, logits)
            sums = out[min(d, len(out) - 1)]
            for i in range(0, len(block) * LANES, LANES):
                top, norm, at = largest_logit(logits, i), cast(0.0, np.float32), start * LANES + i
                for j in range(k):
                    found = exp2(log_odds(logits, j, i, top))
                    store(odds, (j, 0), where(found > _NEVER_DRAWN, found, 0.0))
                    norm += found
                norm = 1.0 / norm
                for j in range(k):
                    store(sums, (j, at), load(sums, (j, at)) + load(odds, (j, 0)) * norm)


@kernel(
    types.int64,
    reads(types.float64, 3),
    reads(types.float64, 2),
    writes(types.float64, 1),
    writes(types.float64, 2),
    writes(types.float64, 1),
    writes(types.float64, 1),
)
def add_densities(
    address: int,
    tiles: Floats,
    components: Floats,
    spare: Floats,
    logits: Floats,
    tops: Floats,
    sums: Floats,
) -> None:
    """Add 2^logit, for each of many components, to each observation's ``sums * 2^tops``.

    The components are taken as many at once as ``logits`` has room for. ``tops`` follows the
    largest logit so far, so that a far observation's sum cannot underflow.
    """
    step = BLOCK // LANES
    for start in range(0, len(tiles), step):
        block = tiles[start : start + step]
        for first in range(0, len(components), len(logits)):
            some = components[first : first + len(logits)]
            found = logits[: len(some)]
            call_logits(address, block, some, spare, found)
            for i in range(0, len(block) * LANES, LANES):
                at = start * LANES + i
                before = load(tops, at)
                top, added = maximum(largest_logit(found, i), before), cast(0.0, np.float32)
                for j in range(len(found)):
                    added += exp2(log_odds(found, j, i, top))
                shrinking = exp2(maximum(cast(before - top, np.float32), LEAST_LOGIT))
                kept = load(sums, at) * cast(shrinking, np.float64)
                store(sums, at, kept + cast(added, np.float64))
                store(tops, at, top)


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
    """Fill ``out[component, observation]`` by a packing's own pass."""
    call_logits(address, tiles, coefficients, spare, out)
