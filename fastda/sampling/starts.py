"""Where chains start."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..models.problem import Problem

_MOST_ROWS = 1000
_CANDIDATES, _REFINEMENTS = 4, 2


def _squared_distances(points: Floats, centres: Floats) -> Floats:
    squares = (centres**2).sum(axis=1)[:, None] + (points**2).sum(axis=1)
    return np.maximum(squares - 2 * np.einsum("jc,ic->ji", centres, points), 0.0)


def _rough_clusters(points: Floats, k: int, rng: np.random.Generator) -> NDArray[np.intp]:
    """Label the points by greedy k-means++, with a short refinement, in a random order."""
    distances = [_squared_distances(points, points[rng.integers(len(points), size=1)])[0]]
    nearest = distances[0]
    for _ in range(k - 1):
        odds = np.cumsum(nearest + 1e-300)
        candidates = _squared_distances(
            points, points[np.searchsorted(odds, odds[-1] * rng.random(_CANDIDATES))]
        )
        distances.append(candidates[np.minimum(candidates, nearest).sum(axis=1).argmin()])
        nearest = np.minimum(nearest, distances[-1])
    labels = np.argmin(distances, axis=0)
    for _ in range(_REFINEMENTS):
        members = labels == np.unique(labels)[:, None]
        centres = np.einsum("ji,ic->jc", members / members.sum(axis=1, keepdims=True), points)
        labels = _squared_distances(points, centres).argmin(axis=0)
    return rng.permutation(k)[labels]


def dispersed_start(problem: Problem, rng: np.random.Generator) -> Floats:
    """Return the totals of a rough clustering of a random part of the data.

    A random allocation would give k equal components, which a large data set takes very
    long to pull apart. Using only part of the data spreads the first draws widely.
    """
    rows = rng.choice(problem.m, min(max(problem.m * 3 // 4, 1), _MOST_ROWS), replace=False)
    return problem.totals(_rough_clusters(problem.points(rows), problem.model.k, rng)[None], rows)[
        0
    ]


def given_starts(problem: Problem, init: Any, chains: int) -> list[Floats]:
    """Return each chain's totals under the allocation that the user gave."""
    labels, m, k = np.asarray(init), problem.m, problem.model.k
    if labels.shape not in ((m,), (chains, m)):
        raise ValueError(
            f"init must be an allocation of shape ({m},), or ({chains}, "
            f"{m}) with one for each chain, "
            f"not of shape {labels.shape}"
        )
    if labels.dtype.kind not in "biuf" or not np.isin(labels, np.arange(k)).all():
        raise ValueError(f"init must hold only the labels 0 to {k - 1}")
    return [
        problem.totals(own[None])[0] for own in np.broadcast_to(labels.astype(np.intp), (chains, m))
    ]
