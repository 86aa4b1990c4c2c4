"""The packings in which observations are stored, each with its two passes.

Observations lie in *tiles* (tile, value, lane). What their values are depends on the packing:

- linear: the statistics themselves, which suits any family;
- quadratic: d columns, whose statistics are the columns and then their products;
- diagonal: d columns, whose statistics are each column and its square;
- coded: for each column, the place of the one statistic that is 1, or 0 if none is;
- completed: d columns that may have holes. Its passes are in `completed` and `completing`.

The last four take less memory than their statistics would, and a large pass waits on memory.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import register_jitable
from numpy.typing import NDArray

from ...arrays import Floats, Indices
from ..compile import Kernel, caller, inline, reads, step, writes
from ..vector.lanes import LANES, cast, load, load_four, store, total
from . import completed
from .quadratic import quadratic_form

Labels = NDArray[np.int32]  # (tile, lane), with -1 for none.

_TILES, _SPARE, _LABELS = reads(types.float64, 3), writes(types.float64, 1), reads(types.int32, 2)

#: ``logits(tiles, coefficients, spare, out)`` fills ``out[component, observation]``.
LOGITS = types.void(_TILES, reads(types.float64, 2), _SPARE, writes(types.float64, 2))

#: ``move(tiles, moved, before, after, first, spare, totals)`` takes each observation that has a
#: bit in ``moved`` from one total to another. Components before ``first`` are only counted.
MOVE = types.void(
    _TILES, reads(types.int64, 1), _LABELS, _LABELS, types.int64, _SPARE, writes(types.float64, 2)
)

_GATHERED = 2 * LANES  # Rows that wait to be summed, for each component.
WAITING = 7 * LANES  # The same for completed rows, which are all summed in every pass.

call_logits, call_move = caller(LOGITS), caller(MOVE)


@register_jitable
def waiting_room(d: int) -> int:
    """Return the space for one component's completed rows, their weights and their count."""
    return (d + 1) * WAITING + LANES


def spare_size(packing: str, k: int, width: int, values: int) -> int:
    """Return how much scratch space a packing's passes need, for rows of so many values."""
    if packing == "completed":
        d = (math.isqrt(8 * width + 1) - 3) // 2
        of_logits = completed.spare_size(k, d, values - completed.FIRST_VALUE - d)
        return of_logits + k * waiting_room(d) + 2 * d * LANES + WAITING
    if packing == "quadratic":
        return k * (math.isqrt(2 * width) + 2) * _GATHERED  # The root is at least d.
    return 4 * width + 16


@inline
def _used_width(coefficients: Floats) -> int:
    """Return how many coefficients come before those that are 0 in every component.

    Logits are relative to the first component's, so the terms of a shared covariance drop out.
    """
    for width in range(coefficients.shape[1], 1, -1):
        for j in range(len(coefficients)):
            if coefficients[j, width - 1] != 0.0:
                return width
    return 1


@inline
def _fill_linear(tiles: Floats, coefficients: Floats, width: int, out: Floats) -> None:
    for t in range(len(tiles)):
        tile = tiles[t, 0]
        for j in range(len(coefficients)):
            logit, c = cast(coefficients[j, 0], np.float64), coefficients[j, 1:width]
            for s in range(len(c)):
                logit += c[s] * load(tile, s * LANES)
            store(out, (j, t * LANES), logit)


@step(LOGITS)
def _linear_logits(tiles: Floats, coefficients: Floats, spare: Floats, out: Floats) -> None:
    _fill_linear(tiles, coefficients, _used_width(coefficients), out)


@step(LOGITS)
def _quadratic_logits(tiles: Floats, coefficients: Floats, spare: Floats, out: Floats) -> None:
    width = _used_width(coefficients)
    if width <= 1 + tiles.shape[1]:
        _fill_linear(tiles, coefficients, width, out)
        return
    for t in range(len(tiles)):
        tile = tiles[t, 0]
        for j in range(len(coefficients)):
            store(out, (j, t * LANES), quadratic_form(coefficients[j], tile, tiles.shape[1]))


@step(LOGITS)
def _diagonal_logits(tiles: Floats, coefficients: Floats, spare: Floats, out: Floats) -> None:
    for t in range(len(tiles)):
        tile = tiles[t, 0]
        for j in range(len(coefficients)):
            logit, c = cast(coefficients[j, 0], np.float64), coefficients[j, 1:]
            for a in range(tiles.shape[1]):
                x = load(tile, a * LANES)
                logit += (c[2 * a + 1] * x + c[2 * a]) * x
            store(out, (j, t * LANES), logit)


