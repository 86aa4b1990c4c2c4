"""The second half of a sweep: an allocation, given the parameters.

Allocations are summed into the components' totals as they are drawn, and never stored.
Observations go through in blocks, one small loop for each step.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from ..arrays import Floats, Singles
from .compile import caller, helper, inline, reads, writes
from .layout import OBSERVATIONS, Observations, aligned_zeros
from .odds import BLOCK, fill_odds
from .random.streams import ONE_STREAM, Stream, close_lanes, next_lanes, open_lanes
from .random.variates import binomial
from .vector.lanes import LANES, bitmask, cast, count_bits, load, prefetch, total, unpack, where
from .vector.maths import log, to_uniform

_HOPELESS = -45.0  # Log odds that not one of 2^53 equal observations would draw.


class Scratch(NamedTuple):
    """The space that `allocate` works in."""

    compared: Floats  # The weighted coefficients, perhaps less component 0's.
    odds: Singles
    members: NDArray[np.uint32]  # (component, lanes): a bit for each observation that it drew.
    shares: Floats

    @classmethod
    def new(cls, k: int, width: int) -> "Scratch":
        """Make room for k components."""
        members = np.zeros((k, BLOCK // LANES), np.uint32)
        return cls(np.zeros((k, width)), aligned_zeros(k, BLOCK, np.float32), members, np.zeros(k))


_TOTALS = writes(types.float64, 2)
SCRATCH = types.NamedTuple(
    (_TOTALS, writes(types.float32, 2), writes(types.uint32, 2), writes(types.float64, 1)), Scratch
)
ALLOCATE = types.float64(OBSERVATIONS, reads(types.float64, 2), ONE_STREAM, SCRATCH, _TOTALS)
call_allocate = caller(ALLOCATE)


@inline
def _pick(size: int, stream: Stream, work: Scratch) -> float:
    """Draw a block's allocations; return the log of the product of its norms."""
    odds, k = work.odds, len(work.odds)
    # A block multiplies 16 norms, each from 1 to k, which from here cannot overflow.
    start = 1.0 if k < 200 else 2.0**-40
    product = cast(start, np.float32)
    state = open_lanes(stream)
    for i in range(0, size, LANES):
        norm = load(odds, (0, i))
        for j in range(1, k):
            norm += load(odds, (j, i))
        bits, state = next_lanes(state)
        target, below = to_uniform(bits) * norm, cast(0.0, np.float32)
        real = left = (1 << min(size - i, LANES)) - 1
        for j in range(k - 1):
            below += load(odds, (j, i))
            drawn = left & bitmask(target < below)
            work.members[j, i // LANES], left = drawn, left ^ drawn
        work.members[k - 1, i // LANES] = left
        product *= norm if i + LANES <= size else where(unpack(real), norm, 1.0)
    close_lanes(stream, state)
    return total(log(product)) + (0.0 if k < 200 else LANES * 40 * math.log(2.0))


@inline
def _tally(single: Floats, skip: int, start: int, size: int, work: Scratch, totals: Floats) -> None:
    """Add a block's observations to the totals of the components that they drew.

    The first ``skip`` components are only counted.
    """
    n, outgrows_cache = -(-size // LANES), single.size > 2**16
    for j in range(len(totals)):
        count = 0
        for v in range(n):
            count += count_bits(work.members[j, v])
        totals[j, 0] += count
    for s in range(0, len(single), 2):  # Two statistics share each mask.
        t = min(s + 1, len(single) - 1)
        for j in range(skip, len(totals)):
            first = second = cast(0.0, np.float64)
            for v in range(n):
                mine, i = unpack(work.members[j, v]), start + v * LANES
                first = where(mine, first + load(single, (s, i)), first)
                second = where(mine, second + load(single, (t, i)), second)
                if j == skip and outgrows_cache:
                    prefetch(single, (s, i + BLOCK))
                    prefetch(single, (t, i + BLOCK))
            totals[j, s + 1] += total(first)
            totals[j, t + 1] += total(second) if t > s else 0.0


@helper
def _allocate_group(
    weighted: Floats, statistics: Floats, size: float, stream: Stream, work: Scratch, totals: Floats
) -> float:
    """Allocate equal observations with one multinomial draw; return their log-likelihood."""
    k, share = len(totals), work.shares
    top = -math.inf
    for j in range(k):
        share[j] = weighted[j, 0]
        for s in range(len(statistics)):
            share[j] += weighted[j, s + 1] * statistics[s]
        top = max(top, share[j])
    norm = 0.0
    for j in range(k - 1, -1, -1):
        odds = math.exp(share[j] - top) if share[j] - top > _HOPELESS else 0.0
        norm += odds
        share[j] = odds / norm if odds else 0.0  # Given that no earlier one is drawn.
    left = size
    for j in range(k):
        count = binomial(stream, left, share[j])
        left -= count
        totals[j, 0] += count
        for s in range(len(statistics)):
            totals[j, s + 1] += count * statistics[s]
    return size * (top + math.log(norm))


@inline
def _is_tame(data: Observations, coefficients: Floats) -> bool:
    """Say whether a component's terms are too small for sums of them to lose needed digits."""
    size = abs(coefficients[0])
    for s in range(len(data.largest)):
        size += abs(coefficients[s + 1]) * data.largest[s]
    return size * max(data.n_single, 1000) < 1e10


def allocate(
    data: Observations, weighted: Floats, stream: Stream, work: Scratch, totals: Floats
) -> float:
    """Replace the totals by those of an allocation drawn under the weighted coefficients.

    Returns the log-likelihood under the unnormalised weights, less the base measure. If
    component 0 is tame it takes no pass over the data: the other logits are relative to
    its own, and its sums are what the others leave.
    """
    k, width = totals.shape
    relative, log_likelihood = _is_tame(data, weighted[0]), 0.0
    for s in range(width):
        if relative:
            log_likelihood += weighted[0, s] * (data.summed[s - 1] if s else data.n_single)
        for j in range(k):
            totals[j, s] = 0.0
            work.compared[j, s] = weighted[j, s] - (weighted[0, s] if relative else 0.0)
    for start in range(0, data.n_single, BLOCK):
        size = min(BLOCK, data.n_single - start)
        log_likelihood += fill_odds(work.compared, relative, data.single, start, size, work.odds)
        log_likelihood += _pick(size, stream, work)
        _tally(data.single, int(relative), start, size, work, totals)
    if relative and totals[0, 0]:
        for s in range(1, width):
            totals[0, s] = data.summed[s - 1]
            for j in range(1, k):
                totals[0, s] -= totals[j, s]
    for group in range(len(data.ties)):
        statistics, count = data.tied[group], data.ties[group]
        log_likelihood += _allocate_group(weighted, statistics, count, stream, work, totals)
    return log_likelihood
