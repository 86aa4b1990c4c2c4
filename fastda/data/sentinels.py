"""Numbers such as -99 and 9999, which stand for "missing" in many tables."""

import re

import numpy as np

from ..arrays import Floats

# Nines, perhaps ending in 7 or 8 for "refused" and "don't know"; other repeated digits; and -1.
_CODE = re.compile(r"-?(9*[789]|9+\.9+|7+|8+|6{3,})|-[12]|-999\.25|-?32767|-32768|65535")
_FEWEST_OTHERS = 10
_FAR, _FAR_ALONE = 3.0, 8.0  # Standard deviations of the rest, for a heap and for one row.


def _is_code(value: float) -> bool:
    return bool(_CODE.fullmatch(f"{value:.12g}"))


def missing_codes(values: Floats, counts: Floats | None = None) -> list[tuple[float, int]]:
    """Return each value that looks like a code and lies apart from the rest, with its count."""
    if not (_is_code(np.fmin.reduce(values)) or _is_code(np.fmax.reduce(values))):
        return []
    is_seen = ~np.isnan(values) if counts is None else ~np.isnan(values) & (counts > 0)
    distinct, place = np.unique(values[is_seen], return_inverse=True)
    sizes = np.bincount(place, None if counts is None else counts[is_seen])

    # The rest lie between the codes at either end.
    low, high = 0, len(distinct)
    while low < high and distinct[low] < 0 and _is_code(distinct[low]):
        low += 1
    while high > low and _is_code(distinct[high - 1]):
        high -= 1
    rest, weights = distinct[low:high], sizes[low:high]
    if len(rest) < 2 or weights.sum() < _FEWEST_OTHERS:
        return []
    spread = np.sqrt(np.cov(rest, aweights=weights, ddof=0))
    found = []
    for i in (*range(low), *range(high, len(distinct))):
        code, is_heap = distinct[i], sizes[i] > 1
        gap = max(rest[0] - code, code - rest[-1])
        is_far = gap > max((_FAR if is_heap else _FAR_ALONE) * spread, 2.5)
        breaks_the_sign = code < 0 < rest[0] and len(rest) >= _FEWEST_OTHERS and gap > spread
        if (is_far and (is_heap or abs(code) >= 90)) or (is_heap and breaks_the_sign):
            found.append((float(code), int(sizes[i])))
    return found
