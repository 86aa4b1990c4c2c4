"""Rows of the conjugate chain's transition matrix, by Monte Carlo.

A row is the mean, over draws of the parameters given an allocation, of the Kronecker
product of the m observations' probability vectors. The observations are split in three,
each part's product is expanded for a block of draws, and `product` sums over the
block: float32 within a block, float64 across blocks.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from ...arrays import Floats, Indices, Singles
from ..compile import helper, inline, kernel, reads, writes
from ..layout import PRIOR, Prior, aligned_zeros, call_draw, call_gamma_shapes
from ..random.batches import gammas, sobol_normals, weighted_gammas
from ..random.streams import STREAM, Stream, next_word, normals, seed
from ..vector.lanes import LANES, Lanes, cast, lane_numbers, load, maximum, minimum, store, where
from ..vector.maths import exp
from .product import TILE, tile_adder, transposer

BLOCK = 512
_PITCH = BLOCK + 16  # Rows a power of two apart would compete for the same cache sets.

# Each factor starts at _SCALE and never falls below _FLOOR, so no product is subnormal
# (which is slow). Probabilities down to about 1e-21 keep their relative accuracy.
_SCALE, _FLOOR = 2.0**37, 2.0**-42
_WIDEST_LOGIT = 60.0

_transpose, _add_tile = transposer(_PITCH), tile_adder(_PITCH)


class _Work(NamedTuple):
    shapes: Floats
    z: Singles
    u: Singles
    log_weight: Singles
    gamma: Floats
    log_gamma: Floats
    normal: Floats
    coefficients: Floats  # (component, coefficient, draw)
    logits: Floats
    probability: Singles  # (observation * k + component, draw)
    first: Singles
    second: Singles
    third: Singles
    transposed: Singles
    tiles: Floats  # (first, tile of second, tile of third, second, third)


@helper
def _draw_block(
    prior: Prior,
    totals: Floats,
    net: NDArray[np.uint32],
    salts: Indices,
    start: int,
    size: int,
    stream: Stream,
    work: _Work,
) -> None:
    """Draw every component's coefficients, with its unnormalised log weight added in."""
    n_gammas = prior.n_gammas + 1 if math.isfinite(prior.concentration) else prior.n_gammas
    coordinate = 0
    for i in range(0, size, LANES):
        store(work.log_weight, i, 0.0)
    for j in range(len(totals)):
        call_gamma_shapes(prior.gamma_shapes, prior.values, totals[j], work.shapes[:-1])
        work.shapes[-1] = prior.concentration + totals[j, 0]
        for v in range(prior.n_normals + n_gammas):
            quasi = coordinate < len(net)
            if quasi:
                sobol_normals(net[coordinate, start:], salts[coordinate], size, work.z)
            else:
                normals(stream, size, work.z)
            coordinate += 1
            g = v - prior.n_normals
            if g < 0:
                for i in range(0, size, LANES):
                    store(work.normal, (v, i), cast(load(work.z, i), np.float64))
            elif quasi:
                value, log_value = work.gamma[g], work.log_gamma[g]
                weighted_gammas(
                    stream, work.shapes[g], size, work.z, value, log_value, work.log_weight
                )
            else:
                gammas(
                    stream, work.shapes[g], size, work.z, work.u, work.gamma[g], work.log_gamma[g]
                )
        out = work.coefficients[j]
        gamma, log_gamma = work.gamma[:-1], work.log_gamma[:-1]
        call_draw(prior.draw, prior.values, totals[j], gamma, log_gamma, work.normal, out)
        for i in range(0, size, LANES):
            store(out, (0, i), load(out, (0, i)) + load(work.log_gamma, (prior.n_gammas, i)))


@inline
def _logit(coefficients: Floats, statistics: Floats, i: int) -> Lanes:
    logit = load(coefficients, (0, i))
    for s in range(len(statistics)):
        logit += statistics[s] * load(coefficients, (s + 1, i))
    return logit


@helper
def _two_way_probabilities(statistics: Floats, size: int, work: _Work) -> None:
    """Fill the probabilities for k = 2, where one logit and one exponential suffice."""
    first, second, out = work.coefficients[0], work.coefficients[1], work.probability
    for s in range(len(first)):
        for i in range(0, size, LANES):
            store(first, (s, i), load(first, (s, i)) - load(second, (s, i)))
    for o in range(len(statistics)):
        for i in range(0, size, LANES):
            logit = cast(_logit(first, statistics[o], i), np.float32)
            odds = exp(minimum(maximum(logit, -_WIDEST_LOGIT), _WIDEST_LOGIT))
            probability = 1.0 / (1.0 + odds)
            store(out, (2 * o, i), odds * probability)
            store(out, (2 * o + 1, i), probability)


@helper
def _probabilities(statistics: Floats, size: int, work: _Work) -> None:
    """Fill each observation's probability of each component, for each draw."""
    k, out = len(work.coefficients), work.probability
    for o in range(len(statistics)):
        for i in range(0, size, LANES):
            top = cast(-math.inf, np.float64)
            for j in range(k):
                logit = _logit(work.coefficients[j], statistics[o], i)
                store(work.logits, (j, 0), logit)
                top = maximum(logit, top)
            norm = cast(0.0, np.float32)
            for j in range(k):
                odds = exp(
                    maximum(cast(load(work.logits, (j, 0)) - top, np.float32), -_WIDEST_LOGIT)
                )
                store(out, (o * k + j, i), odds)
                norm += odds
            norm = 1.0 / norm
            for j in range(k):
                store(out, (o * k + j, i), load(out, (o * k + j, i)) * norm)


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
            store(out, (0, i), _SCALE)
        _expand(p, k, size, out)
        return
    for i in range(0, size, LANES):  # The usual case, whose partial products fit in registers.
        high = _outer(
            _SCALE * load(p, (0, i)),
            _SCALE * load(p, (1, i)),
            load(p, (2, i)),
            load(p, (3, i)),
            _FLOOR,
        )
        low = _outer(
            load(p, (4, i)), load(p, (5, i)), load(p, (6, i)), load(p, (7, i)), _FLOOR / _SCALE
        )
        for a in range(4):
            for b in range(4):
                store(out, (4 * a + b, i), high[a] * low[b] + _FLOOR)


