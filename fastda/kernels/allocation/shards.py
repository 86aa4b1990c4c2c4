"""Allocating single observations, one *shard* of them at a time.

A shard is a fixed run of tiles that fits in the second-level cache. It keeps its own labels and
totals from pass to pass, so that only the observations that have moved need be summed again.
It also has its own random stream, so any thread may take it, and the result is the same.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types

from ...arrays import Floats, Indices, Singles
from ..atomics import add_atomically, read_atomically
from ..compile import align_stack, caller, inline, kernel, reader, reference, step, writes
from ..layout import OBSERVATIONS, Observations, aligned_zeros
from ..random.streams import (
    ONE_STREAM,
    STREAMS,
    Stream,
    close_lanes,
    next_lanes,
    open_lanes,
    seed,
)
from ..vector.lanes import (
    LANES,
    absolute,
    bitmask,
    cast,
    count_bits,
    lane_numbers,
    load,
    maximum,
    store,
    total,
    where,
)
from ..vector.maths import exp2, log, to_uniform
from .odds import BLOCK, LEAST_LOGIT, largest_logit, log_odds
from .packings import Labels, call_logits, call_move
from .repeats import allocate_repeats

# The places in `Shared.signals`.
NEXT_SHARD, DONE, KEY, FIRST, RECOUNT, PASSES = range(6)

# An assistant returns to Python when it has been idle for about 0.2 milliseconds, which is
# longer than the gap between passes, or has worked for a few milliseconds.
_MOST_POLLS, _MOST_SHARDS = 250_000, 128


class Shared(NamedTuple):
    """What all threads of one chain see."""

    fill_logits: int  # The addresses of the packing's passes.
    move: int
    is_linear: int
    allocate_repeats: int  # Its address, or 0 if no observations are repeated.
    signals: Indices
    compared: Floats  # The weighted coefficients in base 2, less component 0's if FIRST is 1.
    labels: Labels
    totals: Floats  # (shard, component, total)
    log_likelihood: Floats

    @classmethod
    def new(cls, passes: tuple[int, int, int], data: Observations, k: int) -> "Shared":
        """Make room for k components, with no observation in any."""
        shards, width = data.summed.shape
        signals = np.array([shards, 0, 0, 0, 0, 0])
        labels = aligned_zeros(len(data.tiles), LANES, np.int32)
        labels -= 1
        results = np.zeros((shards, k, width)), np.zeros(shards)
        of_repeats = allocate_repeats.address if len(data.repeats) else 0
        return cls(*passes, of_repeats, signals, np.zeros((k, width)), labels, *results)


class Private(NamedTuple):
    """The scratch space of one thread."""

    logits: Floats  # (component, observation of a block)
    cumulative: Singles
    before: Labels  # A shard's labels in the last pass,
    moved: Indices  # and for each tile, a bit for each that has changed.
    spare: Floats

    @classmethod
    def new(cls, data: Observations, k: int, spare_size: int) -> "Private":
        """Make room for k components, and so many spare numbers."""
        block = (aligned_zeros(k, BLOCK, dtype) for dtype in (np.float64, np.float32))
        tiles = min(data.shard_tiles, len(data.tiles))
        shard = aligned_zeros(tiles, LANES, np.int32), np.zeros(tiles, np.int64)
        spare = aligned_zeros(1, max(spare_size, k), np.float64)[0]
        return cls._make((*block, *shard, spare))


class Allocator(NamedTuple):
    """Observations, with the space to allocate them."""

    address: int  # Of `allocate`,
    draw_shard: int  # and of `draw_shard`.
    data: Observations
    shared: Shared
    work: Private
    streams: Any  # One, for the shards.


_INDICES, _LABELS = writes(types.int64, 1), writes(types.int32, 2)
_VECTOR, _MATRIX, _BLOCKS = (writes(types.float64, ndim) for ndim in (1, 2, 3))
SHARED = types.NamedTuple(
    (*[types.int64] * 4, _INDICES, _MATRIX, _LABELS, _BLOCKS, _VECTOR), Shared
)
PRIVATE = types.NamedTuple((_MATRIX, writes(types.float32, 2), _LABELS, _INDICES, _VECTOR), Private)
ALLOCATOR = types.NamedTuple(
    (types.int64, types.int64, OBSERVATIONS, SHARED, PRIVATE, STREAMS), Allocator
)
DRAW_SHARD = types.void(types.int64, types.int64, ONE_STREAM)
call_draw_shard, allocator_at = caller(DRAW_SHARD), reader(ALLOCATOR)


@inline
def cumulate(work: Private, size: int) -> float:
    """Fill a block's cumulative odds, and return its log-likelihood."""
    # Each norm is from 1 to k, so a product of one for each tile cannot overflow.
    tops, product = cast(0.0, np.float64), cast(1.0, np.float32)
    for i in range(0, size, LANES):
        top, norm = largest_logit(work.logits, i), cast(0.0, np.float32)
        for j in range(len(work.logits)):
            norm += exp2(log_odds(work.logits, j, i, top))
            store(work.cumulative, (j, i), norm)
        if i + LANES > size:
            is_real = lane_numbers() < size - i
            top, norm = where(is_real, top, 0.0), where(is_real, norm, 1.0)
        tops += top
        product *= norm
    return total(tops) * math.log(2.0) + total(log(product))


