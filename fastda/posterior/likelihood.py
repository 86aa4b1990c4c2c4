"""Observations under stored draws: their components' probabilities, and their density.

Draws come as *weighted coefficients* (draw, component, coefficient), whose constant terms
include the log weights. They are taken a few at a time, so memory is never m x draws.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Singles
from ..families.base import Family
from ..kernels.allocation.classify import add_densities, classify
from ..kernels.allocation.odds import BLOCK, TO_BASE_2
from ..kernels.allocation.packings import PACKINGS, spare_size
from ..kernels.layout import aligned_zeros
from ..kernels.vector.lanes import LANES
from ..models.observations import chunks, in_tiles, logits

_CHUNK = 2**17  # Probabilities, which then stay in the cache.
_ROWS_AT_ONCE = 2**13
_COMPONENTS_AT_ONCE = 12  # Their logits for a block of rows stay in the first-level cache.


def spread_out(draws: int, most: float) -> slice:
    """Pick at most so many of the draws, evenly spaced."""
    return slice(None, None, math.ceil(draws / int(most)))


class Classifier(NamedTuple):
    """Some rows, laid out to be classified under many draws."""

    tiles: Floats
    packing: str
    rows: int

    @classmethod
    def of(cls, family: Family, data: Floats) -> "Classifier":
        """Lay out these rows."""
        packing = family._packing(data)
        return cls(in_tiles(packing, data), packing.name, len(data))

    @classmethod
    def as_for_many(cls, family: Family, data: Floats) -> "Classifier":
        """Lay out these rows in the packing that many would take.

        The packings round differently, which shows in a row so far out that its terms cancel.
        """
        packing = family._packing(data)
        if packing.name != "completed":
            packing = family._packing(np.broadcast_to(data[0], (_ROWS_AT_ONCE, *data.shape[1:])))
        return cls(in_tiles(packing, data), packing.name, len(data))

    def _pass(self, k: int, width: int) -> tuple[int, Floats, Floats]:
        """Return the address of the packing's pass, its scratch space, and room for k logits."""
        spare = np.zeros(spare_size(self.packing, k, width, self.tiles.shape[1]))
        block = aligned_zeros(k, BLOCK, np.float64)
        return PACKINGS[self.packing].logits.address, spare, block

    def _classify(self, weighted: Floats, sums: int) -> Singles:
        """Return the probabilities (draw, component, row), or with ``sums=1`` their sum."""
        _, k, width = weighted.shape
        passing, spare, block = self._pass(k, width)
        odds = aligned_zeros(k, LANES, np.float32)
        out = aligned_zeros(sums * k, len(self.tiles) * LANES, np.float32).reshape(sums, k, -1)
        classify(passing, self.tiles, _in_base_2(weighted), spare, block, odds, out)
        return out[:, :, : self.rows]

    def probabilities(self, weighted: Floats) -> Iterator[Singles]:
        """Yield the probabilities (draw, component, row) for a few draws at a time."""
        draws, k, width = weighted.shape
        step = max(_CHUNK // (k * max(len(self.tiles) * LANES, width)), 1)
        for start in range(0, draws, step):
            part = weighted[start : start + step]
            yield self._classify(part, len(part))

    def mean(self, weighted: Floats) -> Floats:
        """Return the mean probabilities (component, row) over the draws."""
        summed = self._classify(weighted, 1)[0].astype(float)
        return summed / summed.sum(axis=0)

    def log_mean_density(self, weighted: Floats) -> Floats:
        """Return the log of each row's mean density over the draws, less the base measure.

        That is the density of one long mixture, which has every draw's components.
        """
        draws, _, width = weighted.shape
        passing, spare, block = self._pass(_COMPONENTS_AT_ONCE, width)
        tops, sums = np.full(len(self.tiles) * LANES, -np.inf), np.zeros(len(self.tiles) * LANES)
        components = _in_base_2(weighted).reshape(-1, width)
        add_densities(passing, self.tiles, components, spare, block, tops, sums)
        return (tops / TO_BASE_2 + np.log(sums / draws))[: self.rows]


def _in_base_2(weighted: Floats) -> Floats:
    return np.multiply(weighted, TO_BASE_2, order="C")


def _in_parts(data: Floats) -> list[Floats]:
    """Cut the rows into parts, so that the statistics of only a few are held at once."""
    return np.array_split(data, math.ceil(len(data) / _ROWS_AT_ONCE))


def mean_probabilities(weighted: Floats, family: Family, data: Floats) -> Floats:
    """Return the mean probabilities (row, component) over the draws."""
    parts = [Classifier.of(family, part).mean(weighted).T for part in _in_parts(data)]
    return np.concatenate(parts)


def log_mean_density(weighted: Floats, family: Family, data: Floats) -> Floats:
    """Return the log of each row's mean density over the draws."""
    parts = (Classifier.as_for_many(family, part) for part in _in_parts(data))
    return np.concatenate([part.log_mean_density(weighted) for part in parts]) + family.log_base(
        data
    )


def log_densities(weighted: Floats, family: Family, data: Floats) -> Iterator[Floats]:
    """Yield the mixture's log density (draw, row) for a few rows at a time."""
    n, k, width = weighted.shape
    for part in chunks(len(data), max(k * n // 4, width)):
        found = logits(family, weighted, data[part])
        top = found.max(axis=1)
        found -= top[:, None]
        odds = np.exp(np.maximum(found, -50.0, out=found), out=found)
        yield top + np.log(odds.sum(axis=1)) + family.log_base(data[part])
