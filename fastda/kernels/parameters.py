"""The first half of a sweep: the weights and the components' parameters, given the totals."""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from ..arrays import Floats
from .compile import caller, inline, reader, reads, step, writes
from .layout import PRIOR, Prior, call_draw, call_gamma_shapes, count_blocks, end_to_end, in_block
from .random.streams import ONE_STREAM, Stream, normal
from .random.variates import gammas

_PADDING = 3  # Logarithms are taken four at a time.


class Drawer(NamedTuple):
    """A prior, with the space to draw from its posteriors, and the latest draw."""

    address: int  # Of `draw_parameters`.
    prior: Prior
    shapes: Floats  # Of each block's gammas in turn, and then of the weights'.
    variates: Floats  # (variate, 1): those gammas, their logarithms, and one block's normals.
    coefficients: Floats  # (component, coefficient)
    by_block: Floats  # The same memory, as (block, coefficient, 1): each is a batch of one draw.
    weight: Floats  # Unnormalised.
    weighted: Floats  # The coefficients, with the log weights added to the constant terms.

    @classmethod
    def new(cls, prior: Prior, k: int, width: int) -> "Drawer":
        """Make room for k components."""
        weights = k if math.isfinite(prior.concentration) else 0
        blocks, coefficients = k // prior.together, np.zeros((k, width))
        shapes = np.zeros(blocks * prior.n_gammas + weights)
        variates = np.ones((2 * (len(shapes) + _PADDING) + prior.n_normals, 1))
        draw = coefficients, coefficients.reshape(blocks, -1, 1), np.ones(k), np.zeros((k, width))
        return cls(draw_parameters.address, prior, shapes, variates, *draw)


DRAWER = types.NamedTuple(
    (types.int64, PRIOR, *(writes(types.float64, ndim) for ndim in (1, 2, 2, 3, 1, 2))), Drawer
)
_DRAW_PARAMETERS = types.void(types.int64, reads(types.float64, 2), ONE_STREAM)
call_draw_parameters, drawer_at = caller(_DRAW_PARAMETERS), reader(DRAWER)


@inline
def room_for_variates(drawer: Drawer) -> tuple[Floats, Floats, Floats]:
    """Return the places of the gammas, of their logarithms, and of one block's normals."""
    room = len(drawer.shapes) + _PADDING
    return drawer.variates, drawer.variates[room:], drawer.variates[2 * room :]


@step(_DRAW_PARAMETERS)
def draw_parameters(at: int, totals: Floats, stream: Stream) -> None:
    """Draw each block from its posterior, and each weight as Gamma(concentration + n)."""
    drawer = drawer_at(at)
    prior, shapes, k, n = drawer.prior, drawer.shapes, len(totals), drawer.prior.n_gammas
    blocks = count_blocks(prior, k)
    first_weight, has_weights = blocks * n, len(shapes) > blocks * n
    values, logs, normals = room_for_variates(drawer)
    for b in range(blocks):
        total = end_to_end(totals[in_block(prior, b)])
        call_gamma_shapes(prior.gamma_shapes, prior.values, total, shapes[b * n : (b + 1) * n])
    if has_weights:
        for j in range(k):
            shapes[first_weight + j] = prior.concentration + totals[j, 0]
    gammas(stream, shapes, values, logs)
    for b in range(blocks):
        for i in range(len(normals)):
            normals[i, 0] = normal(stream)
        total, out = end_to_end(totals[in_block(prior, b)]), drawer.by_block[b]
        its = slice(b * n, (b + 1) * n)
        call_draw(prior.draw, prior.values, total, values[its], logs[its], normals, out)
    for j in range(k):
        for s in range(totals.shape[1]):
            drawer.weighted[j, s] = drawer.coefficients[j, s]
        if has_weights:
            drawer.weight[j] = values[first_weight + j, 0]
            drawer.weighted[j, 0] += logs[first_weight + j, 0]
