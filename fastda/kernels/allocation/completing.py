"""The allocation pass that completes each row, in the notation of `completed`.

A row is allocated by the density of the values that it has. Given its component, it then draws

    its weight          u ~ Gamma((nu + d - |M|) / 2, rate (nu + delta) / 2), or 1 if normal;
    its missing values  x[M] = R'^-1 (y + e / sqrt(u)), for standard normal e.

The totals are those of the completed rows. They all change in every pass, and so are summed anew.
"""

import numpy as np

from ...arrays import Floats
from ..compile import align_stack, helper, inline, out_of_line, step
from ..random.batches import gamma_lanes
from ..random.streams import Stream, close_lanes, next_lanes, open_lanes
from ..vector.lanes import (
    LANES,
    Lanes,
    bitmask,
    bits_in_lanes,
    cast,
    count_bits,
    lane_numbers,
    load,
    maximum,
    sqrt_double,
    store,
    total,
    where,
)
from ..vector.maths import to_normal
from .completed import (
    FIRST_VALUE,
    MISSING,
    TileLayout,
    factor_and_solve,
    gather_precision,
    layout_of,
    missing_column,
    tile_logits,
)
from .packings import WAITING, waiting_room
from .shards import DRAW_SHARD, Private, allocator_at, cumulate, pick


@inline
def _of_own_component(spare: Floats, at: int, step: int, k: int, labels: Lanes) -> Lanes:
    """Return, in each lane, the value that was kept for the component which that lane drew."""
    value = load(spare, at * LANES)
    for j in range(1, k):
        value = where(labels != j, value, load(spare, (at + j * step) * LANES))
    return value


@inline
def _draw_normals(stream: Stream, count: int, noise: Floats) -> None:
    """Fill so many tiles with standard normal variates."""
    state = open_lanes(stream)
    for a in range(count):
        bits, state = next_lanes(state)
        store(noise, a * LANES, cast(to_normal(bits), np.float64))
    close_lanes(stream, state)


@inline
def _gammas(tile: Floats, layout: TileLayout, noise: Floats, stream: Stream) -> Lanes:
    """Draw u at rate 1, with one shape for the whole tile: that of the rows which lack the most.

    Each value that a row has beyond those adds half a squared normal variate, which it can spare.
    """
    q = layout.missing
    gamma = gamma_lanes(stream, 0.5 * (layout.nu + layout.d - q))
    for a in range(q):
        e = load(noise, a * LANES)
        gamma += where(load(tile, (MISSING, 0)) > a, 0.0, 0.5 * e * e)
    return gamma


