"""The probability that a library proposes an allocation, whatever its labels.

Member r has weighted coefficients C[r] and log-likelihood L[r]. With T the allocation's totals,

    q(y) = mean over r of  exp(-L[r]) * permanent(exp(S[r])),   S[r, l, j] = C[r, j] . T[l],

where the permanent sums over the ways to give each cluster l a component j. Past
`MOST_PERMUTED` components that costs too much, so each member samples one way s: the clusters in
turn take a free component, with odds exp(S). If g(s) is the probability of that way, then
exp(sum of S along s) / g(s) is an unbiased estimate of the permanent. A member that has just
proposed y takes the way by which it did. With the ways as auxiliary variables, a jump or a bridge
that uses these estimates is still exact, as in Andrieu and Roberts (2009), Annals of Statistics
37, 697-725.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros

from ..arrays import Floats, Indices
from .allocation.allocate import call_allocate
from .allocation.shards import allocator_at
from .compile import Kernel, caller, helper, inline, kernel, read_only, reader, reads, step, writes
from .jump import JUMP
from .layout import aligned_zeros
from .matching import compare
from .parameters import drawer_at
from .partitions import log_joint
from .random.streams import (
    ONE_STREAM,
    STREAMS,
    Stream,
    close_lanes,
    next_lanes,
    open_lanes,
    uniform,
)
from .vector.lanes import LANES, cast, count_bits, lane_numbers, load, maximum, store, where
from .vector.maths import exp, log, to_uniform

MOST_PERMUTED = 8  # The recursion over subsets takes k 2^(k - 1) steps.

# Scaled entries are cut off at e^-85, which leaves a permanent over e^-60 right to 1e-6.
_LEAST_ENTRY, _LEAST_PERMANENT = -85.0, -60.0
_NEGLIGIBLE = -20.0  # The log of a member's share in q, under which it is passed over.


class Proposer(NamedTuple):
    """A library, with the space to evaluate q. Its members come in whole blocks of lanes."""

    jump: int  # The address of `library_jump`, or 0 if there are no members,
    address: int  # and of the step that gives log q. Only the one that this k needs is compiled.
    members: Floats  # (member, component, coefficient)
    in_lanes: Floats  # (block, component, coefficient, lane)
    log_likelihood: Floats
    scores: Floats  # (block, cluster, component, lane)
    table: Floats  # (row, lane): k^2 scaled entries, then a sum for each subset of components.
    each: Floats  # (2, member): the log of a scale, and the permanent at that scale.
    turns: Indices  # The order in which the clusters choose.

    @classmethod
    def new(cls, members: Floats, in_lanes: Floats, log_likelihood: Floats) -> "Proposer":
        """Make room for this library."""
        size, k = members.shape[:2]
        scores = aligned_zeros(size // LANES * k * k, LANES, np.float64).reshape(-1, k, k, LANES)
        table = aligned_zeros(k * k + 2**k if k <= MOST_PERMUTED else 2 * k, LANES, np.float64)
        space = scores, table, np.zeros((2, size)), np.zeros(k, np.int64)
        steps = library_jump.address, log_q_step(k).address
        return cls._make((*steps, members, in_lanes, log_likelihood, *space))

    @classmethod
    def none(cls) -> "Proposer":
        """Return an empty library, for a chain that does not jump by one."""
        library = (read_only(np.zeros((0,) * ndim)) for ndim in (3, 4, 1))
        space = (np.zeros((0,) * ndim) for ndim in (4, 2, 2))
        return cls._make((0, 0, *library, *space, np.zeros(0, np.int64)))


PROPOSER = types.NamedTuple(
    (
        *[types.int64] * 2,
        *(reads(types.float64, ndim) for ndim in (3, 4, 1)),
        *(writes(types.float64, ndim) for ndim in (4, 2, 2)),
        writes(types.int64, 1),
    ),
    Proposer,
)
_LOG_PROPOSAL = types.float64(PROPOSER, reads(types.float64, 2), types.int64, ONE_STREAM)
call_log_proposal, _library_at = caller(_LOG_PROPOSAL), reader(PROPOSER)


@inline
def _score_block(library: Proposer, block: int, totals: Floats) -> None:
    """Fill a block's S, shifted so that each row, and perhaps column, has a top entry of 0."""
    k, scores = len(totals), library.scores[block]
    shift = -load(library.log_likelihood, block * LANES)
    for cluster in range(k):
        top = cast(-math.inf, np.float64)
        for j in range(k):
            score = cast(0.0, np.float64)
            for s in range(totals.shape[1]):
                score += totals[cluster, s] * load(library.in_lanes, (block, j, s, 0))
            store(scores, (cluster, j, 0), score)
            top = maximum(score, top)
        shift += top
        for j in range(k):
            store(scores, (cluster, j, 0), load(scores, (cluster, j, 0)) - top)
    if k <= MOST_PERMUTED:  # A sampled way should follow the scores as they are.
        for j in range(k):
            top = cast(-math.inf, np.float64)
            for cluster in range(k):
                top = maximum(load(scores, (cluster, j, 0)), top)
            shift += top
            for cluster in range(k):
                store(scores, (cluster, j, 0), load(scores, (cluster, j, 0)) - top)
    store(library.each, (0, block * LANES), shift)