@inline
def _cumulate_two(work: Private, size: int) -> float:
    """Do the same for k = 2 with one exponential, since the likelier component's odds are 1."""
    tops, product = cast(0.0, np.float64), cast(1.0, np.float32)
    for i in range(0, size, LANES):
        first, second = load(work.logits, (0, i)), load(work.logits, (1, i))
        top, lead = maximum(first, second), cast(second - first, np.float32)
        lesser = exp2(maximum(-absolute(lead), LEAST_LOGIT))
        norm = lesser + 1.0
        store(work.cumulative, (0, i), where(lead > 0.0, lesser, 1.0))
        store(work.cumulative, (1, i), norm)
        if i + LANES > size:
            is_real = lane_numbers() < size - i
            top, norm = where(is_real, top, 0.0), where(is_real, norm, 1.0)
        tops += top
        product *= norm
    return total(tops) * math.log(2.0) + total(log(product))


@inline
def pick(work: Private, size: int, start: int, stream: Stream, labels: Labels) -> int:
    """Draw the labels of a block that starts at this tile; return how many have changed."""
    last, changes, state = len(work.cumulative) - 1, 0, open_lanes(stream)
    for i in range(0, size, LANES):
        bits, state = next_lanes(state)
        target, label = to_uniform(bits) * load(work.cumulative, (last, i)), cast(0, np.int32)
        for j in range(last):
            label = where(load(work.cumulative, (j, i)) <= target, label + 1, label)
        if i + LANES > size:
            label = where(lane_numbers() < size - i, label, -1)
        t = start + i // LANES
        before = load(labels, (t, 0))
        store(work.before, (t, 0), before)
        store(labels, (t, 0), label)
        work.moved[t] = bitmask(label != before)
        changes += count_bits(work.moved[t])
    close_lanes(stream, state)
    return changes


