"""Estimates of gaps, in logarithms, and how those from different sources are put together.

Every source estimates an upper bound on a gap, since it tries only some functions or moves. So
of two sorted lists, the smaller entry at each rank is the better (Courant and Fischer).
"""

import math
from collections.abc import Iterable
from statistics import NormalDist
from typing import NamedTuple

CONFIDENCE = 0.95  # Of a bound.

_DIFFERENT = 2.5  # Standard errors between two estimates that are not of the same thing.
_CLEARLY = 4.0  # Standard errors.
_APART = math.log(10)  # A process this much slower than another is not that one.


class Gap(NamedTuple):
    """A gap's logarithm, its relative standard error, and its source. A bound's error is NaN."""

    log: float
    error: float
    source: str

    @property
    def is_bound(self) -> bool:
        """Whether the gap was too small to measure, so that this is only an upper bound."""
        return math.isnan(self.error)

    def is_overtaken_by(self, slower: float) -> bool:
        """Say whether another gap is clearly smaller, so that this one does not set the rate."""
        return self.log - _CLEARLY * self.error > math.log(max(slower, 1e-320))

    def as_bound(self) -> "Gap":
        """Return the upper bound that this estimate gives."""
        margin = 0.0 if self.is_bound else NormalDist().inv_cdf(CONFIDENCE) * self.error
        return Gap(self.log + margin, math.nan, self.source)


def ascending(gaps: Iterable[Gap]) -> list[Gap]:
    """Return the gaps with the slowest first."""
    return sorted(gaps, key=lambda gap: gap.log)


def _better(first: Gap, second: Gap) -> Gap:
    smaller, larger = ascending((first, second))
    if smaller.is_bound:
        is_same = not larger.is_bound and larger.log - smaller.log < _DIFFERENT * larger.error
        return larger if is_same else smaller
    error = math.hypot(first.error, second.error)
    if larger.is_bound or larger.log - smaller.log > _DIFFERENT * error:
        return smaller
    return min(first, second, key=lambda gap: gap.error)


def best_of(first: list[Gap], second: list[Gap]) -> list[Gap]:
    """Return the better estimate at each rank of two ascending lists."""
    shared = min(len(first), len(second))
    return ascending([*map(_better, first, second), *first[shared:], *second[shared:]])


def with_slower(bulk: list[Gap], slow: list[Gap]) -> list[Gap]:
    """Add the gaps of rare moves to the bulk's, of which some may be the same ones."""
    if not bulk:
        return list(slow)
    if bulk[0].is_bound:
        return best_of(bulk, slow)
    unseen = [gap for gap in slow if gap.log < bulk[0].log - _APART]
    return unseen + best_of(bulk, slow[len(unseen) :])
