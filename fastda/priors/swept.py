"""A ladder whose partitions come from sweeps, and so suit the model whatever its form."""

import math
from abc import abstractmethod

import numpy as np

from ..arrays import Floats
from ..families.base import Family
from ..kernels.random.streams import new_stream
from ..models.mixture import Mixture
from ..models.problem import Problem
from ..modes import changes
from ..modes.rows import SearchRows
from ..modes.states import States
from .ladder import Ladder, Rung

# A small search of one generation: the prior needs groups of about the right width, and no more.
_STARTS, _CHANGES, _SWEEPS = 8, 24, 40


class SweptLadder(Ladder):
    """The priors of some rows, for any k. A rung's prior is a whole family."""

    def __init__(self, part: Problem) -> None:
        self._data, self._rows = part.data, SearchRows.of(part, part.all_rows())
        super().__init__(part.m // 2)

    @abstractmethod
    def suited_to(self, shares: Floats) -> Family:
        """Return the family whose prior suits the groups that have these shares (group, row)."""

    def _swept(self, shares: Floats, starts: Floats) -> tuple[Floats, Rung]:
        """Sweep under these groups' prior; return the best coefficients, and the groups' rung."""
        family, groups = self.suited_to(shares), len(shares)
        sweeper = Problem(Mixture(family, groups), self._data).sweeper
        states = States.settled(sweeper, _SWEEPS, starts, new_stream(0, groups))
        best = states.score.argmax()
        bound = states.score[best] + math.lgamma(groups + 1)
        return states.weighted[best, None], Rung(shares, family, bound)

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
