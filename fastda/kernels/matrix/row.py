"""Rows of the conjugate chain's transition matrix, by Monte Carlo.

A row is the mean, over draws of the parameters given an allocation, of the Kronecker product of
the m observations' probability vectors (the paper's section 6.2).
"""

from typing import Any

import numpy as np
from numba import types

from ...arrays import Floats, Indices, Singles
from ..compile import helper, inline, kernel, reads, reference, writes
from ..random.streams import STREAMS, next_word, seed
from ..vector.lanes import LANES, cast, load, store
from .draws import BATCH_DRAWER, BatchDrawer, call_draw_batch
from .kronecker import MULTIPLIER, SCALE, Multiplier, call_add_batch
from .product import TILE

BATCH = 512  # Draws. They spread the cost of a call of the family, and float32 can sum so many.


@inline
def _carry(sums: Singles, wide: Floats) -> None:
    """Move a batch's sums into the row's."""
    singles, doubles = sums[0, 0, 0, 0], wide[0, 0, 0, 0]
    for i in range(0, wide.size, LANES):
        store(doubles, i, load(doubles, i) + cast(load(singles, i), np.float64))
        store(singles, i, 0.0)


@helper
def _take_row(wide: Floats, lengths: tuple[int, int, int], draws: int, out: Singles) -> None:
    """Copy the tiles' mean to a row, and clear them."""
    scale, place = 1.0 / (draws * SCALE**3), 0
    for a in range(lengths[0]):
        for b in range(lengths[1]):
            for c in range(0, lengths[2], TILE):
                source, target = wide[a, b // TILE, c // TILE, b % TILE], out[place:]
                count = min(TILE, lengths[2] - c)
                for i in range(count):
                    target[i] = scale * source[i]
                    source[i] = 0.0
                place += count


@kernel(
    BATCH_DRAWER,
    MULTIPLIER,
    reads(types.float64, 3),
    reads(types.int64, 1),
    types.int64,
    types.int64,
    STREAMS,
    writes(types.float64, 5),
    writes(types.float32, 2),
)
def estimate_rows(
    drawer: BatchDrawer,
    multiplier: Multiplier,
    totals: Floats,
    draws: Indices,
    key: int,
    first_stream: int,
    streams: Any,
    wide: Floats,
    out: Singles,
) -> None:
    """Estimate in ``out[r]``, from ``draws[r]`` draws, the row of ``totals[r]``.

    The drawer's net is scrambled afresh for each row; give it a net of no coordinates for
    independent draws. ``wide`` has the shape of the multiplier's sums, and starts at 0.
    """
    stream, batch = streams[0], len(drawer.log_weight)
    of_drawer, of_multiplier = reference(drawer), reference(multiplier)
    for r in range(len(out)):
        seed(stream, key, first_stream + r)
        for coordinate in range(len(drawer.salts)):
            drawer.salts[coordinate] = next_word(stream)
        for start in range(0, draws[r], batch):
            count = min(batch, draws[r] - start)
            size = (count + LANES - 1) // LANES * LANES
            call_draw_batch(drawer.address, of_drawer, totals[r], start, size, stream)
            call_add_batch(
                multiplier.address, of_multiplier, drawer.coefficients, drawer.log_weight, count
            )
            _carry(multiplier.sums, wide)
        _take_row(wide, multiplier.lengths, draws[r], out[r])
