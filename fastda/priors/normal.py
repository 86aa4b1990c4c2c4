"""The default prior of the normal families, set from the spread *within* groups.

The data's whole variance counts the distance between groups as their width. So the prior is
fitted to partitions of the data, among which `priors.ladder` chooses.

All is done on standardised data with fixed seeds, and ends at a fixed point of EM steps. So the
prior depends on the data and k alone, and follows a shift or rescaling of any column.
"""

import math
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..data.frequency import in_proportion
from ..data.rounding import grid_steps, without_last_bits
from ..data.stand_ins import filled_in, is_blank, remoteness
from ..families.fields import changed
from ..families.location import centre_and_variance
from ..families.multivariate_normal import MultivariateNormal
from ..families.normal import Normal
from ..families.student_t import StudentT
from ..models.mixture import Mixture
from ..models.problem import Problem
from ..modes.kmeans import kmeans
from ..modes.rows import SearchRows, rows_with_outliers
from ..modes.search import quick_search
from .groups import Groups, Hyper
from .ladder import Ladder, evidence_bound

_KMEANS_RUNS, _KMEANS_STEPS = 20, 10
_MOST_DISTANCES = 2**21  # In one step of all the runs.
_EM_STEPS, _SETTLED = 30, 1e-3  # Steps end early once no row's share moves by more.
_SEARCHES = 2

# A start other than k-means must gain so much log evidence. A small gain usually comes from
# following one group's skewness, and then the groups that people know are found less often.
_CLEAR_GAIN = 10.0

# Where one group is so many times as wide as another, any shared scale would inflate the
# narrowest. So the least df, d + 1, is tried too.
_UNLIKE = 10.0

_LEAST_SHRINKING = 0.1  # Of a covariance to a t's dispersion. Heaps of equal rows would go on to 0.


class _Fit(NamedTuple):
    """A soft partition (group, row), its prior, and a lower bound on their log evidence."""

    shares: Floats
    prior: Hyper
    bound: float


def _clean_rows(problem: Problem) -> Floats:
    """Return the rows that the prior is fitted to: holes filled in, and for a t no outliers."""
    rows = problem.data[rows_with_outliers(problem, np.random.default_rng(0))]
    rows = rows.reshape(len(rows), -1)
    if not problem.is_completed:
        return rows
    rows = rows[~is_blank(rows)]
    if math.isfinite(problem.described[0].nu):
        rows = rows[remoteness(filled_in(rows)) <= 1]
    return filled_in(rows)


