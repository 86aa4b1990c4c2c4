"""Random streams: 32 xoshiro128++ generators side by side, and one SplitMix64.

A stream is one record of dtype `STREAM`. It is the whole random state, so whoever holds
it can stop and resume exactly. It is seeded from the job's key and from the number of a
row, chain or run, and never from the worker that happens to use it.
"""

from typing import Any

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

from ...arrays import Singles
from ..compile import helper, inline, kernel, out_of_line, writes
from ..vector.lanes import LANES, Lanes, load, store
from ..vector.maths import to_normal_pair

_POOL = 2 * LANES

STREAM = np.dtype(
    [
        ("lanes", np.uint32, (4, LANES)),
        ("normals", np.float32, (_POOL,)),
        ("word", np.uint64),
        ("unused", np.int64),
    ]
)
ONE_STREAM = numba.from_dtype(STREAM)
STREAMS = writes(ONE_STREAM, 1)

Stream = Any  # For annotations: one record of dtype STREAM,
Streams = NDArray[Any]  # and an array of one such, from `new_stream`.


@inline
def _mix(x: Any) -> Any:
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inline
def next_word(stream: Stream) -> Any:
    """Return 64 random bits."""
    stream.word += np.uint64(0x9E3779B97F4A7C15)
    return _mix(stream.word)


@helper
def seed(stream: Stream, key: int, number: int) -> None:
    """Start the stream that has this number under this key."""
    stream.word = _mix(np.uint64(key) ^ _mix(np.uint64(number) + np.uint64(1)))
    for row in range(4):
        for lane in range(LANES):
            stream.lanes[row, lane] = next_word(stream)
    stream.unused = 0


@kernel(STREAMS, types.int64, types.int64)
def seed_first(streams: Any, key: int, number: int) -> None:
    """Start the one stream of an array."""
    seed(streams[0], key, number)


def new_stream(key: int, number: int) -> Streams:
    """Return a seeded stream, as an array of one record."""
    streams = np.zeros(1, STREAM)
    seed_first(streams, key, number)
    return streams


@inline
def open_lanes(stream: Stream) -> tuple[Lanes, ...]:
    """Fetch the vector generators' state, which a loop then keeps in registers."""
    state = stream.lanes
    return load(state, (0, 0)), load(state, (1, 0)), load(state, (2, 0)), load(state, (3, 0))


@inline
def close_lanes(stream: Stream, state: tuple[Lanes, ...]) -> None:
    """Put the vector generators' state back."""
    for row in range(4):
        store(stream.lanes, (row, 0), state[row])


@inline
def next_lanes(state: tuple[Lanes, ...]) -> tuple[Lanes, tuple[Lanes, ...]]:
    """Return 32 lanes of 32 random bits, and the next state."""
    a, b, c, d = state
    bits = (((a + d) << 7) | ((a + d) >> 25)) + a
    c ^= a
    d ^= b
    return bits, (a ^ d, b ^ c, c ^ (b << 9), (d << 11) | (d >> 21))


@inline
def uniform(stream: Stream) -> float:
    """Return one float64 uniform variate, strictly between 0 and 1."""
    return (np.int64(next_word(stream) >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def normals(stream: Stream, size: int, out: Singles) -> None:
    """Fill ``out`` with standard normal variates, up to the first multiple of 64 from ``size``."""
    state = open_lanes(stream)
    for i in range(0, size, 2 * LANES):
        first, state = next_lanes(state)
        second, state = next_lanes(state)
        first, second = to_normal_pair(first, second)
        store(out, i, first)
        store(out, i + LANES, second)
    close_lanes(stream, state)


@helper
def _refill(stream: Stream) -> None:
    out_of_line()
    normals(stream, _POOL, stream.normals)
    stream.unused = _POOL


@inline
def normal(stream: Stream) -> float:
    """Return one standard normal variate, from a pool made 64 at a time."""
    if stream.unused == 0:
        _refill(stream)
    stream.unused -= 1
    return np.float64(stream.normals[stream.unused])
