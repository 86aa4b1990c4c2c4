"""The prior of all of a mixture's components, as the kernels take it.

It is a product over *blocks* of components, and a block has the compiled members of a family's
contract, on its components' totals and coefficients end to end. Usually each component is a block,
and the members are the family's own. Components that share a covariance make one block.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..kernels.compile import read_only
from ..kernels.layout import FamilyKernels


class Joint(NamedTuple):
    """One block's prior. Each block has the same."""

    values: Sequence[float]
    gammas: int  # The standard variates that one draw of the block takes.
    normals: int
    kernels: FamilyKernels
    width: int  # Of one component's total. It may be too large, if the kernels do not read it.
    together: int = 1  # The components in a block.
    own_normals: int = 0  # The normals start with so many for each of those. All else is shared.

    def shapes_of_prior(self) -> Floats:
        """Return the shapes of the gammas, in a draw that has seen no rows."""
        shapes = np.zeros(self.gammas)
        self.kernels.gamma_shapes(*self._with_no_rows(), shapes)
        return shapes

    def draws_of_prior(self, log_gamma: Floats, normal: Floats) -> Floats:
        """Turn variates (variate, draw) into a block's coefficients (coefficient, draw)."""
        out = np.zeros((self.together * self.width, normal.shape[1]))
        self.kernels.draw(*self._with_no_rows(), np.exp(log_gamma), log_gamma, normal, out)
        return out

    def _with_no_rows(self) -> tuple[Floats, Floats]:
        values, total = np.array(self.values, dtype=float), np.zeros(self.together * self.width)
        return read_only(values), read_only(total)

    def variates_of_components(self, k: int, has_weights: bool) -> Indices:
        """Return the places (component, variate) of those variates that each component depends on.

        The blocks' variates lie end to end: a block's gammas, its normals, and its weights.
        """
        own_end = self.gammas + self.together * self.own_normals
        first_weight = self.gammas + self.normals
        gammas, shared_normals = range(self.gammas), range(own_end, first_weight)
        in_block = []
        for j in range(self.together):
            first = self.gammas + j * self.own_normals
            own_normals = range(first, first + self.own_normals)
            weight = [first_weight + j] if has_weights else []
            in_block.append([*gammas, *own_normals, *shared_normals, *weight])
        block_size = first_weight + self.together if has_weights else first_weight
        starts = block_size * np.arange(k // self.together)
        return np.add.outer(starts, np.array(in_block, np.intp)).reshape(k, -1)
