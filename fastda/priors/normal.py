"""The default prior of `Normal`, `MultivariateNormal` and `StudentT`."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..data.frequency import in_proportion
from ..data.rounding import grid_steps, without_last_bits
from ..data.stand_ins import filled_in, is_blank, remoteness
from ..families.base import Family
from ..families.fields import changed
from ..families.location import centre_and_variance
from ..families.multivariate_normal import form_of
from ..families.normal import Normal
from ..families.student_t import StudentT
from ..models.problem import Problem
from ..modes.rows import rows_with_outliers
from .groups import GroupFits, Hyperparameters
from .ladder import Rung
from .linear import LinearLadder, weak_df

_LEAST_SHRINKING = 0.1  # Of a covariance to a t's dispersion. Heaps of equal rows would go on to 0.
_TAIL_STEPS = 30  # To that ratio.


def _clean_rows(problem: Problem) -> Floats:
    """Return the rows that the prior is fitted to: none that is blank, and for a t no outliers."""
    rows = problem.data[rows_with_outliers(problem, np.random.default_rng(0))]
    rows = rows.reshape(len(rows), -1)
    rows = rows[~is_blank(rows)]
    if math.isfinite(problem.described[0].nu):
        return rows[remoteness(filled_in(rows)) <= 1]
    return rows


def as_hyperparameters(
    stated: Any, filled: Any, centre: Floats, unit: Floats
) -> tuple[Hyperparameters, bool]:
    """Return what was stated of a prior, for standardised rows, and whether its df is free.

    An inverse gamma law is the inverse Wishart of twice its shape and twice its scale.
    """
    if isinstance(stated, Normal):
        df, scale, stated_df = 2 * filled.shape, 2 * filled.scale, stated.shape
    else:
        df, scale, stated_df = filled.df, np.array(filled.scale), stated.df
    is_df_free = stated_df is None and stated.scale is None
    correlated = 1 if form_of(stated).is_diagonal else len(unit)
    hyper = Hyperparameters(
        mean=np.atleast_2d((filled.mean - centre) / unit),
        kappa=None if stated.kappa is None else np.array([[stated.kappa]]),
        df=weak_df(correlated) if is_df_free else df,
        scale=None if stated.scale is None else scale / np.outer(unit, unit),
    )
    return hyper, is_df_free


def as_arguments(family: Family, prior: Hyperparameters, unit: Floats) -> dict[str, Any]:
    """Return a prior's values but its mean, by this family's names and in these units."""
    kappa, scale = prior.kappa.item(), prior.scale * np.outer(unit, unit)
    if isinstance(family, Normal):
        return {"kappa": kappa, "shape": prior.df / 2, "scale": scale.item() / 2}
    return {"kappa": kappa, "df": float(prior.df), "scale": tuple(map(tuple, scale.tolist()))}


class Standardised(NamedTuple):
    """The rows that a prior is fitted to, and what was stated of it, in units that data set.

    So the prior follows a shift or a rescaling of any column. Spherical components compare the
    columns, which then have one unit between them.
    """

    rows: Floats  # (row, column), with any holes.
    rounding: Floats  # The variance that rounding hides in each column.
    stated: Hyperparameters
    is_df_free: bool
    unit: Floats
    problem: Problem

    @classmethod
    def of(cls, problem: Problem) -> "Standardised":
        """Take a problem whose family has its rough prior."""
        given, filled = problem.stated.family, problem.model.family
        written = in_proportion(problem.data.reshape(len(problem.data), -1), problem.counts)
        moments = [centre_and_variance(column[~np.isnan(column)]) for column in written.T]
        centre, variance = np.array(moments).T
        if form_of(given).is_spherical:
            variance = np.full_like(variance, variance.mean())
        unit = np.sqrt(variance)
        rows = without_last_bits((_clean_rows(problem) - centre) / unit)
        steps = grid_steps(rows)  # Before any holes are filled, since those values are off it.
        rounding = np.where(steps > 0, steps**2 / 12, 1.0)
        return cls(rows, rounding, *as_hyperparameters(given, filled, centre, unit), unit, problem)

    def family_with(self, prior: Hyperparameters) -> Family:
        """Return the user's family, with what was left out taken from a prior in these units."""
        given, filled = self.problem.stated.family, self.problem.model.family
        fitted = as_arguments(filled, prior, self.unit)
        left_out = {name: fitted[name] for name in fitted if getattr(given, name) is None}
        return changed(filled, **left_out)


class NormalPriors(LinearLadder):
    """The priors of one data set, for any k."""

    # A small gain over k-means usually comes from following one group's skewness, and then the
    # groups that people know are found less often.
    clear_gain = 10.0

    def __init__(self, problem: Problem) -> None:
        self._as_stated: Any = problem.stated.family
        self._standard = standard = Standardised.of(problem)
        points = filled_in(standard.rows)
        super().__init__(points, standard.rounding, standard.stated, standard.is_df_free)

    def _for_tails(self, rung: Rung, nu: float) -> Hyperparameters:
        """Return the prior of a t's dispersions, which are s times the fitted covariances.

        With delta the rows' squared distances under those, s is the t's own estimate: the fixed
        point of s = mean of delta (nu + d) / (nu + delta / s), over d.
        """
        prior, (m, d), s = rung.prior, self.points.shape, 1.0
        groups = GroupFits.of(self.rows, rung.shares)
        delta, _ = groups.distances(groups.posterior(prior)[1])
        for _ in range(_TAIL_STEPS):
            s = (rung.shares * delta * (nu + d) / (nu + delta / s)).sum() / (d * m)
            s = max(s, _LEAST_SHRINKING)
        return prior._replace(kappa=s * prior.kappa, scale=s * prior.scale)

    def family_of(self, rung: Rung) -> Family:
        """Return the user's family, filled in with this rung's prior."""
        rung = self.no_firmer_than_needed(rung)
        prior = rung.prior
        if isinstance(self._as_stated, StudentT) and self._as_stated.scale is None:
            prior = self._for_tails(rung, self._as_stated.nu)
        elif form_of(self._as_stated).is_tied:  # A narrow group is no measure of its width.
            stated = self._standard.stated._replace(df=prior.df)
            prior = GroupFits.of(self.rows, rung.shares).tied().best_prior(stated)
        return self._standard.family_with(prior)