@inline
def _permanents(library: Proposer, block: int, k: int) -> None:
    """Fill a block's scaled permanents, by recursion over the subsets A of components.

    sum[A] = sum over j in A of  sum[A less j] * exp(S[|A| - 1, j]).
    """
    table, first = library.table, k * k
    for cluster in range(k):
        for j in range(k):
            score = cast(maximum(load(library.scores, (block, cluster, j, 0)), -86.0), np.float32)
            entry = where(score > _LEAST_ENTRY, exp(score), 0.0)
            store(table, (cluster * k + j, 0), cast(entry, np.float64))
    store(table, (first, 0), 1.0)
    for subset in range(1, 1 << k):
        row, summed, left = (count_bits(subset) - 1) * k, cast(0.0, np.float64), subset
        while left:
            j, left = trailing_zeros(left), left & (left - 1)
            summed += load(table, (first + subset - (1 << j), 0)) * load(table, (row + j, 0))
        store(table, (first + subset, 0), summed)
    store(library.each, (1, block * LANES), load(table, (first + (1 << k) - 1, 0)))


@helper
def log_add(a: float, b: float) -> float:
    """Return log(e^a + e^b)."""
    high, low = (a, b) if a > b else (b, a)
    return high + math.log(1.0 + math.exp(low - high)) if low > high - 40.0 else high


@helper
def _log_permanent(scores: Floats, lane: int, sums: Floats) -> float:
    """Take the recursion of `_permanents` in logarithms, for a member whose sum underflowed."""
    k, sums[0, 0] = len(scores), 0.0
    for subset in range(1, 1 << k):
        cluster, summed, left = count_bits(subset) - 1, -math.inf, subset
        while left:
            j, left = trailing_zeros(left), left & (left - 1)
            summed = log_add(summed, sums[subset - (1 << j), 0] + scores[cluster, j, lane])
        sums[subset, 0] = summed
    return sums[(1 << k) - 1, 0]


@inline
def order_turns(totals: Floats, stream: Stream, turns: Indices) -> None:
    """Sort the clusters, largest first and equal ones at random, so that labels play no part."""
    for cluster in range(len(totals)):
        larger, equal = 0, 0
        for other in range(cluster):
            difference = compare(totals, other, cluster)
            if difference > 0.0:
                larger += 1
            elif difference == 0.0:
                equal += 1
        place = larger + int(uniform(stream) * (equal + 1))
        for later in range(cluster, place, -1):
            turns[later] = turns[later - 1]
        turns[place] = cluster


@inline
def _sample_ways(library: Proposer, block: int, source: int, stream: Stream) -> None:
    """Add the log of a sampled permanent to each scale in a block.

    It is the product, over the turns, of the summed odds of the components that were still free.
    """
    k, scores, at = len(library.turns), library.scores[block], block * LANES
    barred, cumulative = library.table[:k], library.table[k:]  # -inf once a component is taken.
    for j in range(k):
        store(barred, (j, 0), 0.0)
    state = open_lanes(stream)
    for cluster in library.turns:
        top = cast(-math.inf, np.float64)
        for j in range(k):
            top = maximum(load(scores, (cluster, j, 0)) + load(barred, (j, 0)), top)
        norm = cast(0.0, np.float32)
        for j in range(k):
            score = cast(load(scores, (cluster, j, 0)) + load(barred, (j, 0)) - top, np.float32)
            norm += where(score > _LEAST_ENTRY, exp(maximum(score, _LEAST_ENTRY)), 0.0)
            store(cumulative, (j, 0), cast(norm, np.float64))
        log_norm = top + cast(log(norm), np.float64)
        store(library.each, (0, at), load(library.each, (0, at)) + log_norm)

        bits, state = next_lanes(state)
        target = cast(to_uniform(bits), np.float64) * cast(norm, np.float64)
        taken = cast(0, np.int32)
        for j in range(k - 1):
            taken = where(load(cumulative, (j, 0)) <= target, taken + 1, taken)
        taken = where(lane_numbers() != source - at, taken, cluster)
        for j in range(k):
            store(barred, (j, 0), where(taken != j, load(barred, (j, 0)), -math.inf))
    close_lanes(stream, state)


