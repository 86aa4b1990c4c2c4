"""The default prior of `Independent`'s normal columns, set from the spread within groups.

Each column has a prior of its own. The partitions come from sweeps under the whole model, so that
columns of every kind have a say in them.
"""

from collections import defaultdict
from typing import Any, NamedTuple, cast

import numpy as np

from ..arrays import Floats
from ..data.rounding import grid_steps
from ..families.base import Family
from ..families.fields import changed
from ..families.normal import Normal
from ..models.problem import Problem
from ..modes.rows import rows_with_outliers
from .groups import GroupFits, Hyperparameters, LinearRows
from .ladder import Rung, is_open
from .normal import as_arguments, as_hyperparameters
from .swept import SweptLadder

_FIRM = 1e6  # A constant column would reward large components, unless its prior fixes them alike.


class _Columns(NamedTuple):
    """Normal columns with the same parts of their priors stated, which are fitted at once."""

    filled: dict[Any, Normal]
    stated: Hyperparameters
    rows: LinearRows
    is_seen: Floats  # (column, 1, row)

    @classmethod
    def of(cls, given: list[Normal], filled: dict[Any, Normal], values: Floats) -> "_Columns":
        """Take each column's family as it was stated and as it was filled in, and their values."""
        each = [
            as_hyperparameters(stated, part, np.array([part.mean]), np.ones(1))[0]
            for stated, part in zip(given, filled.values(), strict=True)
        ]
        _, *fields = zip(*each, strict=True)
        stated = Hyperparameters(
            each[0].mean, *(None if f[0] is None else np.array(f) for f in fields)
        )
        centred = np.nan_to_num(values - [part.mean for part in filled.values()]).T
        rounding = grid_steps(values)[:, None, None] ** 2 / 12
        rows = LinearRows(np.ones((1, len(values))), centred[:, None, None].copy(), rounding)
        return cls(filled, stated, rows, 1.0 - np.isnan(values.T[:, None]))

    def fitted(self, shares: Floats, columns: int) -> dict[Any, Normal]:
        """Return the families that suit these groups, in a table of so many columns."""
        prior = GroupFits.of(self.rows, shares * self.is_seen).best_prior(
            self.stated, columns=columns
        )
        return {
            name: changed(part, **as_arguments(part, prior.of_partition(c), np.ones(1)))
            for c, (name, part) in enumerate(self.filled.items())
        }


class IndependentPriors(SweptLadder):
    """The priors of one data set, for any k."""

    def __init__(self, problem: Problem) -> None:
        self._filled = cast(Any, problem.model.family)
        super().__init__(problem.part(rows_with_outliers(problem, np.random.default_rng(0))))

        given = list(problem.stated.family.columns.values())
        self._parts = dict(self._filled.columns)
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

    def suited_to(self, shares: Floats) -> Family:
        """Return the family whose prior suits these groups."""
        parts = dict(self._parts)
        for columns in self._open:
            parts |= columns.fitted(shares, len(parts))
        return changed(self._filled, columns=parts)

    def family_of(self, rung: Rung) -> Family:
        """Return the user's family, filled in with this rung's prior."""
        return rung.prior
