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

from ..arrays import Floats
from ..families.base import MODEL_MEMBERS, Family
from ..families.fields import inherits

_MOST_SETBACKS = 2  # Partitions in a row that do not beat the best, before no more are tried.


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

    def __init__(self, most_groups: int) -> None:
        self._most_groups = most_groups
        self._rungs: dict[int, Rung] = {}

    @abstractmethod
    def fitted(self, groups: int, below: Rung | None) -> Rung:
        """Return a good partition into so many groups, given any that has one fewer."""

    def glimpsed(self, groups: int) -> Rung:
        """Return a partition that need be good only if its groups lie well apart."""
        return self.fitted(groups, None)

    @abstractmethod
    def family_of(self, rung: Rung) -> Family:
        """Return the user's family, filled in with this rung's prior."""

    def _rung(self, groups: int) -> Rung:
        if groups not in self._rungs:
            self._rungs[groups] = self.fitted(groups, self._rungs.get(groups - 1))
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
            rungs.append(self.glimpsed(k))
        return rungs
