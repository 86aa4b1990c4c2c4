"""The k^m allocations, grouped into orbits: those that differ only in their labels."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Indices


class Orbits:
    """The allocations of m observations to k components, and how relabelling moves them.

    Attributes
    ----------
    states : ndarray
        Every allocation, in the order of `itertools.product`.
    first : ndarray
        The number of each orbit's first state, whose row stands for the whole orbit.
    orbit, size : ndarray
        The orbit of each state, and the size of each orbit.
    """

    def __init__(self, m: int, k: int) -> None:
        self.k = k
        self._places = k ** np.arange(m - 1, -1, -1)
        self.states = np.arange(k**m)[:, None] // self._places % k
        self._ranks = self._rank_labels(fixed=0)
        self.first, self.orbit, self.size = np.unique(
            self._renumbered(self._ranks), return_inverse=True, return_counts=True
        )

    def number(self, allocations: Indices) -> Indices:
        """Return the place in `states` of each allocation along the last axis."""
        return allocations @ self._places

    def _rank_labels(self, fixed: int) -> Indices:
        """Rank each state's labels by first appearance, those below ``fixed`` staying put."""
        n, m = self.states.shape
        appearance = np.full((n, self.k), m)
        if self.k > 1:  # Otherwise m may be large, and there is nothing to rank.
            for i in reversed(range(m)):
                appearance[np.arange(n), self.states[:, i]] = i
        appearance[:, :fixed] = -1
        return appearance.argsort(axis=1, kind="stable").argsort(axis=1)

    def _renumbered(self, labels: Indices) -> Indices:
        return self.number(np.take_along_axis(labels, self.states, axis=1))

    @cached_property
    def relabellings(self) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
        """Enough relabellings to reach every state from the first of its orbit.

        ``image[p, y]`` is where relabelling p sends state y, and ``used[p, o]`` marks one
        relabelling for each state of orbit o.
        """
        permutations = self._ranks.argsort(axis=1)
        keys = permutations.view(f"V{permutations[0].nbytes}").ravel()
        _, examples, which = np.unique(keys, return_index=True, return_inverse=True)
        image = np.empty((len(examples), len(self.states)), np.int32)
        for row, permutation in zip(image, permutations[examples], strict=True):
            row[:] = self.number(permutation[self.states])
        used = np.zeros((len(examples), len(self.first)), bool)
        used[which, self.orbit] = True
        return image, used

    def symmetrise(self, rows: NDArray[Any], orbit: Indices) -> None:
        """Average rows, in place, over the relabellings of their empty components."""
        occupied = self.states[self.first[orbit]].max(axis=1) + 1
        for fixed in np.unique(occupied[occupied < self.k - 1]):
            _, alike, counts = np.unique(
                self._renumbered(self._rank_labels(fixed)), return_inverse=True, return_counts=True
            )
            for r in np.flatnonzero(occupied == fixed):
                rows[r] = (np.bincount(alike, rows[r]) / counts)[alike]

    def lump(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Sum each row over the states of each orbit."""
        image, used = self.relabellings
        lumped = np.zeros((len(rows), len(self.first)), rows.dtype)
        step = max(2**18 // len(self.states), 1)
        for start in range(0, len(rows), step):
            for targets, mask in zip(image[:, self.first], used, strict=True):
                part = slice(start, start + step)
                lumped[part] += rows[part].take(targets, axis=1) * mask
        return lumped

    def expand(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Return the whole matrix K, given its first rows and K(sy, sy') = K(y, y')."""
        matrix = np.empty((len(self.states),) * 2, rows.dtype)
        for image, used in zip(*self.relabellings, strict=True):
            sources, order = np.flatnonzero(used), image.argsort()
            for source, target in zip(sources, image[self.first[sources]], strict=True):
                # One row at a time needs no copy. Neither does "clip", though all are in range.
                rows[source].take(order, out=matrix[target], mode="clip")
        return matrix
