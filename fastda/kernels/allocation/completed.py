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
from ..compile import helper, inline, out_of_line
from ..floors import LEAST_PIVOT
from ..vector.lanes import (
    LANES,
    Lanes,
    bitmask,
    cast,
    gather,
    lane_numbers,
    load,
    maximum,
    sqrt_double,
    store,
    where,
)
from ..vector.maths import log_wide
from .quadratic import quadratic_form

# A row's values in a tile: nu, or 0 for a normal; d; how many values it lacks; its d values; and
# the columns of those that it lacks, ascending.
NU, COLUMNS, MISSING, FIRST_VALUE = range(4)

_LOG_2 = math.log(2)


class TileLayout(NamedTuple):
    """What the rows of a tile share, and where each part of the scratch space starts.

    Each place there stands for 32 lanes. The first d hold the slopes l - P x.
    """

    nu: float
    d: int
    missing: int  # The most that any row lacks.
    first: int  # The place of c among the coefficients: 1 for t components, and otherwise 0.
    solved: int  # y.
    factor: int  # R by rows, with reciprocals on its diagonal.
    kept: int  # For each component, 1 + delta / nu and then the slopes in the missing columns.


def spare_size(k: int, d: int, most_missing: int) -> int:
    """Return how many numbers of scratch space the logits need."""
    triangle = most_missing * (most_missing + 1) // 2
    return LANES * (d + most_missing + triangle + k * (1 + most_missing))


@inline
def layout_of(tile: Floats) -> TileLayout:
    """Read a tile's heading."""
    nu, d, q = tile[NU, 0], int(tile[COLUMNS, 0]), 0
    while bitmask(load(tile, (MISSING, 0)) > q):
        q += 1
    return TileLayout(nu, d, q, 1 if nu else 0, d, d + q, d + q + q * (q + 1) // 2)


@helper
def _exponent_and_slopes(x: Floats, layout: TileLayout, c: Floats, spare: Floats) -> Lanes:
    """Return Q(x), and store its slopes. They are wanted where x is 0, so need no diagonal."""
    d, exponent, row = layout.d, cast(c[0], np.float64), 1 + layout.d
    for a in range(d):
        inner = cast(c[np.uint64(1 + a)], np.float64)
        for b in range(a + 1):
            inner += c[np.uint64(row + b)] * load(x, b * LANES)
        exponent += inner * load(x, a * LANES)
        row += a + 1
        below = row + a
        for b in range(a + 1, d):
            inner += c[np.uint64(below)] * load(x, b * LANES)
            below += b + 1
        store(spare, a * LANES, inner)
    return exponent * _LOG_2


@inline
def missing_column(tile: Floats, layout: TileLayout, a: int) -> Lanes:
    """Return the column of each row's a-th missing value. It is some column if there is none."""
    return cast(load(tile, (FIRST_VALUE + layout.d + a, 0)), np.int32)


@helper
def gather_precision(
    tile: Floats, layout: TileLayout, coefficients: Floats, component: Lanes, spare: Floats
) -> None:
    """Put P[M, M] of each lane's component where its factor will be."""
    pairs, at = component * coefficients.shape[1] + (layout.first + 1 + layout.d), layout.factor
    for a in range(layout.missing):
        column, is_real = missing_column(tile, layout, a), load(tile, (MISSING, 0)) > a
        row = pairs + ((column * (column + 1)) >> 1)
        for b in range(a + 1):
            entry = gather(coefficients, where(is_real, row + missing_column(tile, layout, b), 0))
            multiple, identity = (-2 * _LOG_2, 1.0) if a == b else (-_LOG_2, 0.0)
            store(spare, (at + b) * LANES, where(is_real, multiple * entry, identity))
        at += a + 1


@helper
def factor_and_solve(layout: TileLayout, spare: Floats) -> None:
    """Turn P[M, M] into R by Cholesky's method, and the slopes in ``solved`` into y."""
    for a in range(layout.missing):
        row, y = layout.factor + a * (a + 1) // 2, load(spare, (layout.solved + a) * LANES)
        diagonal = pivot = load(spare, (row + a) * LANES)
        for b in range(a):
            other, entry = layout.factor + b * (b + 1) // 2, load(spare, (row + b) * LANES)
            for e in range(b):
                entry -= load(spare, (row + e) * LANES) * load(spare, (other + e) * LANES)
            entry *= load(spare, (other + b) * LANES)
            store(spare, (row + b) * LANES, entry)
            pivot -= entry * entry
            y -= entry * load(spare, (layout.solved + b) * LANES)
        reciprocal = 1.0 / sqrt_double(maximum(pivot, diagonal * LEAST_PIVOT + 1e-300))
        store(spare, (row + a) * LANES, reciprocal)
        store(spare, (layout.solved + a) * LANES, y * reciprocal)


@helper
def _integrated(
    tile: Floats, layout: TileLayout, coefficients: Floats, j: int, spare: Floats
) -> tuple[Lanes, Lanes]:
    """Return component j's Q(x) + |y|^2 / 2, and its log det R."""
    out_of_line()
    q, log_det = layout.missing, cast(0.0, np.float64)
    exponent = _exponent_and_slopes(
        tile[FIRST_VALUE], layout, coefficients[j, layout.first :], spare
    )
    gather_precision(tile, layout, coefficients, cast(j, np.int32), spare)
    for a in range(q):
        places = missing_column(tile, layout, a) * LANES + lane_numbers()
        slopes = where(load(tile, (MISSING, 0)) > a, gather(spare, places) * _LOG_2, 0.0)
        store(spare, (layout.kept + j * (1 + q) + 1 + a) * LANES, slopes)
        store(spare, (layout.solved + a) * LANES, slopes)
    factor_and_solve(layout, spare)
    for a in range(q):
        y = load(spare, (layout.solved + a) * LANES)
        exponent += 0.5 * y * y
        log_det -= log_wide(load(spare, (layout.factor + a * (a + 3) // 2) * LANES))
    return exponent, log_det


@inline
def tile_logits(
    tile: Floats, layout: TileLayout, coefficients: Floats, spare: Floats, out: Floats, start: int
) -> None:
    """Fill each component's logits from column ``start`` on, and keep what completing needs."""
    x, step = tile[FIRST_VALUE], 1 + layout.missing
    power = (layout.nu + layout.d - load(tile, (MISSING, 0))) * (0.5 / _LOG_2)
    for j in range(len(coefficients)):
        if layout.missing:
            exponent, log_det = _integrated(tile, layout, coefficients, j, spare)
            exponent, height = exponent * (1.0 / _LOG_2), log_det * (-1.0 / _LOG_2)
        else:
            exponent = quadratic_form(coefficients[j, layout.first :], x, layout.d)
            height = cast(0.0, np.float64)
        if layout.nu:
            stretch = maximum(1.0 - exponent * (2.0 * _LOG_2 / layout.nu), 1.0)
            store(spare, (layout.kept + j * step) * LANES, stretch)
            exponent = cast(coefficients[j, 0], np.float64)
        store(out, (j, start), height + exponent)
    if layout.nu:  # In a loop of their own, the logarithms need not wait for each other.
        for j in range(len(coefficients)):
            stretch = load(spare, (layout.kept + j * step) * LANES)
            store(out, (j, start), load(out, (j, start)) - power * log_wide(stretch))


def completed_logits(tiles: Floats, coefficients: Floats, spare: Floats, out: Floats) -> None:
    """Fill ``out[component, observation]`` with the logits of the values that each row has."""
    for t in range(len(tiles)):
        tile_logits(tiles[t], layout_of(tiles[t]), coefficients, spare, out, t * LANES)
