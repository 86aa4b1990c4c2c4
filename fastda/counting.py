"""How many allocations there are, with their labels and without."""

import math


def count_states(m: int, k: int) -> float:
    """Return k^m, or infinity if no float can hold it."""
    return float(k**m) if m * math.log(k) < 300 else math.inf


def count_orbits(m: int, k: int) -> float:
    """Return the number of partitions of m observations into at most k parts."""
    if k == 1 or m > 300:
        return 1.0 if k == 1 else math.inf
    by_parts = [1.0] + [0.0] * min(k, m)
    for _ in range(m):
        by_parts = [0.0] + [j * by_parts[j] + by_parts[j - 1] for j in range(1, len(by_parts))]
    return sum(by_parts)


def count_classes(m: int, k: int) -> float:
    """Return about how many distinct flows there are between allocations."""
    return count_states(m, k * (k + 1) // 2) / math.factorial(min(k, m))
