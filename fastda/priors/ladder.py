"""Which number of groups a default prior is fitted to.

The data are cut into 1, 2, ... groups, up to k, and each partition gets the prior that suits it
best. The prior of the partition with the most evidence is taken. It is thus the same for every k
that is large enough, and a component too many gains nothing from it.

On a small table of overlapping groups, one group often has the most evidence. Its prior is so wide
that a fit puts every row in one component. So where k groups are asked for, that rung is left out.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Floats
from ..families.base import Family
from ..families.fields import inherits
from ..models.problem import Problem

#: A subclass that replaces one of these has a model or a default prior of its own, and keeps it.
MODEL_MEMBERS = "for_data", "statistics", "prior", "gamma_shapes", "draw", "log_normalizer"

_MOST_SETBACKS = 2  # Partitions in a row that do not beat the best, before no more are tried.


def is_open(family: Any, kind: type[Family]) -> bool:
    """Say whether a family is of this normal kind, with a part of its prior to be fitted."""
    return inherits(family, kind, *MODEL_MEMBERS) and None in (family.kappa, family.scale)


def evidence_bound(problem: Problem, shares: Floats) -> float:
    """Return the lower bound on the log evidence that a soft partition (group, row) gives."""
    entropy = -np.vecdot(shares, np.log(shares)).sum()
    log_joint = problem.sweeper.log_joint((shares @ problem.terms(slice(None)))[None])[0]
    empty = (shares.sum(axis=1) < 0.5).sum()
    labellings = math.lgamma(len(shares) + 1) - math.lgamma(empty + 1)
    return float(log_joint + entropy + labellings)


def _numbers_of_groups() -> Iterator[int]:
    """Yield 2 to 8, and then ever fewer numbers, since neighbours then give like priors."""
    groups = 2
    while True:
        yield groups
        groups += 1 if groups < 8 else groups // 3


class Ladder(ABC):
    """The priors of one data set of so many rows. Each partition is fitted once."""

    def __init__(self, rows: int) -> None:
        self._most_groups, self._fit = rows // 2, cache(self.fit)

    @abstractmethod
    def fit(self, groups: int, thoroughly: bool) -> tuple[float, Any]:
        """Return about the log evidence of so many groups, and the family that suits them."""

    def _rungs(self, k: int) -> list[tuple[float, Any]]:
        """Return the partitions worth trying for k components, starting with one group."""
        rungs, setbacks, tried = [self._fit(1, True)], 0, 1
        for groups in _numbers_of_groups():
            if groups > min(k, self._most_groups) or setbacks == _MOST_SETBACKS:
                break
            found, tried = self._fit(groups, True), groups
            setbacks = 0 if found[0] > max(bound for bound, _ in rungs) else setbacks + 1
            rungs.append(found)
        # Many groups in a row, or on a grid, show no gain until nearly all have a component.
        if tried < k <= self._most_groups:
            rungs.append(self._fit(k, False))
        return rungs

    def family(self, k: int, needs_groups: bool) -> Any:
        """Return the family with its prior filled in for k components."""
        one, *several = self._rungs(k)
        choices = several if needs_groups and several else [one, *several]
        return max(choices, key=lambda rung: rung[0])[1]

    def prefers_one_group(self, k: int) -> bool:
        """Say whether one group has more evidence than any of up to k."""
        one, *several = (bound for bound, _ in self._rungs(k))
        return len(several) > 0 and one >= max(several)
