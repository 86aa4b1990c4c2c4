"""What the two jumps share. Each is an independence sampler's step.

A jump draws a proposal y', and gives the weights w = pi / q of y' and of the present y. The chain
accepts with probability w(y') / w(y). The same weights give the evidence.
"""

from numba import types

from .compile import caller, writes
from .random.streams import ONE_STREAM

#: Takes the places of the drawer, the allocator and the proposal; the present totals, room for
#: the proposed ones, and the stream.
JUMP = types.UniTuple(types.float64, 2)(
    *[types.int64] * 3, *[writes(types.float64, 2)] * 2, ONE_STREAM
)
call_jump = caller(JUMP)