class _Standardised:
    """Rows of the data on a common scale, with what the user stated of the prior."""

    def __init__(self, problem: Problem, stated: Any) -> None:
        self._family: Any = Normal if isinstance(stated, Normal) else MultivariateNormal
        written = in_proportion(problem.data.reshape(len(problem.data), -1), problem.counts)
        moments = [centre_and_variance(column[~np.isnan(column)]) for column in written.T]
        self._centre, variance = np.array(moments).T
        self._unit, d, rows = np.sqrt(variance), written.shape[1], _clean_rows(problem)
        self.points = without_last_bits((rows - self._centre) / self._unit)
        steps = grid_steps(self.points)
        self._rounding = np.where(steps > 0, steps**2 / 12, 1.0)

        filled = _as_hyper(problem.model.family)
        is_scale_stated = stated.scale is not None
        is_df_stated = getattr(stated, "df", None) or getattr(stated, "shape", None)
        self._is_df_free = not (is_scale_stated or is_df_stated)
        self._stated = Hyper(
            (filled.mean - self._centre) / self._unit,
            stated.kappa,
            filled.df if is_scale_stated or is_df_stated else 2.0 * d + 3,
            filled.scale / np.outer(self._unit, self._unit) if is_scale_stated else None,  # type: ignore[arg-type]
        )

    def in_units(self, prior: Hyper) -> dict[str, Any]:
        """Return a prior as the family's arguments, in the data's units."""
        scale = prior.scale * np.outer(self._unit, self._unit)
        return _as_arguments(self._family, prior._replace(scale=scale))

    def for_tails(self, fit: _Fit, nu: float) -> Hyper:
        """Return the prior of a t's dispersions, which are s times the fitted covariances.

        With delta the rows' squared distances under those, s is the t's own estimate: the fixed
        point of s = mean of delta (nu + d) / (nu + delta / s), over d.
        """
        groups, d = Groups.of(self.points, fit.shares, self._rounding), self.points.shape[1]
        offsets = self.points - groups.means[:, None]
        delta, s = np.vecdot(offsets @ groups.precisions(fit.prior), offsets), 1.0
        for _ in range(_EM_STEPS):
            s = (fit.shares * delta * (nu + d) / (nu + delta / s)).sum() / (d * len(self.points))
            s = max(s, _LEAST_SHRINKING)
        return fit.prior._replace(kappa=s * fit.prior.kappa, scale=s * fit.prior.scale)

    def _problem(self, prior: Hyper, groups: int) -> Problem:
        is_normal = self._family is Normal
        mean = prior.mean.item() if is_normal else prior.mean
        family = self._family(mean, **_as_arguments(self._family, prior))
        return Problem(Mixture(family, groups), self.points[:, 0] if is_normal else self.points)

    def settled(self, shares: Floats, df: float | None = None) -> _Fit:
        """Fit the prior to the partition, and the partition to the prior, in turn."""
        prior, stated = None, self._stated._replace(df=df or self._stated.df)
        for _ in range(_EM_STEPS):
            groups = Groups.of(self.points, shares, self._rounding)
            prior = (
                groups.best_prior(stated, prior, 1) if prior else groups.best_prior(stated, None)
            )
            shares, before = groups.shares(self.points, prior), shares
            if np.abs(shares - before).max() < _SETTLED:
                break
        prior = groups.best_prior(stated, prior)
        return _Fit(shares, prior, evidence_bound(self._problem(prior, len(shares)), shares))

    def searched(self, fit: _Fit, rng: np.random.Generator) -> _Fit:
        """Return the fit after short searches under its prior, if they find a better mode."""
        for _ in range(_SEARCHES):
            problem = self._problem(fit.prior, len(fit.shares))
            rows = SearchRows.of(problem, problem.all_rows())
            weighted = quick_search(problem.sweeper, rows, rows.totals(fit.shares[None]), rng)
            found = self._from_start(rows.shares(weighted[None])[0])
            if found.bound < fit.bound + _CLEAR_GAIN:
                break
            fit = found
        return fit

    def _halves(self, members: NDArray[np.bool_], rng: np.random.Generator) -> tuple[float, Floats]:
        """Cut a group in two; return about the log-likelihood that this gains, and one half.

        The group is whitened first, so that neither its width nor its shape can hide a valley.
        """
        points = self.points[members] - self.points[members].mean(axis=0)
        piece = np.zeros(len(members))
        covariance = Groups.of(points, np.ones((1, len(points))), self._rounding).pooled
        points = points @ np.linalg.cholesky(np.linalg.inv(covariance))
        halves, scatter = kmeans(points, 2, _KMEANS_RUNS, _KMEANS_STEPS, rng)
        piece[members] = halves[scatter.argmin(), 0]
        between = (np.vecdot(points, points).sum() - scatter.min()) / len(points)
        return -0.5 * len(points) * math.log(4 * max(1 - between, 1e-9)), piece

    def _best_split(self, fit: _Fit, rng: np.random.Generator) -> Floats | None:
        """Return the shares with that group cut in two which gains most by it."""
        groups = enumerate(fit.shares > 0.5)
        cuts = {j: self._halves(members, rng) for j, members in groups if members.sum() >= 4}
        if not cuts:
            return None
        j = max(cuts, key=lambda j: cuts[j][0])
        shares = np.vstack([fit.shares, fit.shares[j] * cuts[j][1]])
        shares[j] -= shares[-1]
        return shares

    def _choices_of_df(self, groups: int) -> list[float]:
        """Return a weak df, and perhaps a firm one, by which groups lend each other their shape.

        That is worth one group's rows at most, and only as far as there are correlations.
        """
        (m, d), weak = self.points.shape, self._stated.df
        extra = min(m // groups, 3 * d * (d - 1))
        return [weak, weak + extra] if self._is_df_free and extra > 0 else [weak]

    def _from_start(self, shares: Floats) -> _Fit:
        fits = (self.settled(shares, df) for df in self._choices_of_df(len(shares)))
        best = max(fits, key=lambda fit: fit.bound)
        groups = Groups.of(self.points, best.shares, self._rounding)
        if self._is_df_free and groups.width_ratio(best.prior) > _UNLIKE:
            loose = self.settled(best.shares, self.points.shape[1] + 1.0)
            return loose if loose.bound > best.bound + _CLEAR_GAIN else best
        return best

    def whole(self) -> _Fit:
        """Return the fit with one group. Its prior is the weak one, since there is none to lend.

        Its bound is the firm one's, or else a second group would win by the firm df alone.
        """
        fits = [self.settled(np.ones((1, len(self.points))), df) for df in self._choices_of_df(1)]
        return fits[0]._replace(bound=fits[-1].bound)

    def by_kmeans(self, groups: int) -> _Fit:
        """Return the fit that the best of several runs of k-means settles in."""
        runs = int(np.clip(_MOST_DISTANCES // (groups * len(self.points)), 1, _KMEANS_RUNS))
        starts, scatter = kmeans(self.points, groups, runs, _KMEANS_STEPS, np.random.default_rng(0))
        return self._from_start(starts[scatter.argmin()])

    def partition(self, groups: int, smaller: _Fit) -> _Fit:
        """Return the best fit with so many groups, given the best with fewer."""
        fit, rng = self.by_kmeans(groups), np.random.default_rng(groups)
        split = self._best_split(smaller, rng) if len(smaller.shares) == groups - 1 else None
        if split is not None:
            other = self._from_start(split)
            fit = other if other.bound > fit.bound + _CLEAR_GAIN else fit
        return self.searched(fit, rng)


def _as_hyper(family: Any) -> Hyper:
    """An inverse gamma law is the inverse Wishart of twice its shape and twice its scale."""
    if not isinstance(family, Normal):
        return Hyper(np.array(family.mean), family.kappa, family.df, np.array(family.scale))
    normal: Any = family
    scale = np.array([[2 * normal.scale]])
    return Hyper(np.array([normal.mean]), normal.kappa, 2 * normal.shape, scale)


def _as_arguments(family: type, prior: Hyper) -> dict[str, Any]:
    kappa, df = float(prior.kappa), float(prior.df)
    if family is Normal:
        return {"kappa": kappa, "shape": df / 2, "scale": prior.scale.item() / 2}
    return {"kappa": kappa, "df": df, "scale": tuple(map(tuple, prior.scale.tolist()))}


class NormalPriors(Ladder):
    """The priors of one data set, for any k."""

    def __init__(self, problem: Problem) -> None:
        self._stated, self._family = problem.stated.family, cast(Any, problem.model.family)
        self._data = _Standardised(problem, self._stated)
        self._latest = self._data.whole()
        super().__init__(len(self._data.points))

    def fit(self, groups: int, thoroughly: bool) -> tuple[float, Any]:
        """Return a bound on the log evidence of so many groups, and the family that suits them."""
        if thoroughly and groups > 1:
            self._latest = self._data.partition(groups, self._latest)
        found = self._latest if thoroughly else self._data.by_kmeans(groups)
        has_tails = isinstance(self._stated, StudentT) and self._stated.scale is None
        prior = self._data.for_tails(found, self._stated.nu) if has_tails else found.prior
        fitted = self._data.in_units(prior)
        left_out = {name: fitted[name] for name in fitted if getattr(self._stated, name) is None}
        return found.bound, changed(self._family, **left_out)
