"""The ladder of the normal families and of regressions, which `priors.groups` treats as one.

The data's whole variance counts the distance between groups as their width. So the prior is set
from the spread *within* groups.

All is done on standardised rows with fixed seeds, and ends at a fixed point of EM steps. So the
prior depends on the data and k alone, and follows a shift or rescaling of any column.
"""

import math

import numpy as np

from ..arrays import Floats
from ..modes.kmeans import best_of, kmeans
from ..modes.planes import k_planes
from .cuts import cuts
from .groups import GroupFits, Hyperparameters, LinearRows
from .ladder import Ladder, Rung

_STARTS, _PLANE_STARTS = 10, 30  # Of a rough clustering. Planes have no start like k-means++.
_FEWEST_TO_SPLIT = 4  # Rows, for two in each half.

# EM steps by which all starts are compared, and those that the best then goes on for. They end
# early once no row's share moves by so much. Groups that lie well apart need next to none.
_EM_STEPS, _FEW_EM_STEPS, _SETTLED = (8, 22), (2, 0), 0.01

# Where one group is so many times as wide as another, any shared scale would inflate the
# narrowest. So the least df, d + 1, is tried too, and taken if it gains so much log evidence.
_UNLIKE, _GAIN_OF_LEAST_DF = 10.0, 10.0

_SAME_GROUPS = 0.05  # Of the rows. If fewer change their group, two partitions are alike.


def weak_df(responses: int) -> float:
    """Return the df of a prior that is worth a few rows, and gives a covariance two moments."""
    return 2.0 * responses + 3


def _log_labels(shares: Floats) -> float:
    """Return what a soft partition (group, row) adds to a lower bound on the log evidence.

    That is its entropy, and its probability under uniform weights in any of its labellings.
    """
    (groups, m), sizes = shares.shape, shares.sum(axis=1).tolist()
    log_prior = sum(math.lgamma(1 + n) for n in sizes) - math.lgamma(groups + m)
    labellings = math.lgamma(groups + 1) - math.lgamma(sum(n < 0.5 for n in sizes) + 1)
    return float(log_prior + math.lgamma(groups) + labellings - np.vdot(shares, np.log(shares)))


class LinearLadder(Ladder):
    """Standardised points, whose last columns are the responses, and what the user stated."""

    #: The log evidence by which a split must beat a rough clustering, to replace it.
    clear_gain = 1.0

    def __init__(
        self, points: Floats, rounding: Floats, stated: Hyperparameters, is_df_free: bool
    ) -> None:
        self.points, self.rows = points, LinearRows.of(points, rounding, stated.mean)
        self._stated, self._is_df_free = stated, is_df_free
        super().__init__(len(points) // (len(stated.mean) + 1))

    def _fixed_points(self, shares: Floats, df: Floats, steps: int) -> list[Rung]:
        """Fit a prior to each partition and each partition to its prior, in turn."""
        stated, groups = self._stated._replace(df=df), GroupFits.of(self.rows, shares)
        prior = groups.best_prior(stated)
        for _ in range(steps):
            shifts, precisions = groups.posterior(prior)
            prior = groups.next_prior(stated, shifts, precisions)
            shares, before = groups.shares(precisions), shares
            groups = GroupFits.of(self.rows, shares)
            if np.abs(shares - before).max() < _SETTLED:
                break
        prior = groups.best_prior(stated, prior)
        marginals = groups.log_marginal(prior).tolist()
        return [
            Rung(each, prior.of_partition(i), marginals[i] + _log_labels(each))
            for i, each in enumerate(shares)
        ]

    def _rows_for_a_shape(self) -> int:
        """Return how many rows fix a group's correlations, at six for each."""
        d = len(self.rows.responses)
        return 3 * d * (d - 1)

    def _dfs(self, groups: int) -> list[float]:
        """Return the stated or weak df, and perhaps a firm one, by which groups share a shape.

        That is worth one group's rows at most.
        """
        df, extra = self._stated.df, min(len(self.points) // groups, self._rows_for_a_shape())
        return [df, df + extra] if self._is_df_free and extra else [df]

    def no_firmer_than_needed(self, rung: Rung) -> Rung:
        """Return the rung with the weak df, if its groups have rows enough and hold without more.

        A firm df counts rows twice. That narrows the intervals, and it flatters the evidence beside
        that of a simpler form of covariance.
        """
        (groups, m), df = rung.shares.shape, self._stated.df
        if rung.prior.df <= df or m // groups < self._rows_for_a_shape():
            return rung
        (weak,) = self._fixed_points(rung.shares[None], np.array([df]), sum(_EM_STEPS))
        moved = np.abs(weak.shares - rung.shares).sum() / (2 * m)
        of_fewer = max(each.bound for number, each in self._rungs.items() if number < groups)
        return weak if moved < _SAME_GROUPS and weak.bound > of_fewer else rung

    def _split(self, shares: Floats) -> Floats:
        """Return the shares with that group cut in two which gains most by it."""
        alone = GroupFits.of(self.rows, shares[:, None])
        white = np.linalg.cholesky(np.linalg.inv(alone.pooled)).mT @ alone.residuals[:, 0]
        pieces, gains = cuts(white, shares)
        gains[alone.sizes[:, 0] < _FEWEST_TO_SPLIT] = -np.inf
        j, cut = np.unravel_index(gains.argmax(), gains.shape)
        shares = np.vstack([shares, pieces[j, cut]])
        shares[j] -= shares[-1]
        return shares

    def _rough(self, groups: int) -> Floats:
        if groups == 1:
            return np.ones((1, len(self.points)))
        cluster, runs = (
            (kmeans, _STARTS) if len(self.rows.terms) == 1 else (k_planes, _PLANE_STARTS)
        )
        return best_of(cluster, self.points, groups, runs, np.random.default_rng(0))[0]

    def fitted(self, groups: int, below: Rung | None, steps: tuple[int, int] = _EM_STEPS) -> Rung:
        """Return the best fixed point, from a rough clustering or a split and under each df."""
        (first, later), rough, dfs = steps, self._rough(groups), self._dfs(groups)
        starts = np.array([rough, self._split(below.shares)] if below else [rough])
        shares, df = starts.repeat(len(dfs), axis=0), np.tile(dfs, len(starts))
        rungs = self._fixed_points(shares, df, first)
        if groups == 1:
            # There is none to share with, but a second group must not win by the firm df alone.
            return rungs[0]._replace(bound=rungs[-1].bound)

        bounds = np.array([rung.bound for rung in rungs])
        bounds[: len(dfs)] += self.clear_gain
        best = rungs[bounds.argmax()]
        if later:
            (best,) = self._fixed_points(best.shares[None], np.array([best.prior.df]), later)
        if (
            self._is_df_free
            and GroupFits.of(self.rows, best.shares).width_ratio(best.prior) > _UNLIKE
        ):
            least_df = np.array([len(self.rows.responses) + 1.0])
            (loose,) = self._fixed_points(best.shares[None], least_df, first)
            if loose.bound > best.bound + _GAIN_OF_LEAST_DF:
                return loose
        return best

    def glimpsed(self, groups: int) -> Rung:
        """Return the rung of a rough clustering."""
        return self.fitted(groups, None, _FEW_EM_STEPS)
