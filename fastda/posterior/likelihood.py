"""Observations under stored draws: their components' probabilities, and their density.

Draws come as *weighted coefficients* (draw, component, coefficient), whose constant terms
include the log weights. They are taken a few at a time, so memory is never m x draws.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices, Singles
from ..families.base import Family
from ..kernels.allocation.classify import classify
from ..kernels.allocation.forms import FORMS, LOGITS, spare_size
from ..kernels.allocation.odds import BLOCK, TO_BASE_2
from ..kernels.compile import address
from ..kernels.layout import aligned_zeros
from ..kernels.vector.lanes import LANES
from ..models.observations import chunks, group_rows, in_tiles, logits

DENSITY_DRAWS = 4000

_CHUNK = 2**17  # Probabilities, which then stay in the cache.
_ROWS_AT_ONCE = 2**13

# Memberships take a second or so, but always enough draws. Few suffice where the data are so
# many, because the posterior is then narrow.
_MOST_PRODUCTS, _LEAST_DRAWS = 4e9, 100


def spread_out(draws: int, most: float) -> slice:
    """Pick at most so many of the draws, evenly spaced."""
    return slice(None, None, math.ceil(draws / int(most)))


class Classifier(NamedTuple):
    """Some rows, laid out to be classified under many draws."""

    tiles: Floats
    form: str
    rows: int

    @classmethod
    def of(cls, family: Family, data: Floats) -> "Classifier":
        """Lay out these rows."""
        packing = family._packing(data)
        return cls(in_tiles(packing, data), packing.form, len(data))

    def probabilities(self, weighted: Floats) -> Iterator[Singles]:
        """Yield the probabilities (draw, component, row) for a few draws at a time."""
        (_, k, width), padded = weighted.shape, len(self.tiles) * LANES
        rows = address(FORMS[self.form].logits, LOGITS), self.tiles
        space = np.zeros(spare_size(self.form, k, width, self.tiles.shape[1]))
        block = aligned_zeros(k, BLOCK, np.float64)
        step = max(_CHUNK // (k * max(padded, width)), 1)
        for start in range(0, len(weighted), step):
            part = np.multiply(weighted[start : start + step], TO_BASE_2, order="C")
            out = np.empty((len(part), k, padded), np.float32)
            classify(*rows, part, space, block, out)
            yield out[:, :, : self.rows]

    def mean(self, weighted: Floats) -> Floats:
        """Return the mean probabilities (component, row) over the draws."""
        summed = np.zeros((weighted.shape[1], self.rows))
        for chunk in self.probabilities(weighted):
            summed += chunk.sum(axis=0) if len(chunk) > 1 else chunk[0]
        return summed / summed.sum(axis=0)


def draws_for_membership(k: int, width: int, rows: int) -> float:
    """Return how many draws to average so many rows' probabilities over."""
    by_time = max(_MOST_PRODUCTS / (k * (width + 10) * rows), _LEAST_DRAWS)
    by_memory = 2**24 / (k * width) + 400
    return min(by_time, by_memory)


def draws_for_density(k: int, width: int, rows: int) -> float:
    """Return how many draws to average so many rows' densities over."""
    return max(min(draws_for_membership(k, width, 4 * rows), DENSITY_DRAWS), _LEAST_DRAWS)


def distinct_rows(data: Floats) -> tuple[Floats, Indices]:
    """Return the distinct rows, and the place of each row among them."""
    example, place = group_rows(data, least=2)
    alone = np.flatnonzero(place < 0)
    place[alone] = len(example) + np.arange(len(alone))
    return data[np.append(example, alone)] if len(example) else data, place


def mean_probabilities(weighted: Floats, family: Family, data: Floats) -> Floats:
    """Return the mean probabilities (row, component) over the draws."""
    parts = (data[start : start + _ROWS_AT_ONCE] for start in range(0, len(data), _ROWS_AT_ONCE))
    return np.concatenate([Classifier.of(family, part).mean(weighted).T for part in parts])


def log_densities(weighted: Floats, family: Family, data: Floats) -> Iterator[Floats]:
    """Yield the mixture's log density (draw, row) for a few rows at a time."""
    n, k, width = weighted.shape
    for part in chunks(len(data), max(k * n // 4, width)):
        found = logits(family, weighted, data[part])
        top = found.max(axis=1)
        found -= top[:, None]
        odds = np.exp(np.maximum(found, -50.0, out=found), out=found)
        yield top + np.log(odds.sum(axis=1)) + family.log_base(data[part])


class Occupancy(NamedTuple):
    """Each component's expected number of observations, and its probability of having none."""

    sizes: Floats
    p_empty: Floats


def occupancy(weighted: Floats, rows: Classifier, stands_for: Floats) -> Occupancy:
    """Return the components' occupancy under some of these draws."""
    draws = weighted[spread_out(len(weighted), np.clip(1e6 / max(rows.tiles.size, 1), 50, 400))]
    sizes, log_empty = [], []
    for chunk in rows.probabilities(draws):
        sizes.append(chunk @ stands_for)
        log_empty.append(np.log1p(-np.minimum(chunk, 1 - 1e-7)) @ stands_for)
    return Occupancy(np.vstack(sizes).mean(axis=0), np.exp(np.vstack(log_empty)).mean(axis=0))
