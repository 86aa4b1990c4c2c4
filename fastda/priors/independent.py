"""The default prior of `Independent`'s normal columns, set from the spread within groups.

Each column has a prior of its own. The partitions come from sweeps under the whole model, so that
columns of every kind have a say in them.
"""

import math
from collections import defaultdict
from typing import Any, NamedTuple, cast

import numpy as np

from ..arrays import Floats
from ..data.rounding import grid_steps
from ..families.base import Family
from ..families.fields import changed
from ..families.normal import Normal
from ..kernels.random.streams import new_stream
from ..models.mixture import Mixture
from ..models.problem import Problem
from ..modes import changes
from ..modes.rows import SearchRows, rows_with_outliers
from ..modes.states import States
from .groups import Groups, Hyper, LinearRows
from .ladder import Ladder, Rung, is_open
from .normal import as_arguments, as_hyper

_STARTS, _CHANGES, _SWEEPS = 8, 24, 40
_FIRM = 1e6  # A constant column would reward large components, unless its prior fixes them alike.


class _Columns(NamedTuple):
    """Normal columns with the same parts of their priors stated, which are fitted at once."""

    filled: dict[Any, Normal]
    stated: Hyper
    rows: LinearRows
    is_seen: Floats  # (column, 1, row)

    @classmethod
    def of(cls, given: list[Normal], filled: dict[Any, Normal], values: Floats) -> "_Columns":
        """Take each column's family as it was stated and as it was filled in, and their values."""
        each = [
            as_hyper(stated, part, np.array([part.mean]), np.ones(1))[0]
            for stated, part in zip(given, filled.values(), strict=True)
        ]
        _, *fields = zip(*each, strict=True)
        stated = Hyper(each[0].mean, *(None if f[0] is None else np.array(f) for f in fields))
        centred = np.nan_to_num(values - [part.mean for part in filled.values()]).T
        rounding = grid_steps(values)[:, None, None] ** 2 / 12
        rows = LinearRows(np.ones((1, len(values))), centred[:, None, None].copy(), rounding)
        return cls(filled, stated, rows, 1.0 - np.isnan(values.T[:, None]))

    def fitted(self, shares: Floats, columns: int) -> dict[Any, Normal]:
        """Return the families that suit these groups, in a table of so many columns."""
        prior = Groups.of(self.rows, shares * self.is_seen).best_prior(self.stated, columns=columns)
        return {
            name: changed(part, **as_arguments(part, prior.of_partition(c), np.ones(1)))
            for c, (name, part) in enumerate(self.filled.items())
        }


class IndependentPriors(Ladder):
    """The priors of one data set, for any k. A rung's prior is a whole family."""

    def __init__(self, problem: Problem) -> None:
        self._filled = cast(Any, problem.model.family)
        rows = rows_with_outliers(problem, np.random.default_rng(0))
        self._data, self._rows = problem.data[rows], SearchRows.of(problem, rows)
        super().__init__(len(rows) // 2)

        given, self._parts = (
            list(problem.stated.family.columns.values()),
            dict(self._filled.columns),
        )
        names, alike = list(self._parts), defaultdict(list)
        for c, (name, part, step) in enumerate(
            zip(names, given, grid_steps(self._data), strict=True)
        ):
            if not is_open(part, Normal):
                continue
            if step > 0:
                alike[part.kappa is None, part.scale is None].append(c)
            elif (part.kappa, part.shape, part.scale) == (None, None, None):
                self._parts[name] = changed(
                    self._parts[name], kappa=_FIRM, shape=_FIRM, scale=_FIRM
                )
        self._open = [
            _Columns.of(
                [given[c] for c in places],
                {names[c]: self._parts[names[c]] for c in places},
                self._data[:, places],
            )
            for places in alike.values()
        ]

    def _under_best_prior(self, shares: Floats) -> Problem:
        """Return the rows, under the prior that suits these groups."""
        parts = dict(self._parts)
        for columns in self._open:
            parts |= columns.fitted(shares, len(parts))
        return Problem(Mixture(changed(self._filled, columns=parts), len(shares)), self._data)

    def _swept(self, shares: Floats, starts: Floats) -> tuple[Floats, Rung]:
        """Sweep under these groups' prior; return the best coefficients, and the groups' rung."""
        problem, groups = self._under_best_prior(shares), len(shares)
        states = States.settled(problem.sweeper, _SWEEPS, starts, new_stream(0, groups))
        best = states.score.argmax()
        bound = states.score[best] + math.lgamma(groups + 1)
        return states.weighted[best, None], Rung(shares, problem.model.family, bound)

    def fitted(self, groups: int, below: Rung | None) -> Rung:
        """Return the rung of the best state that several rough clusterings settle in."""
        rng = np.random.default_rng(groups)
        clusters = self._rows.best_clusters(groups, _STARTS, rng)
        best, _ = self._swept(clusters, self._rows.clustered(groups, _STARTS, rng))
        shares = self._rows.shares(best)
        if groups > 1:  # Bold changes find the tight groups that k-means cannot.
            bold = changes.changed(self._rows, best.repeat(_CHANGES, axis=0), rng)
            best, _ = self._swept(shares[0], np.concatenate([self._rows.totals(shares), bold]))
            shares = self._rows.shares(best)
        return self._swept(shares[0], self._rows.totals(shares))[1]

    def family_of(self, rung: Rung) -> Family:
        """Return the user's family, filled in with this rung's prior."""
        return rung.prior
