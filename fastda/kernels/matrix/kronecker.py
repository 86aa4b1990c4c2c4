"""The sum over draws of the Kronecker product of the observations' probability vectors.

The observations are split in three. Each part's product is expanded for a *run* of draws, short
enough for the first-level cache, and `product` sums over the run. Sums are float32 within a batch
of draws, and float64 across batches.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from ...arrays import Floats, Singles
from ..compile import align_stack, caller, helper, inline, reader, reads, step, writes
from ..layout import aligned_zeros
from ..vector.lanes import LANES, Lanes, load, load_eight, maximum, store
from ..vector.maths import exp
from .probabilities import WIDEST_LOGIT, call_probabilities, probabilities_step
from .product import TILE, tile_adder, transposer

RUN = 128
_PITCH = RUN + 16  # Rows a power of two apart would compete for the same cache sets.

# Each factor starts at SCALE and never falls below _FLOOR, so no product is subnormal
# (which is slow). Probabilities down to about 1e-21 keep their relative accuracy.
SCALE, _FLOOR = 2.0**37, 2.0**-42

_transpose, _add_tile = transposer(_PITCH), tile_adder(_PITCH)


class Multiplier(NamedTuple):
    """The observations, with the space for their products, and the sums so far."""

    address: int  # Of `add_batch`,
    fill_probabilities: int  # and of the step for this k.
    statistics: Floats  # (observation, statistic)
    cuts: tuple[int, int]  # Where the second and third parts start, among rows of `probability`.
    lengths: tuple[int, int, int]  # Of the three factors.
    logits: Floats
    probability: Singles  # (observation * k + component, draw)
    first: Singles  # (entry, draw)
    second: Singles
    third: Singles
    transposed: Singles  # (draw, entry of a tile of the third), and the same times the first.
    sums: Singles  # (first, tile of second, tile of third, second, third)

    @classmethod
    def new(cls, statistics: Floats, k: int) -> "Multiplier":
        """Make room for k components. The last two parts are just long enough to fill a tile."""
        m, part = len(statistics), 1
        while k**part < TILE and part < m:
            part += 1
        second, third = max(m - 2 * part, 0), m - part
        lengths = k**second, k ** (third - second), k**part
        tiles = lengths[0], math.ceil(lengths[1] / TILE), math.ceil(lengths[2] / TILE)
        rows = m * k, tiles[0], tiles[1] * TILE, tiles[2] * TILE
        return cls._make(
            (
                *(add_batch.address, probabilities_step(k).address, statistics),
                *((second * k, third * k), lengths, aligned_zeros(k, LANES, np.float64)),
                *(aligned_zeros(count, _PITCH, np.float32) for count in rows),
                aligned_zeros(2 * RUN, TILE, np.float32),
                aligned_zeros(math.prod(tiles), TILE**2, np.float32).reshape(*tiles, TILE, TILE),
            )
        )


MULTIPLIER = types.NamedTuple(
    (
        *(types.int64, types.int64, reads(types.float64, 2)),
        *(types.UniTuple(types.int64, 2), types.UniTuple(types.int64, 3)),
        *(writes(types.float64, 2), *[writes(types.float32, 2)] * 5, writes(types.float32, 5)),
    ),
    Multiplier,
)
_ADD_BATCH = types.void(types.int64, writes(types.float64, 3), reads(types.float32, 1), types.int64)
call_add_batch, _multiplier_at = caller(_ADD_BATCH), reader(MULTIPLIER)


@helper
def _expand(probability: Singles, k: int, size: int, out: Singles) -> None:
    """Multiply ``out[0]`` by the Kronecker product of these observations' vectors."""
    rows = 1
    for first in range(0, len(probability), k):
        for row in range(rows - 1, -1, -1):
            for j in range(k - 1, -1, -1):
                for i in range(0, size, LANES):
                    product = load(out, (row, i)) * load(probability, (first + j, i))
                    store(out, (row * k + j, i), product + _FLOOR)
        rows *= k


@inline
def _outer(a: Lanes, b: Lanes, c: Lanes, d: Lanes, floor: float) -> tuple[Lanes, ...]:
    return a * c + floor, a * d + floor, b * c + floor, b * d + floor


@helper
def _fill_factor(p: Singles, k: int, size: int, out: Singles) -> None:
    """Fill ``out`` with the scaled Kronecker product of these observations' vectors."""
    if k != 2 or len(p) != 8:
        for i in range(0, size, LANES):
            store(out, (0, i), SCALE)
        _expand(p, k, size, out)
        return
    for i in range(0, size, 8):  # The usual case. For eight draws, the two halves fit in registers.
        a, b = SCALE * load_eight(p, (0, i)), SCALE * load_eight(p, (1, i))
        high = _outer(a, b, load_eight(p, (2, i)), load_eight(p, (3, i)), _FLOOR)
        c, d = load_eight(p, (4, i)), load_eight(p, (5, i))
        low = _outer(c, d, load_eight(p, (6, i)), load_eight(p, (7, i)), _FLOOR / SCALE)
        for row in range(4):
            for column in range(4):
                store(out, (4 * row + column, i), high[row] * low[column] + _FLOOR)


@step(_ADD_BATCH)
def add_batch(at: int, coefficients: Floats, log_weight: Singles, draws: int) -> None:
    """Add the weighted products of a batch's first so many draws to the sums."""
    align_stack()
    work, k = _multiplier_at(at), len(coefficients)
    p, (second, third) = work.probability, work.cuts
    for start in range(0, draws, RUN):
        count = min(RUN, draws - start)
        size = (count + LANES - 1) // LANES * LANES
        call_probabilities(
            work.fill_probabilities, work.statistics, coefficients, start, size, work.logits, p
        )
        for i in range(0, size, LANES):
            store(
                work.first, (0, i), SCALE * exp(maximum(load(log_weight, start + i), -WIDEST_LOGIT))
            )
        _expand(p[:second], k, size, work.first)
        _fill_factor(p[second:third], k, size, work.second)
        _fill_factor(p[third:], k, size, work.third)
        for c in range(work.sums.shape[2]):
            for i in range(0, size, 4):
                _transpose(work.third[c * TILE, i:], work.transposed[i])
            for b in range(work.sums.shape[1]):
                for a in range(len(work.sums)):
                    _add_tile(
                        work.first[a],
                        work.second[b * TILE],
                        work.transposed,
                        count,
                        work.sums[a, b, c],
                        work.transposed[RUN],
                    )
