"""The ladder of the normal families and of regressions, which `priors.groups` treats as one.

The data's whole variance counts the distance between groups as their width. So the prior is set
from the spread *within* groups.

All is done on standardised rows with fixed seeds, and ends at a fixed point of EM steps. So the
prior depends on the data and k alone, and follows a shift or rescaling of any column.
"""

import math
from abc import abstractmethod

import numpy as np

from ..arrays import Floats
from ..models.problem import Problem
from ..modes.kmeans import best_of, kmeans
from ..modes.planes import k_planes
from ..modes.rows import SearchRows
from .groups import Groups, Hyper, Regressed
from .ladder import Ladder, Rung

STARTS = 20  # Of a rough clustering.
EM_STEPS, _SETTLED = 30, 1e-3  # Steps end early once no row's share moves by more.

# Where one group is so many times as wide as another, any shared scale would inflate the
# narrowest. So the least df, d + 1, is tried too, and taken if it gains so much log evidence.
_UNLIKE, _GAIN_OF_LEAST_DF = 10.0, 10.0


def weak_df(responses: int) -> float:
    """Return the df of a prior that is worth a few rows, and gives a covariance two moments."""
    return 2.0 * responses + 3


def evidence_bound(problem: Problem, rows: SearchRows, shares: Floats) -> float:
    """Return the lower bound on the log evidence that a soft partition (group, row) gives."""
    entropy = -np.vecdot(shares, np.log(shares)).sum()
    log_joint = problem.sweeper.log_joint(rows.totals(shares[None]))[0]
    empty = (shares.sum(axis=1) < 0.5).sum()
    labellings = math.lgamma(len(shares) + 1) - math.lgamma(empty + 1)
    return float(log_joint + entropy + labellings)


class LinearLadder(Ladder):
    """Standardised points, whose last columns are the responses, and what the user stated."""

    def __init__(self, points: Floats, rounding: Floats, stated: Hyper, is_df_free: bool) -> None:
        self.points, self.standard = points, Regressed.of(points, rounding)
        self._stated, self._is_df_free = stated, is_df_free
        p, d = stated.mean.shape
        whole = self.under(stated._replace(kappa=np.eye(p), scale=np.eye(d)), 1)
        super().__init__(SearchRows.of(whole, whole.all_rows()), len(points) // (p + 1))

    @abstractmethod
    def under(self, prior: Hyper, groups: int) -> Problem:
        """Return the standardised points, with a model that has this prior."""

    def problem(self, rung: Rung) -> Problem:
        """Return the ladder's rows, under this rung's prior."""
        return self.under(rung.prior, len(rung.shares))

    def _fixed_point(self, shares: Floats, df: float) -> tuple[Rung, Groups]:
        """Fit the prior to the partition, and the partition to the prior, in turn."""
        stated = self._stated._replace(df=df)
        groups = Groups.of(self.standard, shares, stated)
        prior = groups.best_prior(stated)
        for _ in range(EM_STEPS):
            shares, before = groups.shares(prior), shares
            groups = Groups.of(self.standard, shares, prior)
            if np.abs(shares - before).max() < _SETTLED:
                break
            prior = groups.best_prior(stated, prior, steps=1)
        prior = groups.best_prior(stated, prior)
        bound = evidence_bound(self.under(prior, len(shares)), self.rows, shares)
        return Rung(shares, prior, bound), groups

    def settled(self, shares: Floats) -> Rung:
        """Return the best of the fixed points under each df that is worth a trial."""
        weak, groups = self._fixed_point(shares, self._stated.df)
        if not self._is_df_free:
            return weak

        # Under a firm df, groups lend each other their shape. That is worth one group's rows at
        # most, and only as far as there are correlations.
        best, (d, m) = weak, self.standard.responses.shape
        if extra := min(m // len(shares), 3 * d * (d - 1)):
            firm, firm_groups = self._fixed_point(shares, self._stated.df + extra)
            if len(shares) == 1:
                # There is none to lend to, but a second group must not win by the firm df alone.
                return weak._replace(bound=firm.bound)
            if firm.bound > weak.bound:
                best, groups = firm, firm_groups

        if groups.width_ratio(best.prior) > _UNLIKE:
            loose, _ = self._fixed_point(best.shares, d + 1.0)
            if loose.bound > best.bound + _GAIN_OF_LEAST_DF:
                return loose
        return best

    def rough(self, groups: int) -> Rung:
        """Return the rung that the best of several rough clusterings settles in."""
        cluster = kmeans if len(self.standard.terms) == 1 else k_planes
        members, _ = best_of(cluster, self.points, groups, STARTS, np.random.default_rng(0))
        return self.settled(members)
