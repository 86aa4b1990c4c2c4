"""The default prior of `Independent`'s normal columns, set from the spread within groups.

Each column has a prior of its own. The partitions come from sweeps under the whole model, so that
columns of every kind have a say in them.
"""

import math
from typing import Any, cast

import numpy as np

from ..arrays import Floats
from ..data.rounding import grid_steps
from ..families.base import Family
from ..families.fields import changed
from ..families.normal import Normal
from ..kernels.random.streams import new_stream
from ..models.mixture import Mixture
from ..models.problem import Problem
from ..modes.rows import SearchRows, rows_with_outliers
from ..modes.states import States
from .groups import Groups, LinearRows
from .ladder import Ladder, Rung, is_open
from .normal import as_arguments, as_hyper

_STARTS, _SWEEPS = 8, 40
_FIRM = 1e6  # A constant column would reward large components, unless its prior fixes them alike.


class IndependentPriors(Ladder):
    """The priors of one data set, for any k. A rung's prior is a whole family."""

    def __init__(self, problem: Problem) -> None:
        self._given = list(problem.stated.family.columns.values())
        self._filled = cast(Any, problem.model.family)
        rows = rows_with_outliers(problem, np.random.default_rng(0))
        self._data = problem.data[rows]
        self._rows = SearchRows.of(problem, rows)
        super().__init__(len(rows) // 2)

    def _column(self, c: int, filled: Normal, shares: Floats) -> Normal:
        """Return one column's family, with the prior that suits these groups."""
        given, is_seen = self._given[c], ~np.isnan(self._data[:, c])
        points = self._data[is_seen, c, None] - filled._origin
        if not np.ptp(points):
            is_all_open = (given.kappa, given.shape, given.scale) == (None, None, None)
            return changed(filled, kappa=_FIRM, shape=_FIRM, scale=_FIRM) if is_all_open else filled
        stated, _ = as_hyper(given, filled, np.array([filled._origin]), np.ones(1))
        rows = LinearRows.of(points, grid_steps(points) ** 2 / 12, stated.mean)
        prior = Groups.of(rows, shares[:, is_seen]).best_prior(stated, columns=len(self._given))
        return changed(filled, **as_arguments(filled, prior, np.ones(1)))

    def _under_best_prior(self, shares: Floats) -> Problem:
        """Return the rows, under the prior that suits these groups."""
        parts = {
            name: self._column(c, part, shares) if is_open(self._given[c], Normal) else part
            for c, (name, part) in enumerate(self._filled.columns.items())
        }
        return Problem(Mixture(changed(self._filled, columns=parts), len(shares)), self._data)

    def _swept(self, shares: Floats, starts: Floats) -> tuple[Floats, Rung]:
        """Sweep under these groups' prior; return the best state's shares, and the groups' rung."""
        problem, groups = self._under_best_prior(shares), len(shares)
        states = States.settled(problem.sweeper, _SWEEPS, starts, new_stream(0, groups))
        best = states.score.argmax()
        bound = states.score[best] + math.lgamma(groups + 1)
        moved = self._rows.shares(states.weighted[best, None])[0]
        return moved, Rung(shares, problem.model.family, bound)

    def fitted(self, groups: int, below: Rung | None) -> Rung:
        """Return the rung of the best state that several rough clusterings settle in."""
        rng = np.random.default_rng(groups)
        clusters = self._rows.best_clusters(groups, _STARTS, rng)
        shares, _ = self._swept(clusters, self._rows.clustered(groups, _STARTS, rng))
        return self._swept(shares, self._rows.totals(shares[None]))[1]

    def family_of(self, rung: Rung) -> Family:
        """Return the user's family, filled in with this rung's prior."""
        return rung.prior
