"""Coordinates for the parameters: the standard variates of the family's `draw`.

Fix totals T0. `draw` turns gammas and normals into coefficients that follow the posterior of T0.
Write each gamma of shape a, the weight's included, as

    d (1 + x / (3 sqrt d))^3,    d = max(a - 1/3, 1/3),

so that x is nearly standard normal (Wilson and Hilferty 1931, PNAS 17, 684-688). The *variates*
v are, for each block in turn, the x of its gammas, its normals, and the x of its weights. Weights
are left unnormalised, so that a component's coefficients depend on only a few of them.
"""

import math

from numba import types

from ..arrays import Floats
from .compile import helper, inline, kernel, reads, writes
from .layout import call_draw, call_gamma_shapes, count_blocks, end_to_end, in_block
from .parameters import DRAWER, Drawer, room_for_variates

# Under this, 1 + x / (3 sqrt d) goes on as an exponential, and so stays positive. For a shape of 1
# that follows the true quantiles to x = -4.
_KNEE = 0.5


@inline
def _log_gamma_at(shape: float, x: float) -> float:
    d = max(shape - 1.0 / 3.0, 1.0 / 3.0)
    root = 1.0 + x / (3.0 * math.sqrt(d))
    if root < _KNEE:
        return math.log(d) + 3.0 * (math.log(_KNEE) + root / _KNEE - 1.0)
    return math.log(d * root * root * root)


@helper
def fill_coefficients(drawer: Drawer, centre: Floats, variates: Floats, out: Floats) -> None:
    """Fill the weighted coefficients C(v), in the chart about these totals."""
    prior, n = drawer.prior, drawer.prior.n_gammas
    weights = prior.together if math.isfinite(prior.concentration) else 0
    shapes, size = drawer.shapes[:n], n + prior.n_normals + weights
    values, logs, normals = room_for_variates(drawer)
    for b in range(count_blocks(prior, len(centre))):
        total = end_to_end(centre[in_block(prior, b)])
        own, first = variates[b * size :], b * prior.together
        call_gamma_shapes(prior.gamma_shapes, prior.values, total, shapes)
        for g in range(n):
            logs[g, 0] = _log_gamma_at(shapes[g], own[g])
            values[g, 0] = math.exp(logs[g, 0])
        for i in range(prior.n_normals):
            normals[i, 0] = own[n + i]
        call_draw(
            prior.draw, prior.values, total, values[:n], logs[:n], normals, drawer.by_block[b]
        )
        for j in range(first, first + prior.together):
            for s in range(out.shape[1]):
                out[j, s] = drawer.coefficients[j, s]
        for j in range(weights):
            shape = prior.concentration + centre[first + j, 0]
            out[first + j, 0] += _log_gamma_at(shape, own[size - weights + j])


@kernel(DRAWER, reads(types.float64, 2), reads(types.float64, 2), writes(types.float64, 3))
def coefficients_at(drawer: Drawer, centre: Floats, variates: Floats, out: Floats) -> None:
    """Fill C(v) as (point, component, coefficient), at each of several points v."""
    for point in range(len(variates)):
        fill_coefficients(drawer, centre, variates[point], out[point])
