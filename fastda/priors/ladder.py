"""Which number of groups a default prior is fitted to.

The data are cut into 1, 2, ... groups, up to k, and each partition gets the prior that suits it
best. The prior of the partition with the most evidence is taken. It is thus the same for every k
that is large enough, and a component too many gains nothing from it.

On a small table of overlapping groups, one group often has the most evidence. Its prior is so wide
that a fit puts every row in one component. So where k groups are asked for, that rung is left out.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..families.base import Family
from ..families.fields import inherits
from ..models.problem import Problem
from ..modes.rows import SearchRows
from ..modes.search import quick_search

#: A subclass that replaces one of these has a model or a default prior of its own, and keeps it.
MODEL_MEMBERS = "for_data", "statistics", "prior", "gamma_shapes", "draw", "log_normalizer"

_MOST_SETBACKS = 2  # Partitions in a row that do not beat the best, before no more are tried.
_SEARCHES = 2  # Each under the prior that the last one led to. A third hardly ever gains.


def is_open(family: Any, kind: type[Family]) -> bool:
    """Say whether a family is of this normal kind, with a part of its prior to be fitted."""
    return inherits(family, kind, *MODEL_MEMBERS) and None in (family.kappa, family.scale)


class Rung(NamedTuple):
    """A soft partition (group, row), the prior that suits it, and about their log evidence."""

    shares: Floats
    prior: Any
    bound: float


def _numbers_of_groups() -> Iterator[int]:
    """Yield 2 to 8, and then ever fewer numbers, since neighbours then give like priors."""
    groups = 2
    while True:
        yield groups
        groups += 1 if groups < 8 else groups // 3


class Ladder(ABC):
    """The priors of one data set, for any k. Each partition is fitted once."""

    #: The log evidence by which a partition must beat the first one found, to replace it.
    clear_gain = 1.0

    def __init__(self, rows: SearchRows, most_groups: int) -> None:
        self.rows, self._most_groups = rows, most_groups
        self._rungs: dict[int, Rung] = {}

    @abstractmethod
    def rough(self, groups: int) -> Rung:
        """Return the rung that a rough clustering settles in."""

    @abstractmethod
    def settled(self, shares: Floats) -> Rung:
        """Fit the prior to the partition, and the partition to the prior."""

    @abstractmethod
    def problem(self, rung: Rung) -> Problem:
        """Return the ladder's rows, under this rung's prior."""

    @abstractmethod
    def family_of(self, rung: Rung) -> Family:
        """Return the user's family, filled in with this rung's prior."""

    def split(self, rung: Rung, rng: np.random.Generator) -> Floats | None:
        """Return the shares with one group cut in two, if the ladder knows a good way."""
        return None

    def _climbed(self, groups: int) -> Rung:
        """Return the best of a rough clustering, a split of the rung below, and short searches."""
        best, rng = self.rough(groups), np.random.default_rng(groups)
        if groups == 1:
            return best
        below = self._rungs.get(groups - 1)
        if below and (shares := self.split(below, rng)) is not None:
            found = self.settled(shares)
            if found.bound > best.bound + self.clear_gain:
                best = found
        for _ in range(_SEARCHES):
            start = self.rows.totals(best.shares[None])
            weighted = quick_search(self.problem(best).sweeper, self.rows, start, rng)
            found = self.settled(self.rows.shares(weighted[None])[0])
            if found.bound < best.bound + self.clear_gain:
                break
            best = found
        return best

    def _rung(self, groups: int) -> Rung:
        if groups not in self._rungs:
            self._rungs[groups] = self._climbed(groups)
        return self._rungs[groups]

    def rungs(self, k: int) -> list[Rung]:
        """Return the partitions worth trying for k components, starting with one group."""
        rungs, setbacks = [self._rung(1)], 0
        for groups in _numbers_of_groups():
            if groups > min(k, self._most_groups) or setbacks == _MOST_SETBACKS:
                break
            found = self._rung(groups)
            setbacks = 0 if found.bound > max(rung.bound for rung in rungs) else setbacks + 1
            rungs.append(found)
        # Many groups in a row, or on a grid, show no gain until nearly all have a component.
        if len(rungs[-1].shares) < k <= self._most_groups:
            rungs.append(self.rough(k))
        return rungs
