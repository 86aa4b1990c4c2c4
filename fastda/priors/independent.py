"""The default prior of `Independent`'s normal columns, set from the spread within groups.

It follows `priors.normal`, with a prior of its own for each column. The partitions come from
short searches under the whole model, so that columns of every kind have a say in them.
"""

import math
from typing import Any

import numpy as np

from ..arrays import Floats
from ..data.rounding import grid_steps
from ..families.fields import changed
from ..families.normal import Normal
from ..kernels.random.streams import new_stream
from ..models.mixture import Mixture
from ..models.problem import Problem
from ..modes.rows import SearchRows, rows_with_outliers
from ..modes.search import quick_search
from ..modes.states import States
from .groups import Groups, Hyper
from .ladder import Ladder, is_open

_STARTS, _SWEEPS, _SEARCHES = 8, 40, 2
_DF = 5.0  # That of `priors.normal` for one column.
_FIRM = 1e6  # A constant column would reward large components, unless its prior fixes them alike.


class IndependentPriors(Ladder):
    """The priors of one data set, for any k."""

    def __init__(self, problem: Problem) -> None:
        self._stated = list(problem.stated.family.columns.values())
        self._whole, self._rows = problem, rows_with_outliers(problem, np.random.default_rng(0))
        super().__init__(len(self._rows))

    def _column(self, c: int, rough: Normal, shares: Floats) -> Normal:
        """Return one column's family, with the prior that suits these groups."""
        stated, values = self._stated[c], self._whole.data[self._rows, c]
        points = values[~np.isnan(values), None] - rough._origin
        shares = shares[:, ~np.isnan(values)]
        if not np.ptp(points) and (stated.kappa, stated.shape, stated.scale) == (None,) * 3:
            return changed(rough, kappa=_FIRM, shape=_FIRM, scale=_FIRM)
        if not np.ptp(points):
            return rough
        shape: Any = rough.shape if stated.scale or stated.shape else _DF / 2
        scale: Any = stated.scale and np.array([[2 * stated.scale]])
        given = Hyper(np.array([rough.mean]) - rough._origin, stated.kappa, 2 * shape, scale)
        groups = Groups.of(points, shares, grid_steps(points) ** 2 / 12)
        fitted = groups.best_prior(given, None, columns=len(self._stated))
        return changed(rough, kappa=fitted.kappa, shape=shape, scale=fitted.scale.item() / 2)

    def _problem(self, shares: Floats) -> Problem:
        """Return the rows, under the prior that suits these groups."""
        rough: Any = self._whole.model.family
        parts = {
            name: self._column(c, part, shares) if is_open(self._stated[c], Normal) else part
            for c, (name, part) in enumerate(rough.columns.items())
        }
        family = changed(rough, columns=parts)
        return Problem(Mixture(family, len(shares)), self._whole.data[self._rows])

    def fit(self, groups: int, thoroughly: bool) -> tuple[float, Any]:
        """Return about the log evidence of so many groups, and the family that suits them."""
        rng, stream = np.random.default_rng(groups), new_stream(0, groups)
        rows = SearchRows.of(self._whole, self._rows)
        problem = self._problem(rows.best_clusters(groups, _STARTS, rng))
        starts = rows.clustered(groups, _STARTS, rng)
        states = States.settled(problem.sweeper, _SWEEPS, starts, stream)
        best = states.weighted[states.score.argmax()]
        searches = _SEARCHES if thoroughly and groups > 1 else 0
        for _ in range(searches):
            shares = rows.shares(best[None])
            problem = self._problem(shares[0])
            best = quick_search(problem.sweeper, rows, rows.totals(shares), rng)
        shares = rows.shares(best[None])
        problem = self._problem(shares[0])
        score = States.settled(problem.sweeper, _SWEEPS, rows.totals(shares), stream).score[0]
        return score + math.lgamma(groups + 1), problem.model.family