@helper
def _add_block(
    statistics: Floats, cuts: tuple[int, int], draws: int, size: int, work: _Work
) -> None:
    """Add the Kronecker products of a block's first ``draws`` draws to the tiles."""
    k = len(work.coefficients)
    if k == 2:
        _two_way_probabilities(statistics, size, work)
    else:
        _probabilities(statistics, size, work)
    for i in range(0, size, LANES):
        weight = _SCALE * exp(maximum(load(work.log_weight, i), -_WIDEST_LOGIT))
        store(work.first, (0, i), where(lane_numbers() < draws - i, weight, 0.0))
    _expand(work.probability[: cuts[0] * k], k, size, work.first)
    _fill_factor(work.probability[cuts[0] * k : cuts[1] * k], k, size, work.second)
    _fill_factor(work.probability[cuts[1] * k :], k, size, work.third)
    for c in range(work.tiles.shape[2]):
        for i in range(0, size, TILE):
            _transpose(work.third[c * TILE, i:], work.transposed[i])
        for b in range(work.tiles.shape[1]):
            for a in range(len(work.tiles)):
                _add_tile(
                    work.first[a],
                    work.second[b * TILE],
                    work.transposed,
                    draws,
                    work.tiles[a, b, c],
                )


@helper
def _take_row(tiles: Floats, draws: int, out: Singles) -> None:
    """Copy the tiles' mean to a row, viewed with an axis for each factor, and clear them."""
    scale = 1.0 / (draws * _SCALE**3)
    for a in range(out.shape[0]):
        for b in range(out.shape[1]):
            for c in range(0, out.shape[2], TILE):
                source, target = tiles[a, b // TILE, c // TILE, b % TILE], out[a, b, c:]
                for i in range(min(TILE, len(target))):
                    target[i] = scale * source[i]
                    source[i] = 0.0


@kernel(
    PRIOR,
    reads(types.float64, 2),
    reads(types.float64, 3),
    reads(types.int64, 1),
    reads(types.uint32, 2),
    types.int64,
    types.int64,
    writes(types.float32, 2),
    allocates=True,
)
def estimate_rows(
    prior: Prior,
    statistics: Floats,
    totals: Floats,
    draws: Indices,
    net: NDArray[np.uint32],
    key: int,
    first_stream: int,
    out: Singles,
) -> None:
    """Estimate in ``out[r]``, from ``draws[r]`` draws, the row of ``totals[r]``.

    ``statistics`` is (observation, statistic). The leading variates of each draw come
    from the Sobol ``net`` (coordinate, point), scrambled afresh for each row; give a
    net of no coordinates for independent draws.
    """
    m, (_, k, s) = len(statistics), totals.shape
    part = 1
    while k**part < TILE and part < m:
        part += 1
    cuts = max(m - 2 * part, 0), m - part
    shape = k ** cuts[0], k ** (cuts[1] - cuts[0]), k**part
    tiles = shape[0], math.ceil(shape[1] / TILE), math.ceil(shape[2] / TILE), TILE, TILE
    # A family draws whole blocks, so short rows get short blocks.
    block = min(BLOCK, (draws.sum() // len(draws) // (2 * LANES) + 1) * 2 * LANES)
    work = _Work(
        np.zeros(prior.n_gammas + 1),
        aligned_zeros(1, block, np.float32)[0],
        aligned_zeros(1, block, np.float32)[0],
        aligned_zeros(1, block, np.float32)[0],
        aligned_zeros(prior.n_gammas + 1, block, np.float64),
        aligned_zeros(prior.n_gammas + 1, block, np.float64),
        aligned_zeros(prior.n_normals, block, np.float64),
        aligned_zeros(k * s, block, np.float64).reshape(k, s, block),
        aligned_zeros(k, LANES, np.float64),
        aligned_zeros(m * k, _PITCH, np.float32),
        aligned_zeros(tiles[0], _PITCH, np.float32),
        aligned_zeros(tiles[1] * TILE, _PITCH, np.float32),
        aligned_zeros(tiles[2] * TILE, _PITCH, np.float32),
        aligned_zeros(block, TILE, np.float32),
        aligned_zeros(tiles[0] * tiles[1] * tiles[2], TILE * TILE, np.float64).reshape(tiles),
    )
    streams, salts = np.empty(1, STREAM), np.zeros(len(net), np.int64)
    for r in range(len(out)):
        seed(streams[0], key, first_stream + r)
        for coordinate in range(len(net)):
            salts[coordinate] = next_word(streams[0])
        for start in range(0, draws[r], block):
            count = min(block, draws[r] - start)
            size = math.ceil(count / LANES) * LANES
            _draw_block(prior, totals[r], net, salts, start, size, streams[0], work)
            _add_block(statistics, cuts, count, size, work)
        _take_row(work.tiles, draws[r], out[r].reshape(shape))
