"""The densities of rows that have missing values, or t components, or both.

Let x be a row with 0 for its missing values M, and write a component's exponent as

    Q(x) = c + l'x - x' P x / 2,   for the precision P.

With R R' = P[M, M], and y = R^-1 (l - P x)[M], integrating the missing values out leaves
Q(x) + |y|^2 / 2 - log det R. That is a normal component's logit. For a t component c holds only
the mean's term, so the squared distance of the values that the row has is
delta = -2 Q(x) - |y|^2, and with the constant c_0 the logit is

    c_0 - log det R - (nu + d - |M|) log(1 + delta / nu) / 2.

Each lane factors its own P[M, M], so rows share a tile whatever their patterns. A lane with fewer
missing values than the tile's most is padded with the identity. Coefficients come in base 2.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..compile import helper, inline
from ..vector.lanes import LANES, Lanes, cast, load, maximum, sqrt_double, store, where
from ..vector.maths import log_double

# A row's values in a tile: nu, or 0 for a normal; d; how many values it lacks; its d values; and
# the columns of those that it lacks, ascending.
NU, COLUMNS, MISSING, FIRST_VALUE = range(4)

_LOG_2 = math.log(2)
_LEAST_PIVOT = 1e-15  # Relative to the diagonal: smaller pivots are rounding error.


class TileShape(NamedTuple):
    """What the rows of a tile share, and where each part of the scratch space starts.

    Each place there stands for 32 lanes.
    """

    nu: float
    d: int
    missing: int  # The most that any row lacks.
    first: int  # The place of c among the coefficients: 1 for t components, and otherwise 0.
    slope: int  # l - P x, in each column.
    solved: int  # y.
    factor: int  # R by rows, with reciprocals on its diagonal.
    kept: int  # For each component, delta and then the slopes in the missing columns.


def spare_size(k: int, d: int, most_missing: int) -> int:
    """Return how many numbers of scratch space the logits need."""
    triangle = most_missing * (most_missing + 1) // 2
    return LANES * (d + most_missing + triangle + k * (1 + most_missing))


@inline
def shape_of(tile: Floats) -> TileShape:
    """Read a tile's heading."""
    nu, d, most = tile[NU, 0], int(tile[COLUMNS, 0]), 0.0
    if len(tile) > FIRST_VALUE + d:
        for lane in range(LANES):
            most = tile[MISSING, lane] if tile[MISSING, lane] > most else most
    q = int(most)
    return TileShape(nu, d, q, 1 if nu else 0, 0, d, d + q, d + q + q * (q + 1) // 2)


@inline
def _exponent(tile: Floats, shape: TileShape, c: Floats, spare: Floats) -> Lanes:
    """Return Q(x) by Horner's rule, and store its slope if any value is missing."""
    d, x = shape.d, tile[FIRST_VALUE]
    linear, pairs = c[shape.first + 1 :], c[shape.first + 1 + d :]
    exponent, row = cast(c[shape.first], np.float64), 0
    for a in range(d):
        inner = cast(linear[a], np.float64)
        for b in range(a + 1):
            inner += pairs[np.uint64(row + b)] * load(x, b * LANES)
        exponent += inner * load(x, a * LANES)
        row += a + 1
        if shape.missing:  # It is wanted only where x is 0, so the diagonal plays no part.
            below = row + a
            for b in range(a + 1, d):
                inner += pairs[np.uint64(below)] * load(x, b * LANES)
                below += b + 1
            store(spare, (shape.slope + a) * LANES, inner * _LOG_2)
    return exponent * _LOG_2


@inline
def gather_precision(tile: Floats, shape: TileShape, c: Floats, lane: int, spare: Floats) -> None:
    """Put one lane's P[M, M] where its factor will be."""
    pairs, places, count = (
        c[shape.first + 1 + shape.d :],
        FIRST_VALUE + shape.d,
        tile[MISSING, lane],
    )
    at = shape.factor * LANES + lane
    for a in range(shape.missing):
        column = int(tile[np.uint64(places + a), lane])
        row = column * (column + 1) // 2
        for b in range(a):
            entry = pairs[np.uint64(row + int(tile[np.uint64(places + b), lane]))]
            spare[np.uint64(at)] = -_LOG_2 * entry if a < count else 0.0
            at += LANES
        spare[np.uint64(at)] = -2 * _LOG_2 * pairs[np.uint64(row + column)] if a < count else 1.0
        at += LANES


@helper
def factor_and_solve(shape: TileShape, spare: Floats) -> None:
    """Turn P[M, M] into R by Cholesky's method, and the slopes in ``solved`` into y."""
    for a in range(shape.missing):
        row, y = shape.factor + a * (a + 1) // 2, load(spare, (shape.solved + a) * LANES)
        diagonal = pivot = load(spare, (row + a) * LANES)
        for b in range(a):
            other, entry = shape.factor + b * (b + 1) // 2, load(spare, (row + b) * LANES)
            for e in range(b):
                entry -= load(spare, (row + e) * LANES) * load(spare, (other + e) * LANES)
            entry *= load(spare, (other + b) * LANES)
            store(spare, (row + b) * LANES, entry)
            pivot -= entry * entry
            y -= entry * load(spare, (shape.solved + b) * LANES)
        reciprocal = 1.0 / sqrt_double(maximum(pivot, diagonal * _LEAST_PIVOT + 1e-300))
        store(spare, (row + a) * LANES, reciprocal)
        store(spare, (shape.solved + a) * LANES, y * reciprocal)


@inline
def _log1p(x: Lanes) -> Lanes:
    rounded = x + 1.0
    return log_double(rounded) + where(x < 1e-6, x - (rounded - 1.0), 0.0)


@helper
def tile_logits(
    tile: Floats, shape: TileShape, coefficients: Floats, spare: Floats, out: Floats, start: int
) -> None:
    """Fill each component's logits from column ``start`` on, and keep what completing needs."""
    q, places = shape.missing, FIRST_VALUE + shape.d
    for j in range(len(coefficients)):
        c, kept = coefficients[j], shape.kept + j * (1 + q)
        exponent, log_det = _exponent(tile, shape, c, spare), cast(0.0, np.float64)
        if q:
            for lane in range(LANES):
                gather_precision(tile, shape, c, lane, spare)
            for a in range(q):
                for lane in range(LANES):
                    slope = spare[
                        np.uint64((shape.slope + int(tile[places + a, lane])) * LANES + lane)
                    ]
                    spare[np.uint64((kept + 1 + a) * LANES + lane)] = slope
                slopes = where(
                    load(tile, (MISSING, 0)) > a, load(spare, (kept + 1 + a) * LANES), 0.0
                )
                store(spare, (kept + 1 + a) * LANES, slopes)
                store(spare, (shape.solved + a) * LANES, slopes)
            factor_and_solve(shape, spare)
            for a in range(q):
                y = load(spare, (shape.solved + a) * LANES)
                exponent += 0.5 * y * y
                log_det -= log_double(load(spare, (shape.factor + a * (a + 3) // 2) * LANES))
        if shape.nu:
            delta = maximum(-2.0 * exponent, 0.0)
            store(spare, kept * LANES, delta)
            power = 0.5 * (shape.nu + shape.d - load(tile, (MISSING, 0)))
            exponent = c[0] * _LOG_2 - power * _log1p(delta * (1.0 / shape.nu))
        store(out, (j, start), (exponent - log_det) * (1.0 / _LOG_2))


def completed_logits(tiles: Floats, coefficients: Floats, spare: Floats, out: Floats) -> None:
    """Fill ``out[component, observation]`` with the logits of the values that each row has."""
    for t in range(len(tiles)):
        tile_logits(tiles[t], shape_of(tiles[t]), coefficients, spare, out, t * LANES)
