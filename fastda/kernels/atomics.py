"""Atomic operations on an element of an int64 array, by which threads share a sweep.

All are sequentially consistent: what a thread wrote before one is seen by any that sees it.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from .vector.lanes import address


@intrinsic
def add_atomically(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Add to an element, and return what it was."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        element = address(context, builder, array, values[0], [values[1]])
        return builder.atomic_rmw("add", element, values[2], "seq_cst")

    return types.int64(array, types.int64, types.int64), emit


@intrinsic
def write_atomically(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Set an element, and return what it was."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        element = address(context, builder, array, values[0], [values[1]])
        return builder.atomic_rmw("xchg", element, values[2], "seq_cst")

    return types.int64(array, types.int64, types.int64), emit


@intrinsic
def read_atomically(typing: Any, array: Any, index: Any) -> Any:
    """Return an element, read afresh from memory."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        element = address(context, builder, array, values[0], [values[1]])
        return builder.load_atomic(element, "seq_cst", 8)

    return types.int64(array, types.int64), emit
