"""The order in which sequential Monte Carlo meets the data.

Any order gives an unbiased estimate, but a mode that the first observations do not
support is lost for good. So every prefix should look like the whole, outliers included.
"""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats

_LANDMARKS = 8  # Extreme points to meet first: one for each far group of a usual mixture.
_DEEPEST = 12  # Past 4,096 cells, a random order is balanced enough.


def _interleaved(points: Floats, rng: np.random.Generator) -> NDArray[np.intp]:
    """Halve the points again and again at medians, and deal from the halves in turn.

    A point that fell in the upper half (b = 1) or the lower (b = 0) at each level has

        turn = sum over levels of (b xor a coin tossed for its cell) * 2^level.

    The first split is the lowest bit, as in van der Corput's sequence, so any 2^l turns in
    a row visit every cell of level l. Each lap deals one point from each turn.
    """
    order, cell = rng.permutation(len(points)), np.zeros(len(points), np.intp)
    turn, place = np.zeros(len(points), np.intp), np.arange(len(points))
    for level in range(min(len(points).bit_length(), _DEEPEST)):
        _, starts, cell, sizes = np.unique(
            cell, return_index=True, return_inverse=True, return_counts=True
        )
        ordered = points[order]
        sums, squares = np.add.reduceat(ordered, starts), np.add.reduceat(ordered**2, starts)
        scatter = squares - sums**2 / sizes[:, None]
        widest = ordered[place, scatter.argmax(axis=1)[cell]]
        order = order[np.argsort(cell * (np.ptp(widest) + 1) + widest)]
        middle = starts + (sizes + rng.integers(2, size=len(sizes))) // 2
        upper = place >= middle[cell]
        turn += (upper ^ rng.integers(2, size=len(sizes))[cell]) << level
        cell = 2 * cell + upper
    shuffle = rng.permutation(len(points))
    shuffle = shuffle[turn[shuffle].argsort(kind="stable")]
    lap = place - np.searchsorted(turn[shuffle], turn[shuffle])
    return order[shuffle[lap.argsort(kind="stable")]]


def _landmarks(points: Floats, rng: np.random.Generator) -> list[np.intp]:
    """Pick a few points, each as far as can be from those before."""
    distance = ((points - points[rng.integers(len(points))]) ** 2).sum(axis=1)
    picked: list[np.intp] = []
    while len(picked) < min(_LANDMARKS, len(points)):
        picked.append(distance.argmax())
        new = ((points - points[picked[-1]]) ** 2).sum(axis=1)
        distance = np.minimum(distance, new) if len(picked) > 1 else new
        distance[picked] = -1.0
    return picked


def balanced_order(points: Floats, rng: np.random.Generator) -> NDArray[np.intp]:
    """Return a random order of standardised points that starts with the extreme ones."""
    first, rest = _landmarks(points, rng), _interleaved(points, rng)
    return np.concatenate([first, rest[~np.isin(rest, first)]])
