"""The running mean of a row's batches, with a sample of its noise."""

import numpy as np
from numba import types

from ...arrays import Floats, Indices, Singles
from ..compile import kernel, reads, writes

_VECTOR, _INDICES = reads(types.float64, 1), reads(types.int64, 1)
_ROWS = writes(types.float32, 2)


@kernel(reads(types.float32, 2), _INDICES, _INDICES, _VECTOR, _VECTOR, _ROWS, _ROWS)
def fold_batches(
    batches: Singles,
    row: Indices,
    slot: Indices,
    share: Floats,
    contrast: Floats,
    mean: Singles,
    noise: Singles,
) -> None:
    """Move each row's running mean towards a batch, and add their difference to its noise."""
    for b in range(len(batches)):
        batch, running, summed = batches[b], mean[row[b]], noise[slot[b]]
        step, weight = np.float32(share[b]), np.float32(contrast[b])
        for y in range(len(batch)):
            difference = batch[y] - running[y]
            running[y] += step * difference
            summed[y] += weight * difference
