"""Normal and gamma variates by the batch, either pseudo-random or quasi-random.

Each function fills the first ``size`` entries of its outputs, ``size`` being a multiple
of the lanes.
"""

import math

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from ...arrays import Floats, Singles
from ..compile import helper, inline, out_of_line
from ..vector.lanes import (
    LANES,
    Lanes,
    absolute,
    bitmask,
    cast,
    load,
    maximum,
    minimum,
    polynomial,
    reverse_bits,
    store,
    where,
)
from ..vector.maths import exp, log, log_wide, to_normal, to_uniform
from .streams import Stream, close_lanes, next_lanes, open_lanes, uniform
from .variates import accepts, cube_root_gamma, offset

_LOWEST_ROOT = -1.0 + 2.0**-20
_MOST_SUMMED = 10  # Exponential variates. Past that, rejection is the faster.
_ACCEPTANCE_SERIES = (-3 / 4, 3 / 5, -3 / 6, 3 / 7, -3 / 8)  # r(y) / y^4 near 0


@helper
def sobol_normals(points: NDArray[np.uint32], salt: int, size: int, out: Singles) -> None:
    """Fill ``out`` with normal variates from one bit-reversed coordinate of a net.

    Each step of the hash lets a bit change only the bits above it, so after reversal
    it is a nested scramble. Adding the random ``salt`` makes every point uniform. The
    hash is of Laine and Karras's kind, with Nathan Vegdahl's constants.
    """
    for i in range(0, size, LANES):
        x = load(points, i)
        x ^= x * 0x3D20ADEA
        x = (x + salt) * ((salt >> 32) | 1)
        x ^= x * 0x05526C56
        x ^= x * 0x53A22864
        store(out, i, to_normal(reverse_bits(x)))


@inline
def _log1p(y: Lanes) -> Lanes:
    rounded = 1.0 + y
    return log(rounded) + (y - (rounded - 1.0))


@inline
def _store_gammas(
    d: float, log_d: float, y: Lanes, value: Floats, log_value: Floats, i: int
) -> None:
    root = 1.0 + cast(y, np.float64)
    store(value, i, d * root * root * root)
    store(log_value, i, log_d + 3.0 * cast(_log1p(y), np.float64))


@helper
def _lower_shape(stream: Stream, shape: float, size: int, value: Floats, log_value: Floats) -> None:
    """Turn gamma variates of ``shape + 1`` into ones of ``shape``."""
    for i in range(size):
        log_value[i] += math.log(uniform(stream)) / shape
        value[i] = math.exp(log_value[i])


@helper
def _settle(stream: Stream, d: float, doubtful: int, y: Singles, u: Singles) -> None:
    """Give the exact test to the lanes that the quick one left in doubt, and redraw."""
    out_of_line()
    while doubtful:
        lane = trailing_zeros(doubtful)
        doubtful &= doubtful - 1
        if not accepts(d, np.float64(y[lane]), np.float64(u[lane])):
            y[lane] = max(cube_root_gamma(stream, d), _LOWEST_ROOT)


@helper
def gammas(
    stream: Stream,
    shape: float,
    size: int,
    z: Singles,
    u: Singles,
    value: Floats,
    log_value: Floats,
) -> None:
    """Turn the normal variates ``z`` into gamma variates, using ``z`` and ``u`` as scratch."""
    d = offset(shape)
    spread, log_d = 1.0 / math.sqrt(9.0 * d), math.log(d)
    state = open_lanes(stream)
    for i in range(0, size, LANES):
        bits, state = next_lanes(state)
        y, test = load(z, i) * spread, to_uniform(bits)
        store(z, i, y)
        store(u, i, test)
        # The lanes in doubt wait in the output, which is not yet needed.
        value[i] = bitmask(test + test * minimum(y, 0.0) <= 0.75 * d * (y * y) * (y * y))
    close_lanes(stream, state)
    for i in range(0, size, LANES):
        if value[i]:
            _settle(stream, d, np.int64(value[i]), z[i:], u[i:])
    for i in range(0, size, LANES):
        _store_gammas(d, log_d, load(z, i), value, log_value, i)
    if shape < 1.0:
        _lower_shape(stream, shape, size, value, log_value)


@inline
def _log_acceptance(d: float, y: Lanes) -> Lanes:
    """Return that of the candidate d (1 + y)^3, in Marsaglia and Tsang's method."""
    far = 3.0 * _log1p(y) - y * (3.0 - y * (1.5 - y))
    near = (y * y) * (y * y) * polynomial(y, _ACCEPTANCE_SERIES)
    return d * where(absolute(y) < 0.1, near, far)


@inline
def _half_chi_squared(stream: Stream, freedom: int) -> Lanes:
    """Sum an exponential for each two degrees of freedom, and half a square for an odd one."""
    state, product = open_lanes(stream), cast(1.0, np.float64)
    for _ in range(freedom // 2):
        bits, state = next_lanes(state)
        product *= cast(to_uniform(bits), np.float64)
    bits, state = next_lanes(state)
    odd = cast(to_normal(bits) if freedom % 2 else cast(0.0, np.float32), np.float64)
    close_lanes(stream, state)
    return 0.5 * odd * odd - log_wide(product)


@inline
def gamma_lanes(stream: Stream, shape: float) -> Lanes:
    """Return one tile of gamma variates in float64, for a shape of at least 1/2."""
    if shape <= _MOST_SUMMED and 2 * shape == int(2 * shape):
        return _half_chi_squared(stream, int(2 * shape))
    d, state = offset(shape), open_lanes(stream)
    spread, root = 1.0 / math.sqrt(9.0 * d), cast(-1.0, np.float32)
    while bitmask(root <= -1.0):  # Those lanes have no candidate that was accepted.
        first, state = next_lanes(state)
        second, state = next_lanes(state)
        y = maximum(to_normal(first) * spread, _LOWEST_ROOT)
        accepted = where(log(to_uniform(second)) < _log_acceptance(d, y), y, -1.0)
        root = where(root <= -1.0, accepted, root)
    base = 1.0 + cast(root, np.float64)
    gamma = d * base * base * base
    if shape < 1.0:
        bits, state = next_lanes(state)
        gamma *= cast(exp(log(to_uniform(bits)) * (1.0 / shape)), np.float64)
    close_lanes(stream, state)
    return gamma


@helper
def weighted_gammas(
    stream: Stream,
    shape: float,
    size: int,
    z: Singles,
    value: Floats,
    log_value: Floats,
    log_weight: Singles,
) -> None:
    """Like `gammas`, but keep every candidate and add its log importance weight.

    Rejection would undo the even spread of quasi-random points. The weight is the
    acceptance probability over its mean, which is known, so averages stay unbiased.
    """
    d = offset(shape)
    spread, log_d = 1.0 / math.sqrt(9.0 * d), math.log(d)
    log_mean = -1.0 / (36.0 * d)
    if d < 1e4:
        log_mean = math.lgamma(d + 1 / 3) + d - (d - 1 / 6) * log_d - 0.5 * math.log(math.tau)
    for i in range(0, size, LANES):
        y = maximum(load(z, i) * spread, _LOWEST_ROOT)
        _store_gammas(d, log_d, y, value, log_value, i)
        store(log_weight, i, load(log_weight, i) + _log_acceptance(d, y) - log_mean)
    if shape < 1.0:
        _lower_shape(stream, shape, size, value, log_value)
