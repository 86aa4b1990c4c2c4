"""Estimates of gaps, in logarithms, and how those from different sources are put together.

Every source estimates an upper bound on a gap, since it tries only some functions or moves. So
of two estimates of one eigenvalue, the smaller gap is the better (Courant and Fischer). But
sources look in different places, and what one finds may be an eigenvalue that another lacks.
"""

import math
from collections.abc import Iterable
from statistics import NormalDist
from typing import NamedTuple

CONFIDENCE = 0.95  # Of a bound.

_DIFFERENT = 2.5  # Standard errors between two estimates that are not of the same thing.
_CLEARLY = 4.0  # Standard errors.
_FAST = math.log(0.05)  # No move between cores has so large a gap.
_APART = math.log(2)  # Two ways of measuring one such move agree to within this.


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


def most_events(seen: float, confidence: float = CONFIDENCE) -> float:
    """Return an upper limit on the mean of a Poisson count."""
    from scipy.special import gammaincinv

    return float(gammaincinv(seen + 1, confidence))


def ascending(gaps: Iterable[Gap]) -> list[Gap]:
    """Return the gaps with the slowest first."""
    return sorted(gaps, key=lambda gap: gap.log)


def _is_slower(gap: Gap, other: Gap) -> bool:
    """Say whether a gap is smaller than another by more than their errors."""
    errors = (each.error for each in (gap, other) if not each.is_bound)
    return other.log - gap.log > _DIFFERENT * math.hypot(*errors)


def better(first: Gap, second: Gap) -> Gap:
    """Return the better of two estimates of one gap: the slower, or else the more precise."""
    smaller, larger = ascending((first, second))
    if larger.is_bound or _is_slower(smaller, larger):
        return smaller
    return larger if smaller.is_bound or larger.error < smaller.error else smaller


def _is_another(gap: Gap, seen: Gap, is_slowest: bool) -> bool:
    """Say whether a gap is of a slower process than one that was seen, and not of the same.

    A run gives a move between cores too large a gap, unless that is the slowest that it sees:
    the others are taken at lag 1, where a little fast noise outweighs the move.
    """
    if seen.is_bound or not _is_slower(gap, seen):
        return False
    if gap.source == "escape" or seen.log > _FAST:
        return True
    return is_slowest and seen.log - gap.log > _APART


def with_slower(known: list[Gap], slow: list[Gap], *, may_be_too_fast: bool = False) -> list[Gap]:
    """Add the gaps of the escape, or of rare moves, to those that are known. Both lists ascend.

    Each is either a further eigenvalue, or a second estimate of the next known one.

    A chain can remember its way into a shallow mode. The small chain among the modes then
    switches labels too fast, by a third or more, and ``may_be_too_fast`` says so. Switches that a
    run saw need no such model, so a slower gap of theirs wins even if it is rougher.
    """
    slowest = next((gap for gap in known if gap.source == "bulk"), None)
    merged = []
    unmatched = list(known)
    for gap in slow:
        if not unmatched or _is_another(gap, unmatched[0], unmatched[0] == slowest):
            merged.append(gap)
            continue
        seen = unmatched.pop(0)
        if may_be_too_fast and not seen.is_bound and seen.log < gap.log:
            merged.append(seen)
        else:
            merged.append(better(seen, gap))
    return ascending(merged + unmatched)
