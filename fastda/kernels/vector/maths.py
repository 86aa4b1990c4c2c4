"""Elementary functions on lanes, as polynomials. Most are for float32.

Numba's own ``exp`` and ``log`` are scalar library calls, which no loop can vectorise.
"""

import numpy as np

from ..compile import inline
from .lanes import Lanes, absolute, bitmask, cast, polynomial, sqrt, view, where

_LOG2_E = 1.4426950408889634
_LOG_2 = 0.6931471805599453
_ROUNDER = 1.5 * 2**23  # Adding it rounds a float32 to an integer, left in the low bits.
_ROOT_HALF_BITS = 0x3F3504F3
_ROOT_HALF_DOUBLE_BITS = 0x3FE6A09E667F3BCD

# fmt: off
# e^f on [-log(2) / 2, log(2) / 2].
_EXP = (1.0, 0.999999708, 0.499991496, 0.166676362, 0.0418979294, 0.00829031453)
# log(1 + f) / f on [sqrt(1/2) - 1, sqrt(2) - 1].
_LOG1P = (1.0, -0.500002878, 0.333350911, -0.249733854, 0.198939959, -0.1720156,
          0.162789893, -0.103479888)
# z / (1 - v), where P(|Z| > z) = v and w = -log(v (2 - v)): in w - 3 up to w = 6, and
# in sqrt(w) - 3.5 from there to w = 22.
_CENTRE = (2.29603561, 0.34171873, -0.00811687838, -0.00118519707, 0.00027713409,
           -1.69058753e-05, -2.78265038e-06, 4.76244098e-07)
_TAIL = (4.71708822, 1.42463074, 0.00465913228, -0.002879665, 0.00143484637,
         -0.00105107322, 0.000785687162, -0.000258103317)
# sqrt(2) sin(pi t) / t and sqrt(2) cos(pi t), in t^2, for |t| up to 1/2.
_SINE = (4.44288291, -7.30824512, 3.60634319, -0.846042129, 0.109686951)
_COSINE = (1.4142135, -6.97885099, 5.73946117, -1.88356299, 0.310698192)
# fmt: on
_EXP2 = tuple(coefficient * _LOG_2**power for power, coefficient in enumerate(_EXP))
_ARTANH = tuple(2 / (2 * power + 1) for power in range(10))


@inline
def exp(x: Lanes) -> Lanes:
    """Return e^x for x from -87 to 88."""
    rounded = x * _LOG2_E + _ROUNDER
    fraction = x - (rounded - _ROUNDER) * _LOG_2
    bits = view(polynomial(fraction, _EXP), np.int32) + (view(rounded, np.int32) << 23)
    return view(bits, np.float32)


@inline
def exp2(x: Lanes) -> Lanes:
    """Return 2^x for x from -126 to 127."""
    rounded = x + _ROUNDER
    power = polynomial(x - (rounded - _ROUNDER), _EXP2)
    return view(view(power, np.int32) + (view(rounded, np.int32) << 23), np.float32)


@inline
def _split_double(x: Lanes) -> tuple[Lanes, Lanes]:
    """Return e and f, where x = 2^e f and f is within a factor sqrt(2) of 1."""
    shifted = view(x, np.int64) + (0x3FF0000000000000 - _ROOT_HALF_DOUBLE_BITS)
    f = view((shifted & 0x000FFFFFFFFFFFFF) + _ROOT_HALF_DOUBLE_BITS, np.float64)
    # Written into the low bits of 2^52, the biased exponent becomes a float.
    return view((shifted >> 52) | 0x4330000000000000, np.float64) - (2.0**52 + 1023), f


@inline
def log_wide(x: Lanes) -> Lanes:
    """Return log x for any positive, normal float64, to 1e-7 and near 1 to that share."""
    exponent, f = _split_double(x)
    fraction = f - 1.0
    series = polynomial(cast(fraction, np.float32), _LOG1P)
    return exponent * _LOG_2 + fraction * cast(series, np.float64)


@inline
def log_double(x: Lanes) -> Lanes:
    """Return log x in full for positive, normal float64, by log f = 2 artanh((f - 1) / (f + 1))."""
    exponent, f = _split_double(x)
    ratio = (f - 1.0) / (f + 1.0)
    return exponent * _LOG_2 + ratio * polynomial(ratio * ratio, _ARTANH)


@inline
def log(x: Lanes) -> Lanes:
    """Return log x for positive, normal x."""
    bits = view(x, np.int32)
    exponent = (bits - _ROOT_HALF_BITS) >> 23
    fraction = view(bits - (exponent << 23), np.float32) - 1.0
    return cast(exponent, np.float32) * _LOG_2 + fraction * polynomial(fraction, _LOG1P)


@inline
def to_uniform(bits: Lanes) -> Lanes:
    """Map random bits to the 2^23 midpoints of a grid on (0, 1): never 0, never 1."""
    return view((bits >> 9) | 0x3F800000, np.float32) - (1.0 - 2.0**-24)


@inline
def to_normal_pair(first: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    """Map two sets of random bits to two of normal variates, by Box and Muller's method."""
    tail = cast(view(first >> 1, np.int32), np.float32) * 2.0**-31 + 2.0**-32
    radius = sqrt(absolute(log(tail)))
    t = cast(view(second, np.int32), np.float32) * 2.0**-32
    signed = view(view(radius, np.uint32) ^ (first << 31), np.float32)
    return signed * polynomial(t * t, _COSINE), signed * t * polynomial(t * t, _SINE)


@inline
def to_normal(bits: Lanes) -> Lanes:
    """Map random bits to a standard normal variate, by inversion, out to 6.3 sd."""
    tail = cast(view(bits & 0x7FFFFFFF, np.int32), np.float32) * 2.0**-31 + 2.0**-32
    w = -log(tail * (2.0 - tail))
    ratio = polynomial(w - 3.0, _CENTRE)
    if bitmask(w > 6.0):
        ratio = where(w > 6.0, polynomial(sqrt(w) - 3.5, _TAIL), ratio)
    size = ratio - tail * ratio
    return view(view(size, np.uint32) ^ (bits & 0x80000000), np.float32)