@step(_LOG_PROPOSAL)
def _log_q_sampled(library: Proposer, totals: Floats, source: int, stream: Stream) -> float:
    """Estimate log q. ``source`` is the member that just proposed y under these labels, or -1."""
    order_turns(totals, stream, library.turns)
    for block in range(len(library.scores)):
        _score_block(library, block, totals)
        _sample_ways(library, block, source, stream)
    log_sum = -math.inf
    for r in range(len(library.members)):
        log_sum = log_add(log_sum, library.each[0, r])
    return log_sum - math.log(len(library.members))


@step(_LOG_PROPOSAL)
def _log_q_permuted(library: Proposer, totals: Floats, source: int, stream: Stream) -> float:
    """Return log q exactly, which needs no source and no random numbers."""
    size, each, least = len(library.members), library.each, math.exp(_LEAST_PERMANENT)
    for block in range(size // LANES):
        _score_block(library, block, totals)
        _permanents(library, block, len(totals))
    top, summed = -math.inf, 0.0
    for r in range(size):
        top = each[0, r] if each[0, r] > top and each[1, r] > least else top
    for r in range(size):
        if each[1, r] > least and each[0, r] > top + _LEAST_ENTRY:
            summed += math.exp(each[0, r] - top) * each[1, r]
    log_sum = top + math.log(summed)
    for r in range(size):
        if each[1, r] <= least and each[0, r] + _LEAST_PERMANENT > log_sum + _NEGLIGIBLE:
            in_logs = _log_permanent(library.scores[r // LANES], r % LANES, library.table)
            log_sum = log_add(log_sum, each[0, r] + in_logs)
    return log_sum - math.log(size)


def log_q_step(k: int) -> Kernel:
    """Return the step that gives log q for k components."""
    return _log_q_permuted if k <= MOST_PERMUTED else _log_q_sampled


@step(JUMP)
def library_jump(
    of_drawer: int, of_allocator: int, at: int, totals: Floats, proposed: Floats, stream: Stream
) -> tuple[float, float]:
    """Fill a random member's proposal, and return its log(pi / q) and the present totals'."""
    prior, library = drawer_at(of_drawer).prior, _library_at(at)
    member, allocate = int(uniform(stream) * len(library.members)), allocator_at(of_allocator)[0]
    call_allocate(allocate, of_allocator, library.members[member], stream, proposed)
    of_proposed = call_log_proposal(library.address, library, proposed, member, stream)
    of_present = call_log_proposal(library.address, library, totals, -1, stream)
    return log_joint(prior, proposed) - of_proposed, log_joint(prior, totals) - of_present


@kernel(PROPOSER, reads(types.float64, 3), reads(types.int64, 1), STREAMS, writes(types.float64, 1))
def log_proposals(
    library: Proposer, totals: Floats, sources: Indices, streams: Any, out: Floats
) -> None:
    """Fill the log q of each allocation. A source is -1 where there is none."""
    for i in range(len(totals)):
        out[i] = call_log_proposal(library.address, library, totals[i], sources[i], streams[0])


@kernel(PROPOSER, reads(types.float64, 3), writes(types.float64, 2))
def log_proposals_by_block(library: Proposer, totals: Floats, out: Floats) -> None:
    """Fill the log probability that each member of block i proposes allocation i, exactly."""
    for block in range(len(totals)):
        _score_block(library, block, totals[block])
        _permanents(library, block, totals.shape[1])
        for lane in range(LANES):
            log_scale, permanent = library.each[:, block * LANES + lane]
            if permanent > math.exp(_LEAST_PERMANENT):
                log_permanent = math.log(permanent)
            else:
                log_permanent = _log_permanent(library.scores[block], lane, library.table)
            out[block, lane] = log_scale + log_permanent