@step(LOGITS)
def _coded_logits(tiles: Floats, coefficients: Floats, spare: Floats, out: Floats) -> None:
    """Look up four components' coefficients at once, for four observations at once."""
    (k, width), sums = coefficients.shape, spare[4 * coefficients.shape[1] :]
    for first in range(0, k, 4):
        count = min(4, k - first)
        for j in range(count):
            for s in range(1, width):
                spare[4 * s + j] = coefficients[first + j, s]
            spare[j] = 0.0
        for i in range(0, len(tiles) * LANES, 4):
            tile, lane = tiles[i // LANES], i % LANES
            a = b = c = d = load_four(spare, 0)
            for column in range(len(tile)):
                codes = tile[column, lane:]
                a += load_four(spare, 4 * int(codes[0]))
                b += load_four(spare, 4 * int(codes[1]))
                c += load_four(spare, 4 * int(codes[2]))
                d += load_four(spare, 4 * int(codes[3]))
            for row, summed in enumerate((a, b, c, d)):
                store(sums, 0, summed)
                for j in range(count):
                    out[first + j, i + row] = coefficients[first + j, 0] + sums[j]


@inline
def _next_end(ends: int, before: Labels, after: Labels, t: int) -> tuple[int, int, int, float]:
    """Take the next end of a move; return those left, and its lane, component and sign.

    A tile's ``ends`` have a low bit for each arrival, and a high bit for each departure.
    """
    bit = trailing_zeros(ends)
    lane, left = bit & (LANES - 1), ends & (ends - 1)
    if bit < LANES:
        return left, lane, int(after[t, lane]), 1.0
    return left, lane, int(before[t, lane]), -1.0


@step(MOVE)
def _linear_move(
    tiles: Floats,
    moved: Indices,
    before: Labels,
    after: Labels,
    first: int,
    spare: Floats,
    totals: Floats,
) -> None:
    for t in range(len(tiles)):
        bits = moved[t]
        while bits:
            lane, bits = trailing_zeros(bits), bits & (bits - 1)
            source, target = totals[before[t, lane]], totals[after[t, lane]]
            source[0] -= 1.0
            target[0] += 1.0
            for s in range(tiles.shape[1]):
                source[s + 1] -= tiles[t, s, lane]
                target[s + 1] += tiles[t, s, lane]


@inline
def _add_gathered(d: int, count: int, rows: Floats, out: Floats) -> None:
    """Add to a total the statistics of the first few rows, each times its sign.

    ``rows`` has `_GATHERED` numbers for each of the d columns, and then their signs.
    """
    signs, pair = rows[d * _GATHERED :], 1 + d
    for i in range(count, _GATHERED):
        signs[i] = 0.0  # What is left there from before is finite, and so drops out.
    for a in range(d):
        first = load(signs, 0) * load(rows, a * _GATHERED)
        second = load(signs, LANES) * load(rows, a * _GATHERED + LANES)
        out[1 + a] += total(first + second)
        for b in range(a + 1):
            at = b * _GATHERED
            out[pair] += total(first * load(rows, at) + second * load(rows, at + LANES))
            pair += 1


@step(MOVE)
def _quadratic_move(
    tiles: Floats,
    moved: Indices,
    before: Labels,
    after: Labels,
    first: int,
    spare: Floats,
    totals: Floats,
) -> None:
    """Gather the rows that join or leave each component, and sum their products in lanes."""
    d, k = tiles.shape[1], len(totals)
    room = (d + 1) * _GATHERED
    counts = spare[k * room :]
    for j in range(k):
        counts[j] = 0.0
    for t in range(len(tiles)):
        ends, tile = moved[t] | moved[t] << LANES, tiles[t, 0]
        while ends:
            ends, lane, j, sign = _next_end(ends, before, after, t)
            if j >= 0:
                totals[j, 0] += sign
            if j < first:
                continue
            rows, count = spare[j * room :], int(counts[j])
            for a in range(d):
                rows[np.uint64(a * _GATHERED + count)] = tile[np.uint64(a * LANES + lane)]
            rows[d * _GATHERED + count], counts[j] = sign, (count + 1) % _GATHERED
            if count + 1 == _GATHERED:
                _add_gathered(d, _GATHERED, rows, totals[j])
    for j in range(k):
        if counts[j]:
            _add_gathered(d, int(counts[j]), spare[j * room :], totals[j])


@step(MOVE)
def _diagonal_move(
    tiles: Floats,
    moved: Indices,
    before: Labels,
    after: Labels,
    first: int,
    spare: Floats,
    totals: Floats,
) -> None:
    for t in range(len(tiles)):
        ends = moved[t] | moved[t] << LANES
        while ends:
            ends, lane, j, sign = _next_end(ends, before, after, t)
            if j >= 0:
                totals[j, 0] += sign
            if j >= first:
                sums = totals[j, 1:]
                for a in range(tiles.shape[1]):
                    x = tiles[t, a, lane]
                    sums[2 * a] += sign * x
                    sums[2 * a + 1] += sign * x * x


@step(MOVE)
def _coded_move(
    tiles: Floats,
    moved: Indices,
    before: Labels,
    after: Labels,
    first: int,
    spare: Floats,
    totals: Floats,
) -> None:
    for t in range(len(tiles)):
        ends = moved[t] | moved[t] << LANES
        while ends:
            ends, lane, j, sign = _next_end(ends, before, after, t)
            if j >= 0:
                count = totals[j, 0] + sign
                if j >= first:
                    for column in range(tiles.shape[1]):
                        totals[j, np.uint32(tiles[t, column, lane])] += sign
                totals[j, 0] = count  # Code 0 was added here too.


class Passes(NamedTuple):
    """A packing's two passes."""

    logits: Kernel
    move: Kernel | None  # None if totals cannot be updated by differences.


PACKINGS = {
    "linear": Passes(_linear_logits, _linear_move),
    "quadratic": Passes(_quadratic_logits, _quadratic_move),
    "diagonal": Passes(_diagonal_logits, _diagonal_move),
    "coded": Passes(_coded_logits, _coded_move),
    "completed": Passes(step(LOGITS)(completed.completed_logits), None),
}
