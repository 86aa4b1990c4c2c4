"""The order in which sequential Monte Carlo meets the data.

Any order gives an unbiased estimate, but a mode that the first observations do not
support is lost for good. So every prefix should look like the whole, outliers included.
"""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats

_LANDMARKS, _DEEPEST = 8, 12


def _interleaved(points: Floats, rng: np.random.Generator) -> NDArray[np.intp]:
    """Halve the points again and again at medians, and deal from the halves in turn."""
    order, cell = rng.permutation(len(points)), np.zeros(len(points), np.intp)
    turn = np.zeros(len(points), np.intp)
    for level in range(min(len(points).bit_length(), _DEEPEST)):
        _, starts, cell, sizes = np.unique(
            cell, return_index=True, return_inverse=True, return_counts=True
        )
        own = points[order]
        scatter = (
            np.add.reduceat(own**2, starts) - np.add.reduceat(own, starts) ** 2 / sizes[:, None]
        )
        widest = own[np.arange(len(own)), scatter.argmax(axis=1)[cell]]
        order = order[np.argsort(cell * (np.ptp(widest) + 1) + widest)]
        upper = (
            np.arange(len(own)) - starts[cell]
            >= ((sizes + rng.integers(2, size=len(sizes))) // 2)[cell]
        )
        turn += (upper ^ rng.integers(2, size=len(sizes))[cell]) << level
        cell = 2 * cell + upper
    shuffle = rng.permutation(len(points))
    shuffle = shuffle[turn[shuffle].argsort(kind="stable")]
    lap = np.arange(len(points)) - np.searchsorted(turn[shuffle], turn[shuffle])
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
