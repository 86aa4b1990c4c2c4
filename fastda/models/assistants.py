"""Spare threads that share one chain's sweeps, for as long as cores are free for them.

A pass ends only when its last shard does. So an assistant that the system sets aside in the
middle of a shard stalls the chain for a whole time slice. Each assistant therefore watches for
time that it has lost, and then rests. Results do not depend on who takes a shard.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..kernels.allocation.shards import Allocator, Private, assist
from ..kernels.random.streams import STREAM

_SHARDS_TO_A_THREAD = 2  # At least. With fewer, threads would mostly wait for the last shard.
_BUSY_SHARE = 0.2  # Of its time. An assistant that loses more has no core to itself.
_REST = 20  # Times the time lost, so that stalls cost the chain about a twentieth at most.
_LONGEST_REST = 1.0  # Seconds. More time was lost to compiling, or to a stopped process.
_IDLE_SECONDS = 0.004  # The rest after a vain wait for shards, which is so some 20 times as long.
_WATCH_SECONDS = 0.01  # Lost time is judged over at least so long, a few time slices.


# When the latest rest ends. It outlasts a task, whose assistants would otherwise try again at once.
_rest_ends = 0.0


def _help_out(allocator: Allocator, finished: threading.Event) -> None:
    global _rest_ends
    work = Private.new(allocator.data, len(allocator.work.logits), len(allocator.work.spare))
    mine = allocator._replace(work=work, streams=np.zeros(1, STREAM))
    while not finished.wait(max(_rest_ends - time.perf_counter(), 0.0)):
        began, used = time.perf_counter(), time.thread_time()
        is_wanted = True
        while is_wanted and time.perf_counter() - began < _WATCH_SECONDS:
            is_wanted = assist(mine)
        lost = (time.perf_counter() - began) - (time.thread_time() - used)
        if lost > _BUSY_SHARE * _WATCH_SECONDS:
            _rest_ends = time.perf_counter() + min(_REST * lost, _LONGEST_REST)
        elif not is_wanted:
            finished.wait(_IDLE_SECONDS)


@contextmanager
def assistants(allocator: Allocator, count: int) -> Iterator[None]:
    """Keep up to so many other threads taking this allocator's shards."""
    count = min(count, len(allocator.data.summed) // _SHARDS_TO_A_THREAD - 1)
    finished = threading.Event()
    if count > 0:  # Numba swaps the warning filters as it compiles, and assistants outlive a job.
        assist.compiled()
    try:
        for _ in range(count):
            threading.Thread(target=_help_out, args=(allocator, finished), daemon=True).start()
        yield
    finally:
        finished.set()
