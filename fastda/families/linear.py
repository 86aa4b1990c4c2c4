"""The compiled posterior of the normal linear model.

Write a row as v = (1, x, y), with p terms before y. The prior is held as the matrix

    S_0 = [[K, K b], [b' K, b' K b + 2 scale]],   for coefficients ~ N(b, variance K^-1),

and the posterior is S_0 + sum v v'. In its Cholesky factor, the last pivot is twice the posterior
scale, and the last row gives the posterior mean by back substitution.
"""

import math

import numpy as np
from numba import carray

from ..arrays import Floats
from ..kernels.compile import inline
from ..kernels.floors import LEAST_GAMMA, LEAST_PIVOT
from ..kernels.layout import on_stack
from ..kernels.lgamma import lgamma

# Places in the prior: p, the shape, the scale, and then the lower triangle of S_0 by rows.
_TERMS, _SHAPE, _SCALE, _MATRIX = range(4)


@inline
def _place(p: int, a: int, b: int) -> int:
    """Return where a total has the sum of v_a v_b, for b <= a. Those with v_0 = 1 come first."""
    return a if b == 0 else p + a * (a - 1) // 2 + b


@inline
def _posterior(prior: Floats, total: Floats, factor: Floats) -> float:
    """Fill the factor, with reciprocals on its diagonal, and return the posterior's scale."""
    p, remainder = len(factor) - 1, 0.0
    for a in range(p + 1):
        for b in range(a + 1):
            entry = remainder = prior[_MATRIX + a * (a + 1) // 2 + b] + total[_place(p, a, b)]
            for c in range(b):
                remainder -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = remainder * factor[b, b]
            else:
                remainder = max(remainder, LEAST_PIVOT * entry)
                factor[a, a] = 1.0 / math.sqrt(remainder)
    return max(0.5 * remainder, prior[_SCALE])


def gamma_shapes(prior: Floats, total: Floats, out: Floats) -> None:
    """Fill the shape of the precision."""
    out[0] = prior[_SHAPE] + 0.5 * total[0]


def draw(
    prior: Floats, total: Floats, gamma: Floats, log_gamma: Floats, normal: Floats, out: Floats
) -> None:
    """Draw r = (-coefficients, 1) / sd. The log density is then -log sd - (r' v)^2 / 2."""
    p = int(prior[_TERMS])
    scratch = carray(on_stack((p + 2) * (p + 1)), (p + 2, p + 1))
    factor, r = scratch[: p + 1], scratch[p + 1]
    scale = _posterior(prior, total, factor)
    for i in range(out.shape[1]):
        r[p] = np.sqrt(min(max(gamma[0, i], LEAST_GAMMA), 1.0 / LEAST_GAMMA) / scale)
        for a in range(p - 1, -1, -1):
            summed = normal[a, i]
            for c in range(a + 1, p + 1):
                summed -= factor[c, a] * r[c]
            r[a] = summed * factor[a, a]
        for a in range(p + 1):
            for b in range(a + 1):
                out[_place(p, a, b), i] = -r[a] * r[b] * (0.5 if a == b else 1.0)
        out[0, i] += 0.5 * (log_gamma[0, i] - math.log(scale))


def log_normalizer(prior: Floats, total: Floats) -> float:
    """Return log Gamma(shape) - shape log(scale) - log det(K) / 2, for the posterior's values."""
    p, shape = int(prior[_TERMS]), prior[_SHAPE] + 0.5 * total[0]
    factor = carray(on_stack((p + 1) ** 2), (p + 1, p + 1))
    result = lgamma(shape) - shape * math.log(_posterior(prior, total, factor))
    for a in range(p):
        result += math.log(factor[a, a])
    return result
