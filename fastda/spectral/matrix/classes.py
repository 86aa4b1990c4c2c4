"""The classes of pairs of allocations, within each of which the flow is the same.

The flow between two allocations is

    pi(y) K(y, y') = integral of  pi(theta | z)  prod_i p(y_i | theta) p(y'_i | theta).

It does not change if y_i and y'_i are exchanged for any one i, nor if both are relabelled alike.
So it depends only on the unordered pairs {y_i, y'_i}, up to a relabelling.
"""

import threading
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ...arrays import Floats, Indices
from ...kernels.compile import read_only
from ...kernels.layout import aligned_zeros
from ...kernels.matrix.classes import Codebook, Codes, classes_of_rows, number_classes
from ...kernels.matrix.flows import VECTORS, fill_terms, multiply

_DIRECT_STATES = 32  # Of the last few observations. A plain product is faster than recursing.
_CHUNK = 2**17  # Entries, which then stay in the cache.

_building = threading.Lock()


def _kronecker_sums(table: Codes, base: int, digits: int) -> Codes:
    """Return the numbers of so many digits in this base, with each digit from the table."""
    numbers = np.zeros((1,) * table.ndim, np.int64)
    for _ in range(digits):
        spread = np.kron(numbers * base, np.ones_like(table))
        numbers = spread + np.tile(table, numbers.shape)
    return numbers.astype(np.int32)


class Classes:
    """The classes of m observations in k components. Get them from `classes_for`.

    Attributes
    ----------
    count : int
        How many classes there are: about (k (k + 1) / 2)^m / k!.
    states : int
        How many allocations there are.
    """

    def __init__(self, m: int, k: int) -> None:
        self._m, self._k = m if k > 1 else 1, k  # One component has one state, whatever m is.
        self.states = k**self._m
        self._ends = np.vstack([np.c_[range(k), range(k)], np.transpose(np.triu_indices(k, 1))])
        self._ends = np.ascontiguousarray(self._ends)
        base, (first, second) = len(self._ends), self._ends.T
        digit = np.empty((k, k), np.int32)
        digit[first, second] = digit[second, first] = np.arange(base)

        last = 1
        while last < self._m and k ** (last + 1) <= _DIRECT_STATES:
            last += 1
        last_digits = read_only(_kronecker_sums(digit, base, last))
        self._book = Codebook(read_only(digit), self._m - last, last_digits, base**last)

        # A turn of all the labels, and a swap of the first two, generate every relabelling.
        relabellings = [np.roll(np.arange(k), 1)]
        if k > 2:
            relabellings.append(np.r_[1, 0, 2:k])
        images = [digit[labels[first], labels[second]] for labels in relabellings]
        high, low = (
            np.array([_kronecker_sums(image, base, digits) for image in images])
            for digits in (self._m // 2, self._m - self._m // 2)
        )
        self._of_code = np.full(base**self._m, -1, np.int32)
        self.count = number_classes(high, low, np.empty_like(self._of_code), self._of_code)

    def of_rows(self, states: Indices) -> Codes:
        """Return the class of every entry in the rows of these states."""
        out, spare = np.empty((len(states), self.states), np.int32), np.empty(self.states, np.int32)
        classes_of_rows(self._book, self._of_code, np.ascontiguousarray(states), spare, out)
        return out

    def chunks(self, rows: int) -> Iterator[slice]:
        """Cut so many rows into parts that stay in the cache."""
        step = max(_CHUNK // self.states, 1)
        return (slice(start, start + step) for start in range(0, rows, step))

    def summed(self, of_states: Floats) -> Floats:
        """Return, for each class, the sum over its entries (y, y') of a function of y alone."""
        k, sums = self._k, of_states
        for done in range(self._m):  # Turn one observation's label into a pair, last first.
            by_label = sums.reshape(-1, k, len(self._ends) ** done)
            sums = by_label.take(self._ends[:, 0], axis=1)
            sums[:, k:] += by_label.take(self._ends[k:, 1], axis=1)
        out = np.zeros(self.count)
        np.add.at(out, self._of_code, sums.ravel())
        return out

    def terms(self, flows: Floats) -> Floats:
        """Return the classes' flows in the form that `times` takes."""
        out = np.empty(len(self._of_code))
        fill_terms(self._book, self._ends, self._of_code, flows, out)
        return out

    def times(self, terms: Floats, vectors: Floats) -> Floats:
        """Return the flow matrix times each row of ``vectors``."""
        products = np.empty(vectors.shape)
        for start in range(0, len(vectors), VECTORS):
            some = vectors[start : start + VECTORS]
            x, out = (aligned_zeros(2 * self.states, VECTORS, np.float64) for _ in range(2))
            x[: self.states, : len(some)] = some.T
            multiply(self._book, self._ends, terms, x, out, np.zeros(self._m, np.int64))
            products[start : start + VECTORS] = out[: self.states, : len(some)].T
        return products


_latest = lru_cache(maxsize=1)(Classes)


def classes_for(m: int, k: int) -> Classes:
    """Return the classes, which each process works out once, since they are too bulky to send."""
    with _building:
        return _latest(m, k)
