"""The rows on which the search plans its changes: all of a small data set, or a part of it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices, Singles
from ..data.stand_ins import filled_in, remoteness
from ..kernels.random.streams import new_stream
from ..models.observations import completed_logits, completed_tiles
from ..models.problem import Problem, standardised
from ..models.sweeper import with_weights
from .kmeans import best_of, kmeans, squared_distances
from .planes import k_planes

_MOST_AXES = 32  # Wider points are turned to their principal axes, and cut.
_PART = 2000  # Rows. They show a group of 1%, and are swept in microseconds.
_ODD_ROWS = 48  # Of each kind: a few from each of the groups that a random part would miss.
_PILOT_SWEEPS = 60
_CHUNK = 2**20  # Numbers in a temporary array.


def _odds(logits: Floats, top: Floats) -> Singles:
    odds = np.maximum(logits - top[:, None], -60.0).astype(np.float32)
    return np.exp(odds, out=odds)  # NumPy's float32 exp is several times as fast.


def softmax(logits: Floats) -> Floats:
    """Turn logits (state, component, row) into each component's share of each row."""
    odds = _odds(logits, logits.max(axis=1))
    return odds * (1.0 / odds.sum(axis=1, keepdims=True, dtype=float))


def _with_outliers_pulled_in(points: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Return the points with each far one at the edge of the rest, and which those were."""
    centre, distance = np.median(points, axis=0), remoteness(points)
    return centre + (points - centre) / np.maximum(distance, 1.0)[:, None], distance > 1


class SearchRows(NamedTuple):
    """Rows as points to measure distances between, and as the totals of one observation."""

    points: Floats
    terms: Floats  # (row, coefficient): a 1, and then the statistics.
    stands_for: Floats  # How many observations each is to count as.
    tiles: Floats | None = None  # The rows themselves, if the others are only their stand-ins.
    is_far: NDArray[np.bool_] | None = None  # Outliers, for t components.
    has_response: bool = False  # Whether groups lie about planes that give the last coordinate.

    @classmethod
    def of(cls, problem: Problem, rows: Indices, stands_for: Floats | None = None) -> "SearchRows":
        """Describe these rows of the data."""
        tiles, is_far, family = None, None, problem.model.family
        if problem.is_completed:
            data = problem.data[rows]
            tiles, stand_ins = completed_tiles(family, data), filled_in(data)
            terms, points = Problem(problem.model, stand_ins).terms(slice(None)), stand_ins
            if math.isfinite(problem.described[0].nu):
                points, is_far = _with_outliers_pulled_in(stand_ins)
            points = standardised(points)
        else:
            terms, points = problem.terms(rows), problem.points(rows)
        points = points - points.mean(axis=0)
        has_response = problem.has_response
        if points.shape[1] > _MOST_AXES and not has_response:
            scores, sizes, _ = np.linalg.svd(points, full_matrices=False)
            points = (scores * sizes)[:, :_MOST_AXES]
        counts = np.ones(len(rows)) if stands_for is None else stands_for
        return cls(points, terms, counts, tiles, is_far, has_response)

    def logits(self, weighted: Floats) -> Floats:
        """Return log(weight x density), as (state, component, row)."""
        flat = weighted.reshape(-1, weighted.shape[2])
        if self.tiles is None:
            flat = flat @ self.terms.T
        else:
            flat = completed_logits(self.tiles, flat)[:, : len(self.terms)]
        return flat.reshape(*weighted.shape[:2], -1)

    def shares(self, weighted: Floats) -> Floats:
        """Return the probabilities (state, component, row)."""
        return softmax(self.logits(weighted))

    def log_densities(self, weighted: Floats) -> Floats:
        """Return the mixture's log density (state, row), less the base measure."""
        logits = self.logits(weighted)
        top = logits.max(axis=1)
        return top + np.log(_odds(logits, top).sum(axis=1))

    def totals(self, shares: Floats) -> Floats:
        """Return the totals when each row is shared out as in (state, component, row)."""
        counts = (shares * self.stands_for).reshape(-1, len(self.terms))
        if self.is_far is not None:  # A far row has next to no weight, except among its like.
            are_few = counts @ self.is_far < counts @ ~self.is_far
            counts[np.ix_(are_few, self.is_far)] = 0.0
        return (counts @ self.terms).reshape(*shares.shape[:2], -1)

    @property
    def _cluster(self) -> Callable[..., tuple[Floats, Floats]]:
        return k_planes if self.has_response else kmeans

    def best_clusters(self, k: int, runs: int, rng: np.random.Generator) -> Floats:
        """Return the indicators (cluster, row) of the best of some rough clusterings."""
        return best_of(self._cluster, self.points, k, runs, rng)[0]

    def clustered(self, k: int, runs: int, rng: np.random.Generator) -> Floats:
        """Return the totals of some rough clusterings. Two steps leave them varied."""
        batch = max(_CHUNK // (k * len(self.points)), 1)
        sizes = np.diff([*range(0, runs, batch), runs])
        members = (self._cluster(self.points, k, n, 2, rng)[0] for n in sizes)
        return np.concatenate([self.totals(each) for each in members])


def needs_a_part(problem: Problem) -> bool:
    """Say whether the data are too many to search as a whole."""
    return problem.m > part_size(problem)


def part_size(problem: Problem) -> int:
    """Return how many rows a part has: more if there are many parameters to tell."""
    return int(np.clip(2 * problem.model.k * problem.width, _PART, 4 * _PART))


def _remoteness(problem: Problem, part: Indices) -> Floats:
    """Return each row's squared distance from the nearest of a few that stand for the bulk."""
    coordinates, data = problem.model.family.coordinates, problem.data
    bulk = coordinates(data[part[:_MOST_AXES]])
    origin, spread = bulk.mean(axis=0), bulk.std(axis=0)
    spread[spread == 0] = 1.0
    bulk, step = (bulk - origin) / spread, max(_CHUNK // max(bulk.shape), 1)
    chunks = (coordinates(data[i : i + step]) for i in range(0, len(data), step))
    nearest = [squared_distances(bulk, (chunk - origin) / spread).min(axis=0) for chunk in chunks]
    return np.concatenate(nearest)


def _worst_fitted(problem: Problem, part: Indices, rng: np.random.Generator) -> Indices:
    """Return the rows of least density under a quick fit to a random part."""
    start = SearchRows.of(problem, part).clustered(problem.model.k, 1, rng)
    stream, last = new_stream(int(rng.integers(2**63)), 0), range(_PILOT_SWEEPS - 1, _PILOT_SWEEPS)
    trace = problem.part(part).sweeper.run(start, stream, _PILOT_SWEEPS, last).trace
    weighted, step = with_weights(trace.coefficients, trace.weight)[0], _CHUNK // problem.width + 1
    fits = [
        problem.logits(weighted, rows).max(axis=0)
        for rows in (slice(i, i + step) for i in range(0, len(problem.data), step))
    ]
    return _largest(problem, -np.concatenate(fits))


def _largest(problem: Problem, values: Floats) -> Indices:
    """Return a few observations' rows, those with the largest values."""
    values = np.where(problem.weights > 0, values, -np.inf)
    rows = np.argpartition(values, -min(_ODD_ROWS, len(values)))[-_ODD_ROWS:]
    rows = rows[np.argsort(-values[rows], kind="stable")]
    return rows.repeat(np.minimum(problem.weights[rows], _ODD_ROWS).astype(int))[:_ODD_ROWS]


def _union(first: Indices, second: Indices) -> Indices:
    return np.append(first, second[~np.isin(second, first)])


def odd_rows(problem: Problem, rng: np.random.Generator) -> Indices:
    """Return the extreme and the worst-fitted rows of large data, which a part would miss."""
    part = problem.random_rows(part_size(problem), rng)
    extreme = _largest(problem, _remoteness(problem, part))
    return _union(extreme, _worst_fitted(problem, part, rng))


def rows_with_outliers(problem: Problem, rng: np.random.Generator) -> Indices:
    """Return all the rows, or half of a random part and a few that lie far outside it."""
    size = part_size(problem) // 2
    if problem.m <= size:
        return problem.all_rows()
    part = problem.random_rows(size, rng)
    distances = _remoteness(problem, part)
    extreme = _largest(problem, distances)
    return np.append(part, np.sort(extreme[distances[extreme] > 4 * distances[part].max()]))
