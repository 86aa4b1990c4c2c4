"""The allocation pass that completes each row, in the notation of `completed`.

A row is allocated by the density of the values that it has. Given its component, it then draws

    its weight          u ~ Gamma((nu + d - |M|) / 2, rate (nu + delta) / 2), or 1 if normal;
    its missing values  x[M] = R'^-1 (y + e / sqrt(u)), for standard normal e.

The totals are those of the completed rows. They all change in every pass, and so are summed anew.
"""

import numpy as np

from ...arrays import Floats, Singles
from ..compile import align_stack, inline
from ..random.batches import gammas
from ..random.streams import Stream, close_lanes, next_lanes, open_lanes
from ..vector.lanes import LANES, Lanes, cast, load, sqrt_double, store, total, where
from ..vector.maths import to_normal
from .completed import (
    FIRST_VALUE,
    MISSING,
    TileShape,
    factor_and_solve,
    gather_precision,
    shape_of,
    tile_logits,
)
from .forms import GATHERED, Labels, add_gathered, waiting_room
from .shards import allocator_at, cumulate, pick


@inline
def _of_own_component(spare: Floats, at: int, step: int, k: int, labels: Lanes) -> Lanes:
    """Return, in each lane, the value that was kept for the component which that lane drew."""
    value = load(spare, at * LANES)
    for j in range(1, k):
        value = where(labels != j, value, load(spare, (at + j * step) * LANES))
    return value


@inline
def _draw_normals(stream: Stream, count: int, noise: Floats, singles: Singles) -> None:
    """Fill so many tiles of ``noise``, and one of ``singles``, with standard normal variates."""
    state = open_lanes(stream)
    for a in range(count + 1):
        bits, state = next_lanes(state)
        store(singles, 0, to_normal(bits))
        if a < count:
            store(noise, a * LANES, cast(load(singles, 0), np.float64))
    close_lanes(stream, state)


@inline
def _weights(
    tile: Floats,
    shape: TileShape,
    delta: Lanes,
    noise: Floats,
    singles: Singles,
    stream: Stream,
    out: Floats,
) -> Lanes:
    """Draw u, with one shape for the whole tile: that of the rows which lack the most.

    Each value that a row has beyond those adds half a squared normal variate, which it can spare.
    """
    q = shape.missing
    gammas(
        stream, 0.5 * (shape.nu + shape.d - q), LANES, singles, singles[LANES:], out, out[LANES:]
    )
    gamma = load(out, 0)
    for a in range(q):
        e = load(noise, a * LANES)
        gamma += where(load(tile, (MISSING, 0)) > a, 0.0, 0.5 * e * e)
    return 2.0 * gamma / (delta + shape.nu) + 1e-300


@inline
def _fill_holes(
    tile: Floats, shape: TileShape, spread: Lanes, noise: Floats, spare: Floats, row: Floats
) -> None:
    """Solve R' x[M] = y + e / sqrt(u), and put each value in its column of the completed rows."""
    q = shape.missing
    for a in range(q - 1, -1, -1):
        value = load(spare, (shape.solved + a) * LANES)
        value += spread * load(noise, a * LANES)
        for b in range(a + 1, q):
            entry = load(spare, (shape.factor + b * (b + 1) // 2 + a) * LANES)
            value -= entry * load(spare, (shape.solved + b) * LANES)
        value *= load(spare, (shape.factor + a * (a + 3) // 2) * LANES)
        store(spare, (shape.solved + a) * LANES, value)
        for lane in range(LANES):
            if a < tile[MISSING, lane]:
                column = int(tile[FIRST_VALUE + shape.d + a, lane])
                row[np.uint64(column * LANES + lane)] = spare[(shape.solved + a) * LANES + lane]


@inline
def _sum_rows(
    shape: TileShape, row: Floats, labels: Labels, size: int, waiting: Floats, totals: Floats
) -> None:
    """Set a tile's completed rows aside by component, and sum each full batch in lanes."""
    d, room = shape.d, waiting_room(shape.d)
    for lane in range(size):
        j = np.uint64(labels[lane])
        start = j * np.uint64(room)
        count = np.uint64(waiting[start + np.uint64(room - 1)])
        for a in range(d + 1):
            waiting[start + np.uint64(a * GATHERED) + count] = row[np.uint64(a * LANES + lane)]
        waiting[start + np.uint64(room - 1)] += 1.0
        if count == np.uint64(GATHERED - 1):
            _flush(shape, waiting[start:], totals[j])


@inline
def _flush(shape: TileShape, batch: Floats, out: Floats) -> None:
    """Add one component's waiting rows to its total. Their count is the batch's last number."""
    last = waiting_room(shape.d) - 1
    add_gathered(shape.d, int(batch[last]), batch, out[shape.first :])
    if shape.first:
        weights = batch[shape.d * GATHERED :]
        out[1] += total(load(weights, 0) + load(weights, LANES))
    out[0] += batch[last]
    batch[last] = 0.0


def draw_completed_shard(at: int, shard: int, stream: Stream) -> None:
    """Draw a shard's labels, weights and missing values, and set its totals and log-likelihood."""
    align_stack()
    _, _, data, shared, work, _ = allocator_at(at)
    part = slice(shard * data.shard_tiles, (shard + 1) * data.shard_tiles)
    tiles, labels, totals = data.tiles[part], shared.labels[part], shared.totals[shard]
    (k, width), size, shape = totals.shape, int(data.summed[shard, 0]), shape_of(data.tiles[0])
    d, room = shape.d, waiting_room(shape.d)
    waiting, row = work.spare, work.spare[k * room :]
    noise, spare = row[(d + 2) * LANES :], row[(2 * d + 2) * LANES :]
    singles = work.cumulative[0, LANES:]  # One tile leaves most of a block free.
    for j in range(k):
        for s in range(width):
            totals[j, s] = 0.0

    log_likelihood = 0.0
    for t in range(len(tiles)):
        tile, rows = tiles[t], min(LANES, size - t * LANES)
        shape = shape_of(tile)
        tile_logits(tile, shape, shared.compared, spare, work.logits, 0)
        log_likelihood += cumulate(work, rows)
        pick(work, rows, t, stream, labels)

        q, own, weight = shape.missing, load(labels, (t, 0)), cast(1.0, np.float64)
        _draw_normals(stream, q, noise, singles)
        if shape.nu:
            delta = _of_own_component(spare, shape.kept, 1 + q, k, own)
            weight = _weights(tile, shape, delta, noise, singles, stream, row[d * LANES :])
        store(row, d * LANES, weight)
        for a in range(d):
            store(row, a * LANES, load(tile, (FIRST_VALUE + a, 0)))
        if q:
            for lane in range(LANES):
                gather_precision(tile, shape, shared.compared[max(labels[t, lane], 0)], lane, spare)
            for a in range(q):
                slopes = _of_own_component(spare, shape.kept + 1 + a, 1 + q, k, own)
                store(spare, (shape.solved + a) * LANES, slopes)
            factor_and_solve(shape, spare)
            _fill_holes(tile, shape, 1.0 / sqrt_double(weight), noise, spare, row)
        _sum_rows(shape, row, labels[t], rows, waiting, totals)
    for j in range(k):
        _flush(shape, waiting[j * room :], totals[j])
    shared.log_likelihood[shard] = log_likelihood
