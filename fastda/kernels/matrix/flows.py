"""The product of the flow matrix with vectors, in P^m steps in place of k^(2m).

For one observation the flows F are a symmetric k x k matrix, and so

    F = sum over a of  G_aa e_a e_a'  +  sum over a < b of  G_ab (e_a + e_b) (e_a + e_b)',

with G_ab = F_ab, and G_aa = F_aa less the rest of its row. That is P = k (k + 1) / 2 products,
as in Karatsuba's multiplication. The flows are symmetric in each observation apart, so the same
holds within each G, one observation after another. The last few are multiplied out directly.

Every term that reaches state y is a flow of a class that holds y, and so is at most pi(y). The
subtractions thus lose no digits that matter to y, however improbable it is.
"""

import numpy as np
from numba import types

from ...arrays import Floats, Indices
from ..compile import inline, kernel, reads, writes
from ..vector.lanes import load_eight, store
from .classes import CODEBOOK, Codebook, Codes

VECTORS = 8  # They are multiplied at once, as the columns of an array.

_ENDS = reads(types.int64, 2)  # (digit, 2): its two labels.


@kernel(CODEBOOK, _ENDS, reads(types.int32, 1), reads(types.float64, 1), writes(types.float64, 1))
def fill_terms(book: Codebook, ends: Indices, class_of: Codes, flows: Floats, out: Floats) -> None:
    """Fill G for each code, given each class's flow.

    An observation is done as soon as a whole run of its digits is, while that is in the cache.
    """
    k, digits = len(book.digit), len(ends)
    for stop in range(book.last_codes, len(out) + 1, book.last_codes):
        for code in range(stop - book.last_codes, stop):
            out[np.uint32(code)] = flows[np.uint32(class_of[np.uint32(code)])]
        size = book.last_codes
        while size < len(out) and stop % (size * digits) == 0:
            run = out[stop - size * digits :]
            for digit in range(k, digits):
                shared = run[digit * size :]
                for label in ends[digit]:
                    own = run[label * size :]
                    for i in range(size):
                        own[i] -= shared[i]
            size *= digits


@inline
def _multiply_directly(book: Codebook, terms: Floats, x: Floats, out: Floats) -> None:
    """Fill the product for the last few observations, four rows at a time to share each load."""
    last = len(book.last_digits) - 1
    for y in range(0, last + 1, 4):
        rows = y, min(y + 1, last), min(y + 2, last), min(y + 3, last)  # Some may be done twice.
        a = b = c = d = 0.0 * load_eight(x, (0, 0))
        for other in range(last + 1):
            vector, digits = load_eight(x, (other, 0)), book.last_digits[other]
            a += terms[np.uint32(digits[np.uint32(rows[0])])] * vector
            b += terms[np.uint32(digits[np.uint32(rows[1])])] * vector
            c += terms[np.uint32(digits[np.uint32(rows[2])])] * vector
            d += terms[np.uint32(digits[np.uint32(rows[3])])] * vector
        for row, summed in enumerate((a, b, c, d)):
            store(out, (rows[row], 0), summed)


@kernel(
    CODEBOOK,
    _ENDS,
    reads(types.float64, 1),
    *[writes(types.float64, 2)] * 2,
    writes(types.int64, 1),
)
def multiply(
    book: Codebook, ends: Indices, terms: Floats, x: Floats, out: Floats, digits: Indices
) -> None:
    """Fill the first half of ``out``, which starts at 0, with F times the first half of ``x``.

    This is a recursion over the observations, written as a loop. The vectors at each depth are a
    k-th as long as those before, and follow them in the arrays. ``digits`` starts at 0.
    """
    k, depth, start, size, code = len(book.digit), 0, 0, len(x) // 2, 0
    while True:
        while depth < book.leading:  # Go down, to the vector (e_a + e_b)' x.
            a, b = ends[digits[depth], 0], ends[digits[depth], 1]
            below, size = start + size, size // k
            for y in range(size):
                summed = load_eight(x, (start + a * size + y, 0))
                if a != b:
                    summed += load_eight(x, (start + b * size + y, 0))
                store(x, (below + y, 0), summed)
                store(out, (below + y, 0), 0.0 * summed)
            depth, start = depth + 1, below
        _multiply_directly(book, terms[code:], x[start:], out[start:])
        code += book.last_codes

        while True:  # Go up, adding each finished product to both a and b, until a digit is left.
            if depth == 0:
                return
            depth, above = depth - 1, start - k * size
            a, b = ends[digits[depth], 0], ends[digits[depth], 1]
            for y in range(size):
                product = load_eight(out, (start + y, 0))
                first, second = (above + a * size + y, 0), (above + b * size + y, 0)
                store(out, first, load_eight(out, first) + product)
                if a != b:
                    store(out, second, load_eight(out, second) + product)
            start, size = above, k * size
            digits[depth] = (digits[depth] + 1) % len(ends)
            if digits[depth]:
                break
