"""The statistics of a quadratic form: some columns, and then their products in pairs."""

import numpy as np

from ..arrays import Floats

MOST_STORED = 2**16  # Statistics. Up to here it is faster to store them than to work them out.


def statistics(centred: Floats) -> Floats:
    """Return each row's columns, and then the lower triangle of their products by rows."""
    d = centred.shape[1]
    out = np.empty((d * (d + 3) // 2, len(centred)))
    out[:d] = centred.T
    for row, a, b in zip(out[d:], *np.tril_indices(d), strict=True):
        np.multiply(out[a], out[b], out=row)
    return out.T


def is_large(rows: int, d: int) -> bool:
    """Say whether the kernels should hold the columns alone."""
    return d > 2 and rows * d * (d + 3) // 2 > MOST_STORED
