"""Many runs of k-means at once, from greedy k-means++ starts.

References
----------
Arthur and Vassilvitskii (2007), Proc. 18th ACM-SIAM Symp. Discrete Algorithms, 1027-1035.
"""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Indices

_CANDIDATES = 4  # For each new centre, of which the best is taken. About 2 + log k.
_STEPS = 10  # Of a run that is to settle. EM or sweeps do the rest.
_MOST_DISTANCES = 2**21  # In one step of all the runs.


def squared_distances(centres: Floats, points: Floats) -> Floats:
    """Return the squared distances (..., centre, point)."""
    flat = -2 * centres.reshape(math.prod(centres.shape[:-1]), points.shape[1])  # For one product.
    distances = (flat @ points.T).reshape(*centres.shape[:-1], len(points))
    distances += np.vecdot(centres, centres)[..., None]
    distances += np.vecdot(points, points)
    return np.maximum(distances, 0.0, out=distances)


def pick(odds: Floats, rng: np.random.Generator, size: int = 1) -> Indices:
    """Draw (row, size) columns, each in proportion to its row's odds."""
    cumulative = np.cumsum(odds + 1e-300, axis=1)
    targets = cumulative[:, -1:] * rng.random((len(odds), size))
    return (cumulative[:, None, :-1] < targets[..., None]).sum(axis=2)


def _seeds(points: Floats, k: int, runs: int, rng: np.random.Generator) -> Floats:
    """Pick each centre among points drawn by their squared distance from those before."""
    chosen, each = [rng.integers(len(points), size=runs)], np.arange(runs)
    nearest = squared_distances(points[chosen[0]], points)
    for _ in range(k - 1):
        candidates = pick(nearest, rng, _CANDIDATES)
        after = np.minimum(squared_distances(points[candidates], points), nearest[:, None])
        best = after.sum(axis=2).argmin(axis=1)
        chosen.append(candidates[each, best])
        nearest = after[each, best]
    return points[np.transpose(chosen)]


def kmeans(
    points: Floats, k: int, runs: int, steps: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return each run's indicators (run, cluster, point) and its sum of squares."""
    centres = _seeds(points, k, runs, rng)
    for _ in range(steps + 1):
        distances = squared_distances(centres, points)
        members = (distances.argmin(axis=1)[:, None] == np.arange(k)[:, None]).astype(float)
        sizes, before = members.sum(axis=2, keepdims=True), centres
        centres = np.where(sizes > 0, members @ points / np.maximum(sizes, 1), centres)
        if np.array_equal(centres, before):
            break
    return members, np.vecdot(members, distances).sum(axis=1)


def best_of(
    cluster: Callable[..., tuple[Floats, Floats]],
    points: Floats,
    k: int,
    runs: int,
    rng: np.random.Generator,
) -> tuple[Floats, float]:
    """Return the indicators (cluster, point) of the best of some runs, and its sum of squares."""
    runs = int(np.clip(_MOST_DISTANCES // (k * len(points)), 1, runs))
    members, scatter = cluster(points, k, runs, _STEPS, rng)
    return members[scatter.argmin()], float(scatter.min())
