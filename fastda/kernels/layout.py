"""How a model and its data are laid out for the kernels."""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from ..arrays import Floats
from .compile import Kernel, caller, inline, reads, writes

_VECTOR, _MATRIX = reads(types.float64, 1), reads(types.float64, 2)

# The signatures of a family's three compiled functions.
GAMMA_SHAPES = types.void(_VECTOR, _VECTOR, writes(types.float64, 1))
DRAW = types.void(_VECTOR, _VECTOR, _MATRIX, _MATRIX, _MATRIX, writes(types.float64, 2))
LOG_NORMALIZER = types.float64(_VECTOR, _VECTOR)

call_gamma_shapes, call_draw, call_log_normalizer = map(
    caller, (GAMMA_SHAPES, DRAW, LOG_NORMALIZER)
)


class FamilyKernels(NamedTuple):
    """A family's three compiled functions."""

    gamma_shapes: Kernel
    draw: Kernel
    log_normalizer: Kernel

    @classmethod
    def of(cls, family: Any) -> "FamilyKernels":
        """Return those of a family, or of a class or module that has them."""
        return cls(
            Kernel(family.gamma_shapes, GAMMA_SHAPES),
            Kernel(family.draw, DRAW),
            Kernel(family.log_normalizer, LOG_NORMALIZER),
        )

    def addresses(self) -> tuple[int, int, int]:
        """Return where kernels find them."""
        return self.gamma_shapes.address, self.draw.address, self.log_normalizer.address


class Prior(NamedTuple):
    """A mixture's prior.

    A component's *total* is its number of observations followed by their summed
    statistics. Its *coefficients* are laid out alike: the log density of an
    observation with statistics T is ``coefficients[0] + coefficients[1:] @ T``.

    The family's functions take a *block* of components at once: see `families.joint`.
    """

    values: Floats  # Whatever the family's functions want to be told.
    together: int  # The components in a block: 1, or all of them.
    n_gammas: int  # The standard variates that one block's draw takes.
    n_normals: int
    concentration: float  # Infinite for equal weights.
    gamma_shapes: int  # The addresses of the family's functions.
    draw: int
    log_normalizer: int


class Observations(NamedTuple):
    """The data: single observations in tiles, and large groups of equal ones set apart."""

    tiles: Floats  # (tile, value, lane), in one of the packings of `allocation.packings`.
    n_single: int
    shard_tiles: int  # The tiles in a shard.
    summed: Floats  # Each shard's total.
    largest: Floats  # A bound on what one observation adds to each entry of a total.
    repeated: Floats  # What one of each group adds.
    repeats: Floats  # The size of each group.


PRIOR = types.NamedTuple((_VECTOR, *[types.int64] * 3, types.float64, *[types.int64] * 3), Prior)
OBSERVATIONS = types.NamedTuple(
    (reads(types.float64, 3), types.int64, types.int64, _MATRIX, _VECTOR, _MATRIX, _VECTOR),
    Observations,
)


@intrinsic
def on_stack(typing: Any, size: Any) -> Any:
    """Return a pointer to ``size`` floats that last until the calling function returns."""
    return types.CPointer(types.float64)(types.intp), lambda _, builder, __, v: builder.alloca(
        ir.DoubleType(), v[0]
    )


@intrinsic
def end_to_end(typing: Any, matrix: Any) -> Any:
    """Return a C matrix as one vector. Numba's `ravel` would call a general routine for that."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        given = context.make_array(matrix)(context, builder, values[0])
        out, size = context.make_array(_VECTOR)(context, builder), given.itemsize
        layout = {"shape": [given.nitems], "strides": [size], "itemsize": size}
        context.populate_array(out, data=given.data, meminfo=None, **layout)
        return out._getvalue()

    return _VECTOR(matrix), emit


@inline
def count_blocks(prior: Prior, k: int) -> int:
    """Return how many blocks k components make, without the cost of a division."""
    return k if prior.together == 1 else 1


@inline
def in_block(prior: Prior, block: int) -> slice:
    """Return the components of a block."""
    return slice(block * prior.together, (block + 1) * prior.together)


def aligned_zeros(rows: int, columns: int, dtype: Any) -> NDArray[Any]:
    """Return a matrix that starts on a cache line, so that no load straddles two."""
    flat = np.zeros(rows * columns + 16, dtype)
    start = -flat.ctypes.data % 64 // flat.itemsize
    return flat[start : start + rows * columns].reshape(rows, columns)
