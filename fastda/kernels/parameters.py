"""The first half of a sweep: the weights and the components' parameters, given the totals."""

import math
from typing import NamedTuple

import numpy as np
from numba import types

from ..arrays import Floats
from .compile import address, caller, reads, writes
from .layout import PRIOR, Prior, call_draw, call_gamma_shapes
from .random.streams import ONE_STREAM, Stream, normal
from .random.variates import gamma


class Drawer(NamedTuple):
    """A prior, with the space to draw from its posteriors, and the latest draw."""

    address: int  # Of `draw_parameters`.
    prior: Prior
    variates: Floats  # (variate, 1): the gammas, their logarithms, and the normals.
    shapes: Floats
    coefficients: Floats  # (component, coefficient, 1): each is a batch of one draw.
    weight: Floats  # Unnormalised.
    weighted: Floats  # The coefficients, with the log weights added to the constant terms.

    @classmethod
    def new(cls, prior: Prior, k: int, width: int) -> "Drawer":
        """Make room for k components."""
        variates = np.zeros((2 * prior.n_gammas + prior.n_normals, 1))
        draw = np.zeros((k, width, 1)), np.zeros(k), np.zeros((k, width))
        where = address(draw_parameters, _DRAW_PARAMETERS)
        return cls(where, prior, variates, np.zeros(prior.n_gammas), *draw)


DRAWER = types.NamedTuple(
    (types.int64, PRIOR, *(writes(types.float64, ndim) for ndim in (2, 1, 3, 1, 2))), Drawer
)
_DRAW_PARAMETERS = types.void(DRAWER, reads(types.float64, 2), ONE_STREAM)
call_draw_parameters = caller(_DRAW_PARAMETERS)


def draw_parameters(drawer: Drawer, totals: Floats, stream: Stream) -> None:
    """Draw each component from its posterior, and its weight as Gamma(concentration + n)."""
    prior, variates, n = drawer.prior, drawer.variates, drawer.prior.n_gammas
    gammas, log_gammas, normals = variates[:n], variates[n : 2 * n], variates[2 * n :]
    for j in range(len(totals)):
        call_gamma_shapes(prior.gamma_shapes, prior.values, totals[j], drawer.shapes)
        for g in range(n):
            gammas[g, 0], log_gammas[g, 0] = gamma(stream, drawer.shapes[g])
        for i in range(prior.n_normals):
            normals[i, 0] = normal(stream)
        out = drawer.coefficients[j]
        call_draw(prior.draw, prior.values, totals[j], gammas, log_gammas, normals, out)
        drawer.weight[j], log_weight = 1.0, 0.0
        if math.isfinite(prior.concentration):
            drawer.weight[j], log_weight = gamma(stream, prior.concentration + totals[j, 0])
        for s in range(len(out)):
            drawer.weighted[j, s] = out[s, 0]
        drawer.weighted[j, 0] += log_weight