@inline
def _fill_holes(
    tile: Floats, layout: TileLayout, spread: Lanes, noise: Floats, spare: Floats, row: Floats
) -> None:
    """Solve R' x[M] = y + e / sqrt(u), and put each value in its column of the completed rows."""
    q = layout.missing
    for a in range(q - 1, -1, -1):
        value = load(spare, (layout.solved + a) * LANES)
        value += spread * load(noise, a * LANES)
        for b in range(a + 1, q):
            entry = load(spare, (layout.factor + b * (b + 1) // 2 + a) * LANES)
            value -= entry * load(spare, (layout.solved + b) * LANES)
        value *= load(spare, (layout.factor + a * (a + 3) // 2) * LANES)
        store(spare, (layout.solved + a) * LANES, value)
        places = missing_column(tile, layout, a)
        places = where(load(tile, (MISSING, 0)) > a, places, -1)
        for column in range(layout.d):
            store(row, column * LANES, where(places != column, load(row, column * LANES), value))


@inline
def _set_aside(d: int, k: int, row: Floats, labels: Lanes, work: Private) -> None:
    """Put each of a tile's completed rows, with its weight, behind the others of its component."""
    room, waiting = waiting_room(d), work.spare
    places = work.before[0]  # This packing never reads the labels from before.
    # Lanes past the data's end go to a place that a tile which is not full cannot reach.
    first_free, fellows = cast(WAITING - 1, np.int32), cast(0, np.int32)
    for j in range(k):
        last, is_other = (j + 1) * room - 1, labels != j
        members = bitmask(is_other) ^ (2**LANES - 1)
        first_free = where(is_other, first_free, j * room + int(waiting[last]))
        fellows = where(is_other, fellows, members)
        waiting[last] += count_bits(members)
    earlier_lanes = (cast(1, np.int32) << lane_numbers()) - 1
    store(places, 0, first_free + bits_in_lanes(fellows & earlier_lanes))
    for a in range(d + 1):
        column, target = row[a * LANES :], waiting[a * WAITING :]
        for lane in range(LANES):
            target[np.uint32(places[lane])] = column[lane]


@helper
def _sum_waiting(layout: TileLayout, batch: Floats, product: Floats, out: Floats) -> None:
    """Add one component's waiting rows to its total. Their count is the batch's last number."""
    out_of_line()
    d, last = layout.d, waiting_room(layout.d) - 1
    count, weights, pair = int(batch[last]), batch[d * WAITING :], layout.first + 1 + d
    tiles = (count + LANES - 1) // LANES
    for i in range(count, tiles * LANES):
        weights[i] = 0.0  # What is left in the columns from before is finite, and so drops out.
    for t in range(tiles if layout.first else 0):
        out[1] += total(load(weights, t * LANES))
    for a in range(d):
        summed = cast(0.0, np.float64)
        for t in range(tiles):
            weighted = load(weights, t * LANES) * load(batch, a * WAITING + t * LANES)
            store(product, t * LANES, weighted)
            summed += weighted
        out[layout.first + 1 + a] += total(summed)
        for b in range(a + 1):
            summed = cast(0.0, np.float64)
            for t in range(tiles):
                summed += load(product, t * LANES) * load(batch, b * WAITING + t * LANES)
            out[pair + b] += total(summed)
        pair += a + 1
    out[0] += count
    batch[last] = 0.0


@step(DRAW_SHARD)
def draw_completed_shard(at: int, shard: int, stream: Stream) -> None:
    """Draw a shard's labels, weights and missing values, and set its totals and log-likelihood."""
    align_stack()
    _, _, data, shared, work, _ = allocator_at(at)
    part = slice(shard * data.shard_tiles, (shard + 1) * data.shard_tiles)
    tiles, labels, totals = data.tiles[part], shared.labels[part], shared.totals[shard]
    (k, width), size, layout = totals.shape, int(data.summed[shard, 0]), layout_of(data.tiles[0])
    d, room = layout.d, waiting_room(layout.d)
    # The scratch space, as `packings.spare_size` counts it.
    waiting = work.spare  # A room for each component's completed rows.
    row = waiting[k * room :]  # One tile's d completed columns, and then its weights.
    noise = row[(d + 1) * LANES :]  # The normal variates for its holes.
    spare = row[2 * d * LANES + WAITING :]  # For the logits. `_sum_waiting` borrows the two above.
    for j in range(k):
        for s in range(width):
            totals[j, s] = 0.0

    log_likelihood = 0.0
    for t in range(len(tiles)):
        tile, rows = tiles[t], min(LANES, size - t * LANES)
        layout = layout_of(tile)
        q = layout.missing
        _draw_normals(stream, q, noise)  # Drawn first, these are ready by the time they are needed.
        weight = _gammas(tile, layout, noise, stream) if layout.nu else cast(1.0, np.float64)
        tile_logits(tile, layout, shared.compared, spare, work.logits, 0)
        log_likelihood += cumulate(work, rows)
        pick(work, rows, t, stream, labels)

        own = load(labels, (t, 0))
        if layout.nu:
            stretch = _of_own_component(spare, layout.kept, 1 + q, k, own)
            weight = weight * (2.0 / layout.nu) / stretch + 1e-300
        store(row, d * LANES, weight)
        for a in range(d):
            store(row, a * LANES, load(tile, (FIRST_VALUE + a, 0)))
        if q:
            gather_precision(tile, layout, shared.compared, maximum(own, 0), spare)
            for a in range(q):
                slopes = _of_own_component(spare, layout.kept + 1 + a, 1 + q, k, own)
                store(spare, (layout.solved + a) * LANES, slopes)
            factor_and_solve(layout, spare)
            _fill_holes(tile, layout, 1.0 / sqrt_double(weight), noise, spare, row)
        _set_aside(d, k, row, own, work)
        for j in range(k):
            if waiting[(j + 1) * room - 1] > WAITING - LANES or t == len(tiles) - 1:
                _sum_waiting(layout, waiting[j * room :], row, totals[j])
    shared.log_likelihood[shard] = log_likelihood
