"""An allocation of all the observations, summed into the components' totals."""

from numba import types

from ...arrays import Floats
from ..atomics import read_atomically, write_atomically
from ..compile import caller, inline, reads, step, writes
from ..layout import Observations
from ..random.streams import ONE_STREAM, Stream, next_word
from .odds import TO_BASE_2
from .repeats import call_allocate_repeats
from .shards import (
    DONE,
    FIRST,
    KEY,
    NEXT_SHARD,
    PASSES,
    RECOUNT,
    Shared,
    allocator_at,
    call_draw_shard,
    take_shards,
)

# A sum of terms up to this size is right to 1e-6, which no draw or jump can feel.
_TAME = 1e10
_PASSES_TO_A_RECOUNT = 256  # So that the rounding in running totals cannot build up.


ALLOCATE = types.float64(types.int64, reads(types.float64, 2), ONE_STREAM, writes(types.float64, 2))
call_allocate = caller(ALLOCATE)


@inline
def _open_pass(data: Observations, weighted: Floats, shared: Shared) -> None:
    """Say what the shards are to do.

    A component is *tame* if its terms are too small for sums of them to lose needed digits. If
    component 0 is, it takes no pass over the data: the other logits are relative to its own,
    and its sums are what the others leave. If all are, totals may be updated by differences.
    """
    (k, width), signals = weighted.shape, shared.signals
    signals[RECOUNT] = signals[PASSES] % _PASSES_TO_A_RECOUNT == 0
    signals[PASSES] += 1
    for j in range(k):
        size = 0.0
        for s in range(width):
            size += abs(weighted[j, s]) * data.largest[s]
        if j == 0:
            signals[FIRST] = 1 if size * (data.n_single + 1000) < _TAME else 0
        if not size * 1000 < _TAME:
            signals[RECOUNT] = 1
        for s in range(width):
            reference = weighted[0, s] if signals[FIRST] else 0.0
            shared.compared[j, s] = TO_BASE_2 * (weighted[j, s] - reference)


@step(ALLOCATE)
def allocate(at: int, weighted: Floats, stream: Stream, totals: Floats) -> float:
    """Replace the totals by those of an allocation drawn under the weighted coefficients.

    Returns their log-likelihood, less the base measure, with the weights as they are given.
    """
    _, draw_shard, data, shared, work, _ = allocator_at(at)
    (k, width), shards, signals = totals.shape, len(data.summed), shared.signals
    _open_pass(data, weighted, shared)
    if shards == 1:
        call_draw_shard(draw_shard, at, 0, stream)
    elif shards:
        signals[KEY], signals[DONE] = next_word(stream), 0
        write_atomically(signals, NEXT_SHARD, 0)
        take_shards(at)
        while read_atomically(signals, DONE) < shards:
            pass

    log_likelihood = 0.0
    for shard in range(shards):
        log_likelihood += shared.log_likelihood[shard]
        if signals[FIRST]:
            for s in range(width):
                log_likelihood += weighted[0, s] * data.summed[shard, s]
    for j in range(k):
        # An emptied total may hold the rounding of its moves.
        is_held = shards > 0 and shared.totals[0, j, 0] != 0.0
        for s in range(width):
            totals[j, s] = shared.totals[0, j, s] if is_held else 0.0
        for shard in range(1, shards):
            if shared.totals[shard, j, 0]:
                for s in range(width):
                    totals[j, s] += shared.totals[shard, j, s]
    if shared.allocate_repeats:
        log_likelihood += call_allocate_repeats(
            shared.allocate_repeats,
            weighted,
            data.repeated,
            data.repeats,
            stream,
            work.spare,
            totals,
        )
    return log_likelihood
