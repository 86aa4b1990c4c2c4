"""Multivariate normal components with a normal-inverse-Wishart prior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numba import carray, types

from ..arrays import Floats
from ..checks import proper
from ..kernels.compile import inline, kernel, reads, writes
from ..kernels.layout import on_stack
from ..kernels.lgamma import lgamma
from .base import Axes, Family, Packing, Parameters
from .columns import Column
from .fields import changed, check_fields, filled, inherits
from .location import LEAST_GAMMA, centre_and_variance

MAX_COLUMNS = 200  # A draw keeps two d x d matrices on the stack.

_MOST_CACHED = 2**16  # Statistics. Up to here it is faster to store them than to work them out.
_LEAST_PIVOT = 1e-15  # Relative to the diagonal: smaller pivots are rounding error.


def _vector(name: str, value: Any) -> tuple[float, ...]:
    vector = np.atleast_1d(np.asarray(value, dtype=float))
    if vector.ndim != 1 or not np.isfinite(vector).all():
        raise ValueError(f"{name} must be a finite number or vector, not {value!r}")
    return tuple(vector.tolist())


def _positive_definite(name: str, value: Any) -> Any:
    matrix = np.asarray(value, dtype=float)
    if matrix.ndim == 0:
        return proper(name, float(matrix))
    matrix = np.diag(matrix) if matrix.ndim == 1 else matrix
    if (
        matrix.shape == matrix.shape[:1] * 2
        and np.isfinite(matrix).all()
        and (np.diag(matrix) > 0).all()
    ):
        sd = np.sqrt(np.diag(matrix))
        unit = matrix / np.outer(sd, sd)
        if np.allclose(unit, unit.T) and np.linalg.eigvalsh(unit)[0] > 1e-14:
            return tuple(map(tuple, matrix.tolist()))
    raise ValueError(f"{name} must be a symmetric, positive definite matrix, not {value!r}")


@inline
def _posterior(prior: Floats, total: Floats, mean: Floats, factor: Floats) -> float:
    """Fill the posterior's mean and its scale's Cholesky factor; return log det of that.

    The factor's diagonal is stored as reciprocals, since divisions are slow.
    """
    d, n, kappa = len(mean), total[0], prior[1]
    share, each = n / (kappa + n), 1.0 / max(n, 1.0)
    for a in range(d):
        mean[a] = total[1 + a] * each - prior[3 + a]
    pair, log_det, det = d, 0.0, 1.0
    for a in range(d):
        for b in range(a + 1):
            scatter = total[1 + pair] - total[1 + a] * total[1 + b] * each
            entry = remainder = prior[3 + pair] + scatter + kappa * share * mean[a] * mean[b]
            for c in range(b):
                remainder -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = remainder * factor[b, b]
            else:
                root = math.sqrt(max(remainder, _LEAST_PIVOT * max(entry, prior[3 + pair])))
                factor[a, a], det = 1.0 / root, det * root
            pair += 1
        if a == d - 1 or not 1e-150 < det < 1e150:
            log_det, det = log_det + math.log(det), 1.0
    for a in range(d):
        mean[a] = prior[3 + a] + share * mean[a]
    return log_det


@inline
def _draw(
    prior: Floats,
    total: Floats,
    gamma: Floats,
    log_gamma: Floats,
    normal: Floats,
    scratch: Floats,
    out: Floats,
) -> None:
    """Draw the precision as B B', where L' B is Bartlett's triangle and L L' the scale.

    The triangle is the upper one, so that B is triangular too. With z standard normal, the mean
    is centre + B'^-1 z / sqrt(kappa), whose *score* B' mean gives the other coefficients.
    """
    d = len(gamma)
    factor, root, mean, score = scratch[:d], scratch[d : 2 * d], scratch[-2], scratch[-1]
    log_det = _posterior(prior, total, mean, factor)
    spread = 1.0 / math.sqrt(prior[1] + total[0])
    for i in range(out.shape[1]):
        constant, used = 0.5 * d * math.log(2.0) - log_det, d
        for b in range(d):
            root[b, b] = factor[b, b] * math.sqrt(2.0 * max(gamma[d - 1 - b, i], LEAST_GAMMA))
            summed = spread * normal[b, i] + root[b, b] * mean[b]
            for a in range(b - 1, -1, -1):
                entry, used = normal[used, i], used + 1
                for c in range(a + 1, b + 1):
                    entry -= factor[c, a] * root[c, b]
                root[a, b] = entry * factor[a, a]
                summed += root[a, b] * mean[a]
            score[b] = summed
            constant += 0.5 * (log_gamma[b, i] - summed * summed)
        out[0, i], pair = constant, 1 + d
        for a in range(d):
            linear = 0.0
            for c in range(a, d):
                linear += root[a, c] * score[c]
            out[1 + a, i] = linear
            for b in range(a + 1):
                precision = 0.0
                for c in range(a, d):
                    precision += root[a, c] * root[b, c]
                out[pair, i], pair = -0.5 * precision if a == b else -precision, pair + 1


@kernel(
    reads(types.float64, 2),
    reads(types.float64, 1),
    writes(types.float64, 2),
    writes(types.float64, 3),
)
def _moments(coefficients: Floats, origin: Floats, mean: Floats, out: Floats) -> None:
    """Invert each precision in place, by Gauss and Jordan: LAPACK is slow on tiny matrices."""
    d = len(origin)
    for i in range(len(coefficients)):
        for a in range(d):
            for b in range(a + 1):
                entry = coefficients[i, 1 + d + a * (a + 1) // 2 + b]
                out[i, a, b] = out[i, b, a] = -2.0 * entry if a == b else -entry
            mean[i, a] = _LEAST_PIVOT * out[i, a, a]  # Borrowed to hold the pivots' floors.
        for p in range(d):
            inverse = 1.0 / max(out[i, p, p], mean[i, p])
            out[i, p, p] = 1.0
            for b in range(d):
                out[i, p, b] *= inverse
            for a in range(d):
                if a != p:
                    multiple, out[i, a, p] = out[i, a, p], 0.0
                    for b in range(d):
                        out[i, a, b] -= multiple * out[i, p, b]
        for a in range(d):
            mean[i, a] = origin[a]
            for b in range(d):
                out[i, b, a] = out[i, a, b]
                mean[i, a] += out[i, a, b] * coefficients[i, 1 + b]


@dataclass(frozen=True)
class MultivariateNormal(Family):
    """Normal components in d columns, whose draws are named ``mean`` and ``covariance``.

    The prior is covariance ~ IW(df, scale), with mean | covariance ~ N(mean, covariance / kappa).

    Parameters
    ----------
    mean : float or array_like, optional
        Left out, the columns' means.
    kappa, df : float, optional
        Left out, they are fitted to the groups in the data, which are thus used twice.
        The prior is proper for df > d - 1.
    scale : float or array_like, optional
        A matrix, its diagonal, or a multiple of the identity. Left out, it is fitted to the
        covariances within those groups. With one column that is `Normal`'s prior.
    """

    mean: Any = None
    kappa: float | None = None
    df: float | None = None
    scale: Any = None
    _origin: Any = field(default=0.0, init=False, repr=False, compare=False)

    multivariate = True

    def __post_init__(self) -> None:
        check_fields(self, mean=_vector, kappa=proper, df=proper, scale=_positive_definite)

    def _in_dimension(self, d: int) -> Self:
        """Return this filled family with a whole vector and matrix, checked against d."""
        if d > MAX_COLUMNS:
            raise ValueError(
                f"MultivariateNormal takes at most {MAX_COLUMNS} columns, not {d:,}: drop some, "
                "or check that rows are observations"
            )
        scale = np.full(d, self.scale) if np.ndim(self.scale) == 0 else self.scale
        if len(self.mean) not in (1, d) or len(scale) != d:
            raise ValueError(
                f"data have {d} columns, but the prior's mean has "
                f"{len(self.mean)} and its scale {len(scale)}"
            )
        if self.df is None or self.df <= d - 1:
            raise ValueError(
                f"df must be over {d - 1} for {d} columns, not {self.df}: "
                "the prior would be improper"
            )
        mean = _vector("mean", np.broadcast_to(self.mean, d))
        return changed(self, mean=mean, scale=_positive_definite("scale", scale))

    def for_data(self, data: Floats, k: int) -> Self:
        centre, variance = zip(*map(centre_and_variance, data.T), strict=True)
        scale, d = np.multiply(variance, 2 / k**2), data.shape[1]
        rough = filled(self, mean=centre, kappa=0.01, df=d + 3.0, scale=scale, _origin=centre)
        return rough._in_dimension(d)

    def statistics(self, data: Floats) -> Floats:
        d = data.shape[1]
        out = np.empty((d * (d + 3) // 2, len(data)))
        out[:d] = (data - self._origin).T
        for row, a, b in zip(out[d:], *np.tril_indices(d), strict=True):
            np.multiply(out[a], out[b], out=row)
        return out.T

    def _columns(self, count: int) -> tuple[Column, ...]:
        return (Column("normal"),) * count

    def _moments(self, parameters: Parameters, columns: list[int]) -> tuple[Floats, Floats]:
        covariance = parameters["covariance"][..., columns, :][..., columns]
        return parameters["mean"][..., columns], covariance

    def _packing(self, data: Floats) -> Packing:
        rows, d = data.shape
        is_large = d > 2 and rows * d * (d + 3) // 2 > _MOST_CACHED
        if is_large and inherits(self, MultivariateNormal, "statistics"):
            return Packing("quadratic", self._centred)
        return super()._packing(data)

    def _centred(self, data: Floats) -> Floats:
        return data - self._origin

    def log_base(self, data: Floats) -> Floats:
        return np.full(len(data), -0.5 * data.shape[1] * math.log(math.tau))

    def prior(self) -> tuple[list[Any], int, int]:
        d = max(len(self.mean), len(np.atleast_1d(self.scale)))
        is_whole = np.shape(self.mean) + np.shape(self.scale) == (d, d, d) and d <= MAX_COLUMNS
        whole = self if is_whole and (self.df or 0) > d - 1 else self._in_dimension(d)
        mean = np.subtract(whole.mean, self._origin)
        scale = [entry for a, row in enumerate(whole.scale) for entry in row[: a + 1]]
        return [d, self.kappa, self.df, *mean, *scale], d, len(scale)

    @staticmethod
    def gamma_shapes(prior: Floats, total: Floats, out: Floats) -> None:
        for a in range(len(out)):
            out[a] = 0.5 * (prior[2] + total[0] - a)

    @staticmethod
    def draw(
        prior: Floats, total: Floats, gamma: Floats, log_gamma: Floats, normal: Floats, out: Floats
    ) -> None:
        d = len(gamma)
        scratch = carray(on_stack((2 * d + 2) * d), (2 * d + 2, d))
        _draw(prior, total, gamma, log_gamma, normal, scratch, out)

    @staticmethod
    def log_normalizer(prior: Floats, total: Floats) -> float:
        d, df = int(prior[0]), prior[2] + total[0]
        scratch = carray(on_stack((d + 1) * d), (d + 1, d))
        log_det = _posterior(prior, total, scratch[d], scratch[:d])
        result = df * (0.5 * d * math.log(2.0) - log_det) - 0.5 * d * math.log(prior[1] + total[0])
        for a in range(d):
            result += lgamma(0.5 * (df - a))
        return result

    def parameters(self, coefficients: Floats) -> Parameters:
        d = (math.isqrt(8 * coefficients.shape[-1] + 1) - 3) // 2
        flat = np.ascontiguousarray(coefficients).reshape(-1, coefficients.shape[-1])
        batch = coefficients.shape[:-1]
        mean, covariance = np.empty((len(flat), d)), np.empty((len(flat), d, d))
        _moments(flat, np.zeros(d) + self._origin, mean, covariance)
        return {"mean": mean.reshape(*batch, d), "covariance": covariance.reshape(*batch, d, d)}

    def simulate(self, parameters: Parameters, rng: np.random.Generator) -> Floats:
        noise = rng.standard_normal(parameters["mean"].shape)
        factor = np.linalg.cholesky(parameters["covariance"] * (1 + 1e-12 * np.eye(noise.shape[1])))
        return parameters["mean"] + np.einsum("iab,ib->ia", factor, noise)

    def axes(self, columns: Sequence[str]) -> Axes:
        return {
            "mean": {"column": columns},
            "covariance": {"column": columns, "other_column": columns},
        }
