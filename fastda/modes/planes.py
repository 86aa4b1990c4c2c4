"""Rough clusterings about planes, for points whose last coordinate is a response.

Rows that are near each other need not be on one line, and lines cross. So k-means would be a poor
start. A plane through a few random rows is a better one.
"""

import numpy as np

from ..arrays import Floats

_RIDGE = 1e-6  # For a plane through rows that do not fix it.


def squared_residuals(points: Floats, members: Floats) -> Floats:
    """Fit a plane to each set of members (..., row), and return every row's squared residual."""
    terms = np.column_stack([np.ones(len(points)), points[:, :-1]])
    weighted = members[..., None, :] * terms.T
    products = weighted @ terms + _RIDGE * np.eye(terms.shape[1])
    coefficients = np.linalg.solve(products, weighted @ points[:, -1:])[..., 0]
    return (points[:, -1] - coefficients @ terms.T) ** 2


def a_few(odds: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Return indicators (..., row) of so many rows, drawn by their odds without replacement."""
    times = rng.exponential(size=odds.shape) / (odds + 1e-300)
    last = min(count, odds.shape[-1]) - 1
    return (times <= np.partition(times, last, axis=-1)[..., last, None]).astype(float)


def k_planes(
    points: Floats, k: int, runs: int, steps: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return each run's indicators (run, cluster, row) and its sum of squares, as `kmeans` does."""
    members = a_few(np.ones((runs, k, len(points))), points.shape[1], rng)
    for _ in range(steps + 1):
        residuals = squared_residuals(points, members)
        members = (residuals.argmin(axis=1)[:, None] == np.arange(k)[:, None]).astype(float)
    return members, np.vecdot(members, residuals).sum(axis=1)
