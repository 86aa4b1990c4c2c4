"""Functions of a component's totals, among which the "chain" method seeks eigenfunctions.

Summed over the components they are *label-free*. Taken one component at a time, less
their mean over the components, they are *labelled*: they change when labels switch, and
their stationary mean is 0.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Singles

_BUMPS = 96  # They resolve a few dimensions, and their products cost about a sweep.
_WIDTHS = (0.6, 1.0, 1.7)  # Of the bumps in turn, where the pilot's points have a mean square of 1.
_MOST_AXES = 24
_PILOT_POINTS = 4000
_FARTHEST, _LEAST_EXPONENT = 30, -60  # So that float32 neither overflows nor turns subnormal.
_CHUNK = 2**17  # Values, which then stay in the cache.


def _coordinates(totals: Floats) -> Floats:
    """Describe each component by its size, its sums and its means."""
    n = totals[..., :1]
    return np.concatenate([np.sqrt(n), totals, totals[..., 1:] / (n + 1)], axis=-1)


def _principal_axes(points: Floats, rounding: Floats) -> tuple[Floats, Floats]:
    """Return the centre and the axes that take points to u = (point - centre) @ axes.

    Each principal component is divided by the root of its spread. That is half way to
    whitening, so minor axes count for something but do not drown the major ones.
    """
    centre, spread = points.mean(axis=0), points.std(axis=0)
    spread[spread <= np.maximum(1e-12 * np.abs(centre), rounding)] = np.inf
    _, sizes, axes = np.linalg.svd((points - centre) / spread, full_matrices=False)
    sizes = sizes[:_MOST_AXES] / np.sqrt(len(points))
    axes = axes[: len(sizes)].T / spread[:, None] / np.sqrt(sizes + 1e-3 * sizes[0] + 1e-300)
    return centre, axes / (np.sqrt((((points - centre) @ axes) ** 2).sum(axis=1).mean()) + 1e-300)


def _knots(u: Floats, rng: np.random.Generator) -> Floats:
    """Draw each knot among the points, by their distance from the knots before it.

    Slow functions differ most in the far corners, which this covers well.
    """
    knots = []
    nearest = np.full(len(u), 1e6)
    for _ in range(_BUMPS):
        odds = np.sqrt(nearest) + 1e-300
        knots.append(u[rng.choice(len(u), p=odds / odds.sum())])
        nearest = np.minimum(nearest, ((u - knots[-1]) ** 2).sum(axis=1))
    return np.array(knots)


class Basis(NamedTuple):
    """The functions u, and the bumps exp(-|u - knot|^2 / width^2), less their pilot means."""

    centre: Floats
    axes: Floats
    exponents: Singles  # A bump is exp([u, |u|^2, 1] @ exponents).
    offset: Floats

    @classmethod
    def from_pilot(cls, totals: Floats, rounding: Floats, rng: np.random.Generator) -> "Basis":
        """Place the bumps where a run's components were.

        A total that varies by less than its ``rounding`` is ignored. That noise depends on the
        labels, so it would pass for a label-free function that never moves.
        """
        points = _coordinates(totals).reshape(totals.shape[0] * totals.shape[1], -1)
        most = min(_PILOT_POINTS, max(2**21 // points.shape[1], 100))
        points = points[rng.permutation(len(points))[:most]]
        centre, axes = _principal_axes(points, np.concatenate([[0.0], rounding, rounding[1:]]))
        knots = _knots((points - centre) @ axes, rng).T
        exponents = np.vstack([2 * knots, -np.ones(_BUMPS), -(knots**2).sum(axis=0)])
        exponents /= np.resize(_WIDTHS, _BUMPS) ** 2
        basis = cls(centre, axes, exponents.astype(np.float32), np.zeros(_BUMPS + len(knots)))
        thinning = math.ceil(len(totals) / 500)
        values = basis.evaluate(totals[::thinning])
        return basis._replace(offset=values.mean(axis=(0, 1), dtype=float))

    def evaluate(self, totals: Floats) -> Singles:
        """Return the functions' values (sweep, component, function), with their means left in."""
        n, k, _ = totals.shape
        u = (_coordinates(totals).reshape(n * k, -1) - self.centre) @ self.axes
        u = u.clip(-_FARTHEST, _FARTHEST).astype(np.float32)
        terms = np.column_stack([u, np.einsum("ij,ij->i", u, u), np.ones(len(u), np.float32)])
        bumps = np.exp(np.maximum(terms @ self.exponents, _LEAST_EXPONENT))
        return np.concatenate([bumps, u], axis=1).reshape(n, k, -1)

    def _step(self, k: int) -> int:
        return max(_CHUNK // (k * len(self.offset)), 16)

    def moments(self, totals: Floats) -> Floats:
        """Return the sums (sector, moment, function + 1, function + 1) over a run.

        The sectors are the label-free and the labelled functions. The moments are the
        products of their values, bordered by a constant 1, and of their one-step changes.
        """
        size = len(self.offset) + 1
        step = self._step(totals.shape[1])
        sums = np.zeros((2, 2, size, size))
        for start in range(0, len(totals) - 1, step):
            values = self.evaluate(totals[start : start + step + 1]) - self.offset
            mean = values.mean(axis=1, keepdims=True)
            for sector, series in zip(sums, (mean, values - mean), strict=True):
                level = series[1:].reshape(-1, size - 1)
                change = np.diff(series, axis=0).reshape(-1, size - 1)
                sector[0, 0, 0] += len(level)
                sector[0, 0, 1:] += level.sum(axis=0)
                sector[0, 1:, 1:] += level.T @ level
                sector[1, 1:, 1:] += change.T @ change
        return sums

    def project(self, free: Floats, labelled: Floats, totals: Floats) -> tuple[Singles, Singles]:
        """Return these combinations of each sector's functions, as (sweep, copy, combination)."""
        weights = np.hstack([free, labelled])
        step = self._step(totals.shape[1])
        chunks = (
            self.evaluate(totals[start : start + step]) for start in range(0, len(totals), step)
        )
        values = np.concatenate([chunk.reshape(-1, chunk.shape[2]) @ weights for chunk in chunks])
        values = (values - self.offset @ weights).reshape(*totals.shape[:2], -1)
        mean = values.mean(axis=1, keepdims=True)
        n = free.shape[1]
        return mean[..., :n].astype(np.float32), (values - mean)[..., n:].astype(np.float32)


def slowest_combinations(moments: Floats, n: int) -> Floats:
    """Return in columns, with variance 1, the n combinations that change least in a sweep.

    With C the functions' covariance and D the mean product of their changes, these solve
    D v = 2 gap C v for the smallest gaps: Rayleigh and Ritz's method.
    """
    count, summed = moments[0, 0, 0], moments[0, 0, 1:]
    covariance = (moments[0, 1:, 1:] - np.outer(summed, summed) / count) / count
    variances, axes = np.linalg.eigh(covariance)
    # The functions are float32, so variances under the second bound are rounding.
    keep = variances > max(1e-9 * variances[-1], 1e-11)
    white = axes[:, keep] / np.sqrt(variances[keep])
    return white @ np.linalg.eigh(white.T @ moments[1, 1:, 1:] @ white)[1][:, :n]
