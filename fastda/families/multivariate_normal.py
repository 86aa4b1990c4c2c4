"""Multivariate normal components, whose covariances may be shared, diagonal or both."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numba import carray

from ..arrays import Floats
from ..checks import one_of, positive_definite, proper, vector
from ..data.matching import places_in_earlier_fit
from ..data.table import Table
from ..kernels.layout import FamilyKernels, on_stack
from . import completion, diagonal, quadratic, tied, wishart
from .base import Axes, Family, Packing, Parameters
from .columns import Column
from .fields import changed, check_fields, filled, inherits
from .forms import FORMS, Form, refuse_own_model
from .indicators import incomplete_columns
from .joint import Joint
from .location import centre_and_variance
from .normal import Normal

MAX_COLUMNS = 200  # A draw keeps two d x d matrices on the stack, and stores k of them.


@dataclass(frozen=True)
class MultivariateNormal(Family):
    """Normal components in d columns, whose draws are named ``mean`` and ``covariance``.

    The prior is covariance ~ IW(df, scale), with mean | covariance ~ N(mean, covariance / kappa).
    Values may be missing at random.

    Parameters
    ----------
    mean : float or array_like, optional
        Left out, the columns' means.
    kappa, df : float, optional
        Left out, they are fitted to the groups in the data, which are thus used twice.
        The prior is proper for df > d - 1, and that of a diagonal form for df > 0.
    scale : float or array_like, optional
        A matrix, its diagonal, or a multiple of the identity. Left out, it is fitted to the
        covariances within those groups. With one column that is `Normal`'s prior.
    covariance : {"full", "tied", "diag", "tied-diag", "spherical"}
        Each component has its own covariance, unless they are "tied" to one. With "diag" the
        columns are independent, and column a has the variance IG(df / 2, scale[a, a] / 2).
        A "spherical" component has one variance, with the mean of that diagonal in its prior.
        The draws always hold a whole matrix for each component.
    """

    mean: Any = None
    kappa: float | None = None
    df: float | None = None
    scale: Any = None
    covariance: str = field(default="full", kw_only=True)
    _origin: Any = field(default=0.0, init=False, repr=False, compare=False)
    _fitted_columns: tuple[str, ...] = field(default=(), init=False, repr=False, compare=False)
    # The columns that lack values, which a diagonal form must know.
    _incomplete: tuple[int, ...] = field(default=(), init=False, repr=False, compare=False)

    multivariate = True

    def __post_init__(self) -> None:
        if isinstance(self.mean, str) and self.mean in FORMS:
            raise ValueError(
                f"mean must be a finite number or vector, not {self.mean!r}: for that form, write "
                f"MultivariateNormal(covariance={self.mean!r})"
            )
        check_fields(self, mean=vector, kappa=proper, df=proper, scale=positive_definite)
        if one_of("covariance", self.covariance, FORMS) != "full":
            refuse_own_model(self, MultivariateNormal, f"covariance={self.covariance!r}")

    @property
    def _is_diagonal(self) -> bool:
        return FORMS[self.covariance].is_diagonal

    def _least_df(self, d: int) -> int:
        return 0 if self._is_diagonal else d - 1

    def _layout(self, d: int) -> diagonal.DiagonalLayout:
        return diagonal.DiagonalLayout(d, self._incomplete)

    def _in_dimension(self, d: int) -> Self:
        """Return this filled family with a whole vector and matrix, checked against d."""
        if d > MAX_COLUMNS:
            raise ValueError(
                f"MultivariateNormal takes at most {MAX_COLUMNS} columns, not {d:,}: drop some, "
                "use Independent, or check that rows are observations"
            )
        scale = np.full(d, self.scale) if np.ndim(self.scale) == 0 else self.scale
        if len(self.mean) not in (1, d) or len(scale) != d:
            raise ValueError(
                f"data have {d} columns, but the prior's mean has "
                f"{len(self.mean)} and its scale {len(scale)}"
            )
        if self.df is None or self.df <= self._least_df(d):
            raise ValueError(
                f"df must be over {d - 1} for {d} columns, not {self.df}: "
                "the prior would be improper"
            )
        mean = vector("mean", np.broadcast_to(self.mean, d))
        return changed(self, mean=mean, scale=positive_definite("scale", scale))

    def _for_table(self, table: Table, counts: Floats | None) -> Self:
        family = changed(self, _fitted_columns=table.names)
        if places := places_in_earlier_fit(self._fitted_columns, table):
            mean, scale = np.array(self.mean)[places], np.array(self.scale)[np.ix_(places, places)]
            return changed(family, mean=mean, scale=scale)._in_dimension(len(places))
        return family

    def for_data(self, data: Floats, k: int) -> Self:
        columns = [column[~np.isnan(column)] for column in data.T]
        centre, variance = zip(*map(centre_and_variance, columns), strict=True)
        scale, d = np.multiply(variance, 2 / k**2), data.shape[1]
        rough = filled(self, mean=centre, kappa=0.01, scale=scale, _origin=centre)
        if self._is_diagonal:  # Each column then has the prior that `Normal` would give it.
            return filled(rough, df=4.0, _incomplete=incomplete_columns(data))._in_dimension(d)
        return filled(rough, df=d + 3.0)._in_dimension(d)

    def statistics(self, data: Floats) -> Floats:
        if self._is_diagonal:
            return self._layout(data.shape[1]).statistics(self._centred(data))
        # A missing value stands at its column's centre, which serves only to start a chain.
        return quadratic.statistics(self._centred(self.coordinates(data)))

    def _columns(self, count: int) -> tuple[Column, ...]:
        return (Column("normal", may_be_missing=self._has_own_statistics()),) * count

    def _has_own_statistics(self) -> bool:
        return inherits(self, MultivariateNormal, "statistics")

    def coordinates(self, data: Floats) -> Floats:
        return np.where(np.isnan(data), self._origin, data) if completion.has_holes(data) else data

    def _moments(self, parameters: Parameters, columns: list[int]) -> tuple[Floats, Floats]:
        covariance = parameters["covariance"][..., columns, :][..., columns]
        return parameters["mean"][..., columns], covariance

    def _packing(self, data: Floats) -> Packing:
        if self._is_diagonal:
            is_compact = diagonal.is_large(data) and not self._incomplete
            return diagonal.packing(self._origin) if is_compact else super()._packing(data)
        if completion.has_holes(data):
            return completion.packing(data, self._origin)
        if quadratic.is_large(*data.shape) and self._has_own_statistics():
            return Packing("quadratic", self._centred)
        return super()._packing(data)

    def _for_any_row(self, coefficients: Floats) -> tuple[Self, Floats]:
        if not self._is_diagonal:
            return self, coefficients
        d = len(self.mean)
        widened = self._layout(d).with_every_indicator(coefficients)
        return changed(self, _incomplete=tuple(range(d))), widened

    def _centred(self, data: Floats) -> Floats:
        return data - self._origin

    def log_base(self, data: Floats) -> Floats:
        return -0.5 * math.log(math.tau) * (data.shape[1] - np.isnan(data).sum(axis=1))

    def _dimension(self) -> int:
        return max(len(self.mean), len(np.atleast_1d(self.scale)))

    def _whole(self) -> Self:
        """Return this filled family with a whole vector and matrix, which it usually has."""
        d = self._dimension()
        is_whole = np.shape(self.mean) + np.shape(self.scale) == (d, d, d) and d <= MAX_COLUMNS
        return self if is_whole and (self.df or 0) > self._least_df(d) else self._in_dimension(d)

    def prior(self) -> tuple[list[Any], int, int]:
        whole = self._whole()
        mean = np.subtract(whole.mean, self._origin)
        scale = [entry for a, row in enumerate(whole.scale) for entry in row[: a + 1]]
        return [len(mean), self.kappa, self.df, *mean, *scale], len(mean), len(scale)

    def _joint(self, k: int) -> Joint:
        if self._is_diagonal:
            return self._diagonal_joint(k)
        alone = super()._joint(k)
        if self.covariance == "full":
            return alone
        d, kernels = alone.gammas, FamilyKernels.of(tied)
        normals = alone.normals + (k - 1) * d  # Each further component adds only a mean.
        return alone._replace(normals=normals, kernels=kernels, together=k, own_normals=d)

    def _diagonal_joint(self: Any, k: int) -> Joint:
        form, whole = FORMS[self.covariance], self._whole()
        means = np.subtract(whole.mean, self._origin).tolist()
        scales = [row[a] / 2 for a, row in enumerate(whole.scale)]
        if form.is_spherical:
            scales = [sum(scales) / len(scales)]
        together = k if form.is_tied else 1
        return self._layout(len(means)).joint(means, self.kappa, self.df / 2, scales, together)

    @staticmethod
    def gamma_shapes(prior: Floats, total: Floats, out: Floats) -> None:
        for a in range(len(out)):
            out[a] = 0.5 * (prior[wishart.DF] + total[0] - a)

    @staticmethod
    def draw(
        prior: Floats, total: Floats, gamma: Floats, log_gamma: Floats, normal: Floats, out: Floats
    ) -> None:
        d = len(gamma)
        scratch = carray(on_stack((2 * d + 2) * d), (2 * d + 2, d))
        wishart.draw(prior, total, gamma, log_gamma, normal, scratch, 0, out)

    @staticmethod
    def log_normalizer(prior: Floats, total: Floats) -> float:
        d = int(prior[wishart.COLUMNS])
        return wishart.log_normalizer(prior, total, carray(on_stack((d + 1) * d), (d + 1, d)), 0)

    def parameters(self, coefficients: Floats) -> Parameters:
        if self._is_diagonal:
            mean, covariance = self._layout(self._dimension()).parameters(coefficients)
            return {"mean": mean + self._origin, "covariance": covariance}
        d = (math.isqrt(8 * coefficients.shape[-1] + 1) - 3) // 2
        flat = np.ascontiguousarray(coefficients).reshape(-1, coefficients.shape[-1])
        batch = coefficients.shape[:-1]
        mean, covariance = np.empty((len(flat), d)), np.empty((len(flat), d, d))
        wishart.fill_moments(flat, np.zeros(d) + self._origin, mean, covariance)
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


def form_name(family: Family) -> str:
    """Return the form of a family's covariances. It is "full" unless one was asked for."""
    if isinstance(family, Normal) and family.equal_variance:
        return "tied-diag"
    return family.covariance if isinstance(family, MultivariateNormal) else "full"


def form_of(family: Family) -> Form:
    """Return what a family's form of covariance rules out."""
    return FORMS[form_name(family)]


def family_title(family: Family) -> str:
    """Return what a heading calls a family: its name, and any form that was asked for."""
    name, form = type(family).__name__, form_name(family)
    if form == "full":
        return name
    return f"{name} ({'equal variance' if isinstance(family, Normal) else form})"
