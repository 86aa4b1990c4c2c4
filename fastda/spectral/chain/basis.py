"""Functions of a component's totals, among which the "chain" method seeks eigenfunctions.

Summed over the components they are *label-free*. Taken one component at a time, less
their mean over the components, they are *labelled*: they change when labels switch, and
their stationary mean is 0.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Singles

_BUMPS, _MOST_AXES, _PILOT_POINTS = 96, 24, 4000
_WIDTHS = (0.6, 1.0, 1.7)
_CHUNK = 2**17


def _coordinates(totals: Floats) -> Floats:
    """Describe each component by its size, its sums and its means."""
    n = totals[..., :1]
    return np.concatenate([np.sqrt(n), totals, totals[..., 1:] / (n + 1)], axis=-1)


class Basis(NamedTuple):
    """Gaussian bumps, and linear functions, in the pilot run's principal axes."""

    centre: Floats
    axes: Floats
    exponents: Singles  # A bump is exp([u, |u|^2, 1] @ exponents).
    offset: Floats

    @classmethod
    def from_pilot(cls, totals: Floats, rng: np.random.Generator) -> "Basis":
        """Place the bumps where a run's components were, with far corners well covered."""
        points = _coordinates(totals).reshape(totals.shape[0] * totals.shape[1], -1)
        points = points[
            rng.permutation(len(points))[: min(_PILOT_POINTS, max(2**21 // points.shape[1], 100))]
        ]
        centre, spread = points.mean(axis=0), points.std(axis=0)
        spread[spread <= 1e-12 * np.abs(centre)] = np.inf
        _, sizes, axes = np.linalg.svd((points - centre) / spread, full_matrices=False)
        sizes = sizes[:_MOST_AXES] / np.sqrt(len(points))
        axes = axes[: len(sizes)].T / spread[:, None] / np.sqrt(sizes + 1e-3 * sizes[0] + 1e-300)
        u = (points - centre) @ axes
        size = np.sqrt((u**2).sum(axis=1).mean()) + 1e-300
        u, axes = u / size, axes / size

        knots, nearest = [], np.full(len(u), 1e6)
        for _ in range(_BUMPS):
            odds = np.sqrt(nearest) + 1e-300
            knots.append(u[rng.choice(len(u), p=odds / odds.sum())])
            nearest = np.minimum(nearest, ((u - knots[-1]) ** 2).sum(axis=1))
        precision, places = np.resize(_WIDTHS, _BUMPS) ** -2, np.array(knots).T
        exponents = precision * np.vstack([2 * places, -np.ones(_BUMPS), -(places**2).sum(axis=0)])
        basis = cls(centre, axes, exponents.astype(np.float32), np.zeros(_BUMPS + u.shape[1]))
        return basis._replace(
            offset=basis.evaluate(totals[:: -(-len(totals) // 500)]).mean(axis=(0, 1), dtype=float)
        )

    def evaluate(self, totals: Floats) -> Singles:
        """Return the functions' values (sweep, component, function)."""
        n, k, _ = totals.shape
        u = (_coordinates(totals).reshape(n * k, -1) - self.centre) @ self.axes
        u = u.clip(-30, 30).astype(np.float32)
        terms = np.column_stack([u, np.einsum("ij,ij->i", u, u), np.ones(len(u), np.float32)])
        values = np.concatenate([np.exp(np.maximum(terms @ self.exponents, -60)), u], axis=1)
        return values.reshape(n, k, -1)

    def _step(self, k: int) -> int:
        return max(_CHUNK // (k * len(self.offset)), 16)

    def moments(self, totals: Floats) -> Floats:
        """Return the sums (sector, moment, function + 1, function + 1) over a run.

        The sectors are the label-free and the labelled functions. The moments are the
        products of their values, bordered by a constant 1, and of their one-step changes.
        """
        size, step = len(self.offset) + 1, self._step(totals.shape[1])
        sums = np.zeros((2, 2, size, size))
        for start in range(0, len(totals) - 1, step):
            values = self.evaluate(totals[start : start + step + 1]) - self.offset
            mean = values.mean(axis=1, keepdims=True)
            for sector, own in zip(sums, (mean, values - mean), strict=True):
                level, change = (
                    own[1:].reshape(-1, size - 1),
                    np.diff(own, axis=0).reshape(-1, size - 1),
                )
                sector[0, 0, 0] += len(level)
                sector[0, 0, 1:] += level.sum(axis=0)
                sector[0, 1:, 1:] += level.T @ level
                sector[1, 1:, 1:] += change.T @ change
        return sums

    def project(self, free: Floats, labelled: Floats, totals: Floats) -> tuple[Singles, ...]:
        """Return these combinations of each sector's functions, as (sweep, copy, combination)."""
        weights, step = np.hstack([free, labelled]), self._step(totals.shape[1])
        chunks = (
            self.evaluate(totals[start : start + step]) for start in range(0, len(totals), step)
        )
        values = np.concatenate([chunk.reshape(-1, chunk.shape[2]) @ weights for chunk in chunks])
        values = (values - self.offset @ weights).reshape(*totals.shape[:2], -1)
        mean, n = values.mean(axis=1, keepdims=True), free.shape[1]
        return mean[..., :n].astype(np.float32), (values - mean)[..., n:].astype(np.float32)


def slowest_combinations(moments: Floats, n: int) -> Floats:
    """Return in columns, with variance 1, the n combinations that change least in a sweep."""
    (count, *_), summed = moments[0, 0], moments[0, 0, 1:]
    covariance = (moments[0, 1:, 1:] - np.outer(summed, summed) / count) / count
    variances, axes = np.linalg.eigh(covariance)
    # The functions are float32, so variances under the second bound are rounding.
    keep = variances > max(1e-9 * variances[-1], 1e-11)
    white = axes[:, keep] / np.sqrt(variances[keep])
    return white @ np.linalg.eigh(white.T @ moments[1, 1:, 1:] @ white)[1][:, :n]
