"""Sequential Monte Carlo over partitions, for the evidence.

Observations enter one at a time. Every particle has a child for each occupied component
and one for all its empty ones, with closed-form weights. While the children fit they are
all kept, so the sum is exact. After that the heavy ones are kept and the light ones
resampled by strata (Fearnhead and Clifford 2003), and Gibbs sweeps restore variety.
"""

import math
from typing import Any

import numpy as np
from numba import types

from ..arrays import Floats, Indices
from .compile import helper, kernel, reads, writes
from .layout import PRIOR, Prior
from .partitions import log_normalizer
from .random.streams import STREAMS, Stream, uniform


@helper
def _weigh_children(
    prior: Prior,
    new: Floats,
    totals: Floats,
    known: Floats,
    weight: Floats,
    grown: Floats,
    out: Floats,
    child: Floats,
) -> float:
    """Fill ``out`` with the children's weights, and return the log of their common scale.

    ``known`` holds the log normalizer of each particle's components, and ``grown`` is
    filled with that of each child's changed component.
    """
    k, top, alone = totals.shape[1], -math.inf, log_normalizer(prior, new)
    for p in range(len(weight)):
        for j in range(k):
            grown[p, j] = alone
            if totals[p, j, 0] > 0:
                for s in range(len(child)):
                    child[s] = totals[p, j, s] + new[s]
                grown[p, j] = log_normalizer(prior, child)
            top = max(top, grown[p, j] - known[p, j])
    for p in range(len(weight)):
        empty = -1
        for j in range(k):
            n = totals[p, j, 0]
            empty = j if n == 0 and empty < 0 else empty
            size = prior.concentration + n if math.isfinite(prior.concentration) else 1.0
            out[p, j] = 0.0
            out[p, j if n else empty] += (
                weight[p] * size * math.exp(grown[p, j] - known[p, j] - top)
            )
    return top


@helper
def _threshold(weights: Floats, room: int) -> float:
    """Return a low c at which min(weight / c, 1) sums to at most ``room``; 0 if all fit."""
    level = safe = math.inf
    while True:
        heavy, alive, light = 0, 0, 0.0
        for w in weights:
            heavy += 1 if w >= level else 0
            alive += 1 if w > 0.0 else 0
            light += w if w < level else 0.0
        if alive <= room:
            return 0.0
        if heavy >= room:  # The rest were so light that rounding hid them.
            return level if heavy == room and light < 0.5 * level else safe
        safe, level = level, light / (room - heavy)
        if level > 0.98 * safe:
            return safe


@helper
def _select(weights: Floats, room: int, stream: Stream, chosen: Indices, out: Floats) -> int:
    """Choose at most ``room`` children, with unbiased weights, and return their number."""
    level, n = _threshold(weights, room - 1), 0
    position, stratum, target = 0.0, 0, uniform(stream)
    for c in range(len(weights)):
        if weights[c] > 0.0 and weights[c] >= level and n < room:
            chosen[n], out[n] = c, weights[c]
            n += 1
        elif weights[c] > 0.0:
            position += weights[c] / level
            while target < position and n < room:
                chosen[n], out[n] = c, level
                n += 1
                stratum += 1
                target = stratum + uniform(stream)
    return n


@kernel(
    PRIOR,
    reads(types.float64, 2),
    types.int64,
    writes(types.float64, 3),
    writes(types.float64, 1),
    types.int64,
    STREAMS,
    allocates=True,
)
def absorb(
    prior: Prior,
    statistics: Floats,
    seen: int,
    totals: Floats,
    weight: Floats,
    n: int,
    streams: Any,
) -> tuple[float, int]:
    """Add observations to the first ``n`` particles, which have ``seen`` some already.

    Each row of ``statistics`` starts with a 1, as the total of one observation does.
    Returns the log predictive density of the new ones, less the base measure, and the
    new number of particles. The weights add up to 1 in expectation.
    """
    room, k, s = totals.shape
    both, known = np.empty((2, room, k, s)), np.empty((2, room, k))
    grown, children = np.empty((room, k)), np.empty(room * k)
    chosen, child = np.empty(room, np.int64), np.empty(s)
    for p in range(n):
        for j in range(k):
            known[0, p, j] = log_normalizer(prior, totals[p, j])
    old, log_density = totals, 0.0
    for i in range(len(statistics)):
        new, before, after = both[i % 2], known[i % 2], known[1 - i % 2]
        log_density += _weigh_children(
            prior,
            statistics[i],
            old,
            before,
            weight[:n],
            grown,
            children.reshape(room, k),
            child,
        )
        summed = children[: n * k].sum()
        sizes = k * prior.concentration + (seen + i) if math.isfinite(prior.concentration) else k
        log_density += math.log(summed / sizes)
        n = _select(children[: n * k], room, streams[0], chosen, weight)
        for p in range(n):
            parent, changed = divmod(chosen[p], k)
            weight[p] /= summed
            for j in range(k):
                after[p, j] = grown[parent, j] if j == changed else before[parent, j]
                for c in range(s):
                    new[p, j, c] = old[parent, j, c]
            for c in range(s):
                new[p, changed, c] += statistics[i, c]
        old = new
    for p in range(n):
        for j in range(k):
            for c in range(s):
                totals[p, j, c] = old[p, j, c]
    return log_density, n
