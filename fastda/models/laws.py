"""Normal laws: a proposal for posteriors that are too large for a library to cover.

With thousands of rows, a mode is nearly normal in the variates of `kernels.chart`.
`modes.newton` fits a law to one, and `kernels.normal_jump` proposes from several.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Indices
from ..jobs import costs
from ..kernels.normal_jump import Laws
from ..storage import Record

_OF_NOTE = 7.0  # In log mass under the best mode: a share of 1%, if Laplace's is ten times too low.


def by_variate(places: Indices, values: Floats) -> Floats:
    """Sum values (component, variate, ...) into one for each place in v."""
    out = np.zeros((places.max(initial=-1) + 1, *values.shape[2:]))
    for own, each in zip(places, values, strict=True):
        out[own] += each
    return out


@dataclass(frozen=True, eq=False)
class Law(Record):
    """The law N(mean, (R'R)^-1) of one mode's variates, in the chart about the totals T0."""

    centre: Floats  # (component, total): T0.
    at_centre: Floats  # (component, coefficient): the weighted coefficients C(0).
    places: Indices  # (component, variate): where in v each component's variates are.
    slopes: Floats  # (component, variate, coefficient): J = dC / dv, in those.
    bends: Floats  # Likewise, the second derivatives.
    root: Floats  # (variate, variate): the upper triangle R, with R'R = I - Lambda.
    mean: Floats
    log_likelihood: float  # L(C(0)), less the base measure.
    log_mass: float  # Laplace's approximation to the evidence of this mode, with these labels.
    ridge_sweeps: float = 0.0  # To cross a direction that is too flat for the law to describe.

    @property
    def step_length(self) -> float:
        """How far the mean is from the centre, in the law's standard deviations."""
        return math.hypot(*self.root @ self.mean)

    @property
    def information(self) -> float:
        """The mutual information of the allocation and the parameters, -log det(I - Lambda) / 2.

        So about exp(information) values of the parameters are needed to propose every allocation.
        """
        return float(-np.log(self.root.diagonal()).sum())


@dataclass(frozen=True, eq=False)
class NormalLaws(Record):
    """A law for each of some modes, and the log of each one's share of the proposals."""

    laws: Sequence[Law]
    log_shares: Floats

    @cached_property
    def _stacked(self) -> list[Floats]:
        fields = "centre", "at_centre", "slopes", "bends", "root", "mean", "log_likelihood"
        return [np.array([getattr(law, name) for law in self.laws], order="C") for name in fields]

    @property
    def of_note(self) -> list[Law]:
        """The laws of the modes that hold enough mass to matter."""
        top = max(law.log_mass for law in self.laws)
        return [law for law in self.laws if law.log_mass > top - _OF_NOTE]

    def for_kernel(self) -> Laws:
        """Return the laws as the kernels take them, with scratch space of their own."""
        return Laws.new(self.laws[0].places, *self._stacked, self.log_shares)

    def jump_seconds(self, sweep: float) -> float:
        """Return a rough guess at the time of one jump, given that of a sweep."""
        return 2 * (sweep + costs.normal_weight(len(self.laws), *self.laws[0].slopes.shape))
