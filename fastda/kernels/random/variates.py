"""Gamma and binomial variates, each with its own parameters.

Gammas follow Marsaglia and Tsang (2000): with d = shape - 1/3 and y = Z / sqrt(9 d),
the candidate d (1 + y)^3 is accepted with probability exp(d r(y)), where
r(y) = 3 log(1 + y) - 3 y + 3 y^2 / 2 - y^3.
"""

import math

from ...arrays import Floats
from ..compile import helper, inline, out_of_line
from ..vector.lanes import load_four, store
from ..vector.maths import log_double
from .streams import Stream, normal, uniform


@inline
def offset(shape: float) -> float:
    """Return d. A shape under 1 is raised by 1, and the variate is lowered afterwards."""
    return shape + (2.0 / 3.0 if shape < 1.0 else -1.0 / 3.0)


@inline
def accepts(d: float, y: float, u: float) -> bool:
    """Say whether the uniform variate ``u`` accepts the gamma candidate at ``y``."""
    # r(y) >= -3 y^4 / (4 (1 + min(y, 0))), which settles nearly every case.
    if u * (1.0 + min(y, 0.0)) > 0.75 * d * (y * y) * (y * y):
        return True
    return _accepts_exactly(d, y, u)


@helper
def _accepts_exactly(d: float, y: float, u: float) -> bool:
    out_of_line()
    return y > -1.0 and math.log1p(-u) < d * (3.0 * math.log1p(y) - y * (3.0 - y * (1.5 - y)))


@inline
def cube_root_gamma(stream: Stream, d: float) -> float:
    """Return y such that d (1 + y)^3 is a gamma variate of shape d + 1/3."""
    spread = 1.0 / math.sqrt(9.0 * d)
    while True:
        y = spread * normal(stream)
        if accepts(d, y, uniform(stream)):
            return y


@inline
def gammas(stream: Stream, shapes: Floats, values: Floats, logs: Floats) -> None:
    """Fill gamma variates, and their logarithms, which stay finite for any shape.

    The outputs are columns with room for a multiple of four, and ``values`` starts positive.
    """
    for i in range(len(shapes)):
        d = offset(shapes[i])
        root = 1.0 + cube_root_gamma(stream, d)
        values[i, 0] = d * root * root * root
    for i in range(0, len(shapes), 4):
        store(logs, (i, 0), log_double(load_four(values, (i, 0))))
    for i in range(len(shapes)):
        if shapes[i] < 1.0:
            logs[i, 0] += math.log(uniform(stream)) / shapes[i]
            values[i, 0] = math.exp(logs[i, 0])


@helper
def _binomial_by_inversion(stream: Stream, n: float, p: float) -> float:
    u = uniform(stream)
    if u > n * p:  # P(X > 0) <= n p
        return 0.0
    odds, mass, count = p / (1.0 - p), math.exp(n * math.log1p(-p)), 0.0
    u = 1.0 - u - mass
    while u > 0.0 and count < n and mass > 1e-17:
        count += 1.0
        mass *= odds * (n - count + 1.0) / count
        u -= mass
    return count


@helper
def _binomial_by_rejection(stream: Stream, n: float, p: float) -> float:
    """Draw by Hörmann's (1993) transformed rejection, which needs n p >= 10."""
    sd = math.sqrt(n * p * (1.0 - p))
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        u, v = uniform(stream) - 0.5, uniform(stream)
        edge = 0.5 - abs(u)
        count = float(math.floor((2.0 * a / edge + b) * u + n * p + 0.5))
        if count < 0.0 or count > n:
            continue
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return count
        mode = float(math.floor((n + 1.0) * p))
        log_ratio = (count - mode) * math.log(p / (1.0 - p))
        log_ratio += math.lgamma(mode + 1.0) - math.lgamma(count + 1.0)
        log_ratio += math.lgamma(n - mode + 1.0) - math.lgamma(n - count + 1.0)
        if math.log(v * (2.83 + 5.1 / b) * sd / (a / (edge * edge) + b)) <= log_ratio:
            return count


@helper
def binomial(stream: Stream, n: float, p: float) -> float:
    """Return the successes in ``n`` trials, in a time that does not grow with ``n``."""
    rarer = min(p, 1.0 - p)
    if n * rarer < 10.0:
        count = _binomial_by_inversion(stream, n, rarer)
    else:
        count = _binomial_by_rejection(stream, n, rarer)
    return count if p <= 0.5 else n - count