@inline
def _sum_by_masks(tiles: Floats, labels: Labels, first: int, work: Private, totals: Floats) -> None:
    """Add the statistics to the totals of components from ``first`` on, all lanes at once."""
    indicator = work.logits[-1]
    for start in range(0, len(tiles), BLOCK // LANES):
        n = min(BLOCK // LANES, len(tiles) - start)
        for j in range(first, len(totals)):
            count = cast(0.0, np.float32)
            for t in range(n):
                is_member = where(load(labels, (start + t, 0)) != j, cast(0.0, np.float32), 1.0)
                store(indicator, t * LANES, cast(is_member, np.float64))
                count += is_member
            totals[j, 0] += total(count)
            for s in range(tiles.shape[1]):
                summed = load(indicator, 0) * load(tiles, (start, s, 0))
                for t in range(1, n):
                    summed += load(indicator, t * LANES) * load(tiles, (start + t, s, 0))
                totals[j, s + 1] += total(summed)


@inline
def _forget(labels: Labels, work: Private) -> None:
    """Mark every observation as having just come from nowhere."""
    for t in range(len(labels)):
        store(work.before, (t, 0), -1)
        work.moved[t] = bitmask(load(labels, (t, 0)) != -1)


@inline
def _is_faster_to_move(changes: int, size: int, k: int, width: int, is_linear: int) -> bool:
    """Compare rough counts of instructions. A move is a subtraction and an addition."""
    if is_linear:
        return changes * (110 + 8 * width) < (size + 4 * LANES) * (k - 1) * (1 + width // 2)
    return 2 * changes < size


@step(DRAW_SHARD)
def draw_shard(at: int, shard: int, stream: Stream) -> None:
    """Draw a shard's labels, and bring its totals and its log-likelihood up to date."""
    align_stack()
    _, _, data, shared, work, _ = allocator_at(at)
    part = slice(shard * data.shard_tiles, (shard + 1) * data.shard_tiles)
    tiles, labels, totals = data.tiles[part], shared.labels[part], shared.totals[shard]
    (k, width), size, first = totals.shape, int(data.summed[shard, 0]), shared.signals[FIRST]
    if first:
        for i in range(0, min(size, BLOCK), LANES):
            store(work.logits, (0, i), 0.0)

    changes, log_likelihood = 0, 0.0
    for start in range(0, len(tiles), BLOCK // LANES):
        block, rows = tiles[start : start + BLOCK // LANES], min(BLOCK, size - start * LANES)
        call_logits(
            shared.fill_logits, block, shared.compared[first:], work.spare, work.logits[first:]
        )
        log_likelihood += _cumulate_two(work, rows) if k == 2 else cumulate(work, rows)
        changes += pick(work, rows, start, stream, labels)
    shared.log_likelihood[shard] = log_likelihood

    recount = shared.signals[RECOUNT] or not _is_faster_to_move(
        changes, size, k, width, shared.is_linear
    )
    if recount:
        for j in range(k):
            for s in range(width):
                totals[j, s] = 0.0
    if recount and shared.is_linear:
        _sum_by_masks(tiles, labels, first, work, totals)
    else:
        if recount:
            _forget(labels, work)
        call_move(shared.move, tiles, work.moved, work.before, labels, first, work.spare, totals)
    if first:  # Component 0 has what the others leave.
        for s in range(width):
            totals[0, s] = data.summed[shard, s]
            for j in range(1, k):
                totals[0, s] -= totals[j, s]


@inline
def take_shards(at: int) -> int:
    """Draw shards of the current pass, each from its own stream; return how many there were."""
    _, draw, data, shared, _, streams = allocator_at(at)
    taken = 0
    while True:
        shard = add_atomically(shared.signals, NEXT_SHARD, 1)
        if shard >= len(data.summed):
            return taken
        seed(streams[0], shared.signals[KEY], shard)
        call_draw_shard(draw, at, shard, streams[0])
        add_atomically(shared.signals, DONE, 1)
        taken += 1


@kernel(ALLOCATOR)
def assist(allocator: Allocator) -> bool:
    """Take shards for a while from a chain in another thread; say whether it still offers any."""
    at, polls, taken = reference(allocator), 0, 0
    while polls < _MOST_POLLS and taken < _MOST_SHARDS:
        polls += 1
        if read_atomically(allocator.shared.signals, NEXT_SHARD) < len(allocator.data.summed):
            taken += take_shards(at)
            polls = 0
    return polls < _MOST_POLLS
