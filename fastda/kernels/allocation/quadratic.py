"""A quadratic form in the d columns of a tile, which lie end to end in ``x``."""

import numpy as np

from ...arrays import Floats
from ..compile import inline
from ..vector.lanes import LANES, Lanes, cast, load


@inline
def quadratic_form(c: Floats, x: Floats, d: int) -> Lanes:
    """Return c + sum over a of x_a (c_a + sum over b <= a of c_ab x_b), by Horner's rule."""
    linear, pairs, value = c[1:], c[1 + d :], cast(c[0], np.float64)
    for a in range(d):
        inner = cast(linear[a], np.float64)
        for b in range(a + 1):
            inner += pairs[b] * load(x, b * LANES)
        pairs = pairs[a + 1 :]
        value += inner * load(x, a * LANES)
    return value
