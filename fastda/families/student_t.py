"""Student's t components: normal ones, whose covariance each row divides by a weight of its own.

With u ~ Gamma(nu / 2, rate nu / 2) and z | u ~ N(location, dispersion / u), z has the t law. Given
the weights, the normal family's prior is conjugate: Peel and McLachlan (2000), Statistics and
Computing 10, 339-348, have the same augmentation.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numba import carray

from ..arrays import Floats
from ..checks import positive
from ..data.table import Table
from ..kernels.layout import on_stack
from . import completion, wishart
from .base import Axes, Family, Packing, Parameters
from .columns import Column
from .fields import changed
from .multivariate_normal import MultivariateNormal

_SHARED = "mean", "kappa", "df", "scale", "_origin", "_fitted_columns"
_LEAST_NU = 0.1  # Under it, weights underflow.
_MOST_NU = 1e8  # A larger one is fitted as this, which differs from it by less than rounding would.


def _prior_of(family: Family) -> dict[str, Any]:
    return {name: getattr(family, name) for name in _SHARED}


def _tail(name: str, value: Any) -> float:
    if positive(name, value) < _LEAST_NU:
        raise ValueError(f"{name} must be at least {_LEAST_NU}, not {value}")
    return float(value)


@dataclass(frozen=True)
class StudentT(Family):
    """Heavy-tailed components in one column or several, which resist outliers.

    The draws are named ``location`` and ``dispersion``. For nu > 2 a component's covariance is
    nu / (nu - 2) times its dispersion. Values may be missing at random.

    Parameters
    ----------
    nu : float
        The degrees of freedom, which are fixed. The fewer, the heavier the tails.
    mean, kappa, df, scale : optional
        The prior of the location and the dispersion, as for `MultivariateNormal`. What is left out
        is fitted to the data without their gross outliers.
    """

    nu: float = 4.0
    mean: Any = None
    kappa: float | None = None
    df: float | None = None
    scale: Any = None
    _origin: Any = field(default=0.0, init=False, repr=False, compare=False)
    _fitted_columns: tuple[str, ...] = field(default=(), init=False, repr=False, compare=False)

    multivariate = True

    gamma_shapes = staticmethod(MultivariateNormal.gamma_shapes)

    def __post_init__(self) -> None:
        vars(self)["nu"] = _tail("nu", self.nu)
        checked = MultivariateNormal(self.mean, self.kappa, self.df, self.scale)
        vars(self).update(_prior_of(checked))

    def _as_normal(self) -> MultivariateNormal:
        """Return the family that has the same prior."""
        return changed(MultivariateNormal(), **_prior_of(self))

    def _for_table(self, table: Table, counts: Floats | None) -> Self:
        return changed(self, **_prior_of(self._as_normal()._for_table(table, counts)))

    def for_data(self, data: Floats, k: int) -> Self:
        return changed(self, **_prior_of(self._as_normal().for_data(data, k)))

    def _columns(self, count: int) -> tuple[Column, ...]:
        return (Column("normal", may_be_missing=True, nu=self.nu),) * count

    def _packing(self, data: Floats) -> Packing:
        return completion.packing(data, self._origin, min(self.nu, _MOST_NU))

    def _moments(self, parameters: Parameters, columns: list[int]) -> tuple[Floats, Floats]:
        dispersion = parameters["dispersion"][..., columns, :][..., columns]
        return parameters["location"][..., columns], dispersion

    def statistics(self, data: Floats) -> Floats:
        """These are for a weight of 1, and so serve only to start a chain."""
        return np.column_stack([np.ones(len(data)), self._as_normal().statistics(data)])

    def log_base(self, data: Floats) -> Floats:
        from scipy.special import betaln, gammaln

        # log Gamma((nu + d) / 2) - log Gamma(nu / 2), in a form that a large nu cannot spoil.
        nu, half = min(self.nu, _MOST_NU), np.arange(1, data.shape[1] + 1) / 2
        by_count = gammaln(half) - betaln(nu / 2, half) - half * math.log(nu * math.pi)
        return np.append(0.0, by_count)[(~np.isnan(data)).sum(axis=1)]

    def prior(self) -> tuple[list[Any], int, int]:
        values, gammas, normals = self._as_normal().prior()
        return values, gammas, normals + 1  # The contract wants one for the weight's statistic.

    @staticmethod
    def draw(
        prior: Floats, total: Floats, gamma: Floats, log_gamma: Floats, normal: Floats, out: Floats
    ) -> None:
        d = len(gamma)
        scratch = carray(on_stack((2 * d + 2) * d), (2 * d + 2, d))
        wishart.draw(prior, total, gamma, log_gamma, normal, scratch, 1, out)

    @staticmethod
    def log_normalizer(prior: Floats, total: Floats) -> float:
        d = int(prior[wishart.COLUMNS])
        return wishart.log_normalizer(prior, total, carray(on_stack((d + 1) * d), (d + 1, d)), 1)

    def parameters(self, coefficients: Floats) -> Parameters:
        normal = self._as_normal().parameters(coefficients[..., 1:])
        return {"location": normal["mean"], "dispersion": normal["covariance"]}

    def simulate(self, parameters: Parameters, rng: np.random.Generator) -> Floats:
        weight = rng.gamma(self.nu / 2, 2 / self.nu, len(parameters["location"]))
        covariance = parameters["dispersion"] / np.maximum(weight, 1e-100)[:, None, None]
        given = {"mean": parameters["location"], "covariance": covariance}
        return MultivariateNormal().simulate(given, rng)

    def coordinates(self, data: Floats) -> Floats:
        return self._as_normal().coordinates(data)

    def axes(self, columns: Sequence[str]) -> Axes:
        normal = self._as_normal().axes(columns)
        return {"location": normal["mean"], "dispersion": normal["covariance"]}
