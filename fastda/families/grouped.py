"""Any family, on groups of rows that share a component.

A group's rows z_1, ..., z_n are independent within a component. So their log density is

    n c[0] + c[1:] . sum_i T(z_i) + sum_i log_base(z_i),

and the group is one observation of an exponential family. Its statistics are n and the summed T,
its coefficients are a 0 followed by c, and it has the same conjugate prior.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..arrays import Floats, Indices
from ..data.faults import refuse_rows
from ..data.groups import Grouping
from ..kernels.layout import FamilyKernels
from . import by_group
from .base import Axes, Family, Parameters
from .joint import Joint

_MOST_ON_STACK = 2**19  # Numbers: half of the usual 8 MB. `by_group` copies a block's totals there.


def for_groups(coefficients: Floats) -> Floats:
    """Return a group's coefficients, given a row's along the last axis, without the weight."""
    return np.insert(coefficients, 0, 0.0, axis=-1)


def for_rows(coefficients: Floats) -> Floats:
    """Return a row's coefficients, without the weight, given a group's along the last axis."""
    return coefficients[..., 1:]


def refuse_unsummable(family: Family, rows: Floats) -> None:
    """Raise if these rows' statistics are not fixed, and so cannot be summed over groups."""
    if family._packing(rows).name != "completed":
        return
    need = "groups needs rows whose statistics can be summed"
    if any(math.isfinite(column.nu) for column in family._columns(rows.shape[1])):
        raise ValueError(
            f"{need}, but with StudentT the sampler draws those anew in each sweep: use Normal, "
            "MultivariateNormal on complete rows, or Independent"
        )
    remedy = (
        f"{need}, which rules out missing values in correlated columns. Drop such rows, or fit "
        'uncorrelated columns with covariance="diag" or "tied-diag", or --covariance diag'
    )
    refuse_rows(rows, np.isnan(rows), remedy)


@dataclass(frozen=True)
class Grouped(Family):
    """A family whose observations are groups. It is made for one data set, and never stored.

    A row of its data has a group's statistics, then its log base, and then any coordinates.
    """

    of_rows: Family  # With its prior filled in.
    size: int  # The number of a group's statistics.

    multivariate = True

    gamma_shapes = staticmethod(by_group.gamma_shapes)
    draw = staticmethod(by_group.draw)
    log_normalizer = staticmethod(by_group.log_normalizer)

    @classmethod
    def of(cls, family: Family, rows: Floats, grouping: Grouping) -> tuple[Self, Floats]:
        """Return the family of these rows' groups, and its data without coordinates."""
        refuse_unsummable(family, rows)

        def of_each_row(some: Indices) -> Floats:
            log_base = np.broadcast_to(family.log_base(rows[some]), len(some))
            return np.column_stack([np.ones(len(some)), family.statistics(rows[some]), log_base])

        sums = grouping.sums_of(of_each_row)
        return cls(family, sums.shape[1] - 1), sums

    @property
    def discrete(self) -> bool:  # type: ignore[override]
        """Whether the rows are."""
        return self.of_rows.discrete

    def statistics(self, data: Floats) -> Floats:
        return data[:, : self.size]

    def log_base(self, data: Floats) -> Floats:
        return data[:, self.size]

    def coordinates(self, data: Floats) -> Floats:
        return data[:, self.size + 1 :]

    def _joint(self, k: int) -> Joint:
        inner = self.of_rows._joint(k)
        if inner.together * self.size > _MOST_ON_STACK:
            raise ValueError(
                f"with groups, {k:,} components of {self.size:,} statistics each are too many to "
                "share a covariance: use fewer columns or components"
            )
        values = [inner.together, *inner.kernels.addresses(), *inner.values]
        return inner._replace(values=values, kernels=FamilyKernels.of(self), width=inner.width + 1)

    def prior(self) -> tuple[Sequence[float], int, int]:
        alone = self._joint(1)
        return alone.values, alone.gammas, alone.normals

    def parameters(self, coefficients: Floats) -> Parameters:
        return self.of_rows.parameters(for_rows(coefficients))

    def axes(self, columns: Sequence[str]) -> Axes:
        return self.of_rows.axes(columns)

    def simulate(self, parameters: Parameters, rng: np.random.Generator) -> Any:
        raise TypeError("a group's size is given, not modelled: simulate its rows instead")
