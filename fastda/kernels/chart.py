"""Coordinates for a component's parameters: the standard variates of the family's `draw`.

Fix a total T0. `draw` turns gammas and normals into coefficients that follow the posterior of T0.
Write each gamma of shape a, the weight's included, as

    d (1 + x / (3 sqrt d))^3,    d = max(a - 1/3, 1/3),

so that x is nearly standard normal (Wilson and Hilferty 1931, PNAS 17, 684-688). A component's
*variates* are the x of its gammas, its normals, and the x of its weight. Weights are left
unnormalised, so that a component's coefficients depend on its own variates alone.
"""

import math

from numba import types

from ..arrays import Floats
from .compile import helper, inline, kernel, reads, writes
from .layout import call_draw, call_gamma_shapes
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
def component_at(drawer: Drawer, centre: Floats, variates: Floats, out: Floats) -> None:
    """Fill one component's weighted coefficients, at these variates of the chart about a total."""
    prior, n = drawer.prior, drawer.prior.n_gammas
    shapes, coefficients = drawer.shapes[:n], drawer.coefficients[0]
    values, logs, normals = room_for_variates(drawer)
    call_gamma_shapes(prior.gamma_shapes, prior.values, centre, shapes)
    for g in range(n):
        logs[g, 0] = _log_gamma_at(shapes[g], variates[g])
        values[g, 0] = math.exp(logs[g, 0])
    for i in range(prior.n_normals):
        normals[i, 0] = variates[n + i]
    call_draw(prior.draw, prior.values, centre, values[:n], logs[:n], normals, coefficients)
    for s in range(len(out)):
        out[s] = coefficients[s, 0]
    if math.isfinite(prior.concentration):
        out[0] += _log_gamma_at(prior.concentration + centre[0], variates[len(variates) - 1])


@kernel(DRAWER, reads(types.float64, 2), reads(types.float64, 3), writes(types.float64, 3))
def components_at(drawer: Drawer, centres: Floats, variates: Floats, out: Floats) -> None:
    """Fill the weighted coefficients (component, point, coefficient) at each one's points."""
    for j in range(len(centres)):
        for point in range(variates.shape[1]):
            component_at(drawer, centres[j], variates[j, point], out[j, point])
