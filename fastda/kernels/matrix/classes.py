"""The class of each pair of allocations (y, y'), and the pooling of rows into classes.

With P = k (k + 1) / 2, the unordered pairs {y_i, y'_i} are the digits of a *code* in base P.
Codes that differ only by a relabelling make one class.
"""

from typing import NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from ...arrays import Floats, Indices, Singles
from ..compile import helper, kernel, reads, writes

Codes = NDArray[np.int32]


class Codebook(NamedTuple):
    """How codes are made. The last few observations' digits are looked up together."""

    digit: Codes  # (k, k): the digit of each pair of labels. That of {a, a} is a.
    leading: int  # How many observations come before those last few.
    last_digits: Codes  # (their labels in y, their labels in y')
    last_codes: int  # How many values those digits can take.


CODEBOOK = types.NamedTuple(
    (reads(types.int32, 2), types.int64, reads(types.int32, 2), types.int64), Codebook
)
_CLASSES = reads(types.int32, 1)


@kernel(
    reads(types.int32, 2), reads(types.int32, 2), writes(types.int32, 1), writes(types.int32, 1)
)
def number_classes(high: Codes, low: Codes, pending: Codes, out: Codes) -> int:
    """Fill each code's class, where ``out`` starts at -1, and return how many classes there are.

    Relabelling g takes the code (h, l), in two halves, to (high[g, h], low[g, l]). These must
    generate all relabellings, so a class is all that they reach from one code.
    """
    count, lows = 0, np.uint32(low.shape[1])
    for start in range(len(out)):
        if out[start] >= 0:
            continue
        out[start], pending[0], waiting = count, start, 1
        while waiting:
            waiting -= 1
            first, second = divmod(np.uint32(pending[waiting]), lows)
            for g in range(len(high)):
                image = high[g, first] * low.shape[1] + low[g, second]
                if out[image] < 0:
                    out[image], pending[waiting] = count, image
                    waiting += 1
        count += 1
    return count


@helper
def _fill_classes(book: Codebook, class_of: Codes, state: int, codes: Codes, out: Codes) -> None:
    """Fill the class of (state, y') for every y', with ``codes`` as scratch."""
    k, block = len(book.digit), len(book.last_digits)
    rest, last = divmod(state, block)
    codes[0], size, place = 0, 1, book.last_codes
    for _ in range(book.leading):  # Each goes in front of those that are done.
        rest, label = divmod(rest, k)
        for other in range(k - 1, -1, -1):
            offset, target = book.digit[label, other] * place, codes[other * size :]
            for i in range(size):
                target[i] = codes[i] + offset
        size, place = size * k, place * (k * (k + 1) // 2)
    digits = book.last_digits[last]
    for i in range(size):
        near, target = class_of[np.uint32(codes[i]) :], out[i * block :]
        for j in range(block):
            target[j] = near[np.uint32(digits[j])]


@kernel(CODEBOOK, _CLASSES, reads(types.int64, 1), writes(types.int32, 1), writes(types.int32, 2))
def classes_of_rows(
    book: Codebook, class_of: Codes, states: Indices, spare: Codes, out: Codes
) -> None:
    """Fill the class of every entry in the rows of these states."""
    for r in range(len(states)):
        _fill_classes(book, class_of, states[r], spare, out[r])


@kernel(reads(types.int32, 2), reads(types.float32, 3), writes(types.complex64, 1))
def pool_twins(classes: Codes, twins: Singles, out: NDArray[np.complex64]) -> None:
    """Add the sum and the difference of two estimates of each row to their entries' classes.

    They are a complex number's two parts, so that one addition serves both.
    """
    for r in range(len(classes)):
        first, second, places = twins[r, 0], twins[r, 1], classes[r]
        for y in range(len(places)):
            a, b = first[y], second[y]
            out[np.uint32(places[y])] += complex(a + b, a - b)


@kernel(reads(types.complex64, 1), writes(types.float64, 1), writes(types.float32, 1))
def add_parts(pooled: NDArray[np.complex64], sums: Floats, noise: Singles) -> None:
    """Add what `pool_twins` gave to the sums, and to one group's noise."""
    for c in range(len(pooled)):
        sums[c] += pooled[c].real
        noise[c] += pooled[c].imag
