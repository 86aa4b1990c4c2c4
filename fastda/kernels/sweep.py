"""Chains of Gibbs sweeps, with or without the two middle steps.

A chain's state is the components' totals. One sweep is

    y -> [jump to y'] -> [permute the labels] -> parameters given y -> y given parameters.

MDA takes neither bracket, FS the second, and the jump sampler both. Every step treats all
labels alike, so the permutation is applied to what is recorded, and the state keeps its own.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import types

from ..arrays import Floats, Indices
from .allocation.allocate import call_allocate
from .allocation.shards import ALLOCATOR, Allocator
from .compile import inline, kernel, reads, reference, writes
from .jump import call_jump
from .normal_jump import LAWS, Laws
from .parameters import DRAWER, Drawer, call_draw_parameters
from .proposal import PROPOSER, Proposer
from .random.streams import STREAMS, Stream, uniform


class Sweep(NamedTuple):
    """All that a sweep needs."""

    drawer: Drawer
    allocator: Allocator
    spare: Floats  # Totals, for a proposal.
    labels: Indices


class Jumper(NamedTuple):
    """The two kinds of proposal, of which one at most is not empty, and a record of the jumps."""

    library: Proposer
    laws: Laws
    log_weights: Floats  # (jump, 2): of the proposal, and of the state that it would replace.


class Schedule(NamedTuple):
    """What a chain does in which of its sweeps, counting from 0."""

    sweeps: int
    first_kept: int
    thin: int
    first_jump: int
    interval: int
    switch: int  # 1 to permute the labels.


class Trace(NamedTuple):
    """What is recorded of the kept sweeps. Either of the first and last may be left empty."""

    coefficients: Floats
    weight: Floats
    log_likelihood: Floats  # Less the base measure.
    totals: Floats


_TOTALS = writes(types.float64, 3)
SWEEP = types.NamedTuple(
    (DRAWER, ALLOCATOR, writes(types.float64, 2), writes(types.int64, 1)),
    Sweep,
)
_JUMPER = types.NamedTuple((PROPOSER, LAWS, writes(types.float64, 2)), Jumper)
_SCHEDULE = types.NamedUniTuple(types.int64, len(Schedule._fields), Schedule)
_TRACE = types.NamedTuple([writes(types.float64, ndim) for ndim in (3, 2, 1, 3)], Trace)


Places = tuple[int, int]  # The `reference` of a sweep's drawer, and of its allocator.


@inline
def gibbs_step(sweep: Sweep, at: Places, stream: Stream, totals: Floats) -> float:
    """Make one MDA sweep, and return the log-likelihood under the unnormalised weights."""
    call_draw_parameters(sweep.drawer.address, at[0], totals, stream)
    return call_allocate(sweep.allocator.address, at[1], sweep.drawer.weighted, stream, totals)


@inline
def _jump(
    at: Places, by: Places, stream: Stream, totals: Floats, proposed: Floats, out: Floats
) -> bool:
    """Accept a proposal y' with probability w(y') / w(y), and keep the two log w in ``out``."""
    out[0], out[1] = call_jump(by[0], at[0], at[1], by[1], totals, proposed, stream)
    if not math.log(uniform(stream)) < out[0] - out[1]:
        return False
    for j in range(len(totals)):
        for s in range(totals.shape[1]):
            totals[j, s] = proposed[j, s]
    return True


@inline
def _shuffle(stream: Stream, labels: Indices) -> None:
    """Make the FS move: a uniform permutation, by Fisher and Yates's method."""
    for j in range(len(labels)):
        other = int(uniform(stream) * (j + 1))
        labels[j] = labels[other]
        labels[other] = j


@inline
def _record(
    drawer: Drawer, labels: Indices, totals: Floats, log_likelihood: float, trace: Trace, at: int
) -> None:
    m, norm = 0.0, 0.0
    for j in range(len(totals)):
        m, norm = m + totals[j, 0], norm + drawer.weight[j]
    trace.log_likelihood[at] = log_likelihood - m * math.log(norm)
    for j in range(len(totals)):
        trace.weight[at, labels[j]] = drawer.weight[j] / norm
        if len(trace.coefficients):
            for s in range(totals.shape[1]):
                trace.coefficients[at, labels[j], s] = drawer.coefficients[j, s]
        if len(trace.totals):
            for s in range(totals.shape[1]):
                trace.totals[at, labels[j], s] = totals[j, s]


@kernel(SWEEP, _JUMPER, _SCHEDULE, _TOTALS, STREAMS, _TRACE)
def run_chains(
    sweep: Sweep, jumper: Jumper, schedule: Schedule, states: Floats, streams: Any, trace: Trace
) -> int:
    """Advance each state in turn, recording them end to end; return the jumps accepted."""
    stream, proposed, accepted = streams[0], 0, 0
    kept: Any = np.int64(0)  # Given a literal 0, Numba would compile `_record` twice.
    at = reference(sweep.drawer), reference(sweep.allocator)
    by = jumper.library.jump, reference(jumper.library)
    if jumper.laws.jump:
        by = jumper.laws.jump, reference(jumper.laws)
    for chain in range(len(states)):
        totals, next_kept, next_jump = states[chain], schedule.first_kept, schedule.first_jump
        for number in range(schedule.sweeps):
            if number == next_jump:
                if _jump(at, by, stream, totals, sweep.spare, jumper.log_weights[proposed]):
                    accepted += 1
                proposed, next_jump = proposed + 1, next_jump + schedule.interval
            if schedule.switch:
                _shuffle(stream, sweep.labels)
            log_likelihood = gibbs_step(sweep, at, stream, totals)
            if number == next_kept:
                _record(sweep.drawer, sweep.labels, totals, log_likelihood, trace, kept)
                kept, next_kept = kept + 1, next_kept + schedule.thin
    return accepted


@kernel(ALLOCATOR, reads(types.float64, 3), STREAMS, _TOTALS, writes(types.float64, 1))
def allocate_each(
    allocator: Allocator, weighted: Floats, streams: Any, totals: Floats, log_likelihood: Floats
) -> None:
    """Draw an allocation under each set of weighted coefficients."""
    at = reference(allocator)
    for r in range(len(weighted)):
        log_likelihood[r] = call_allocate(allocator.address, at, weighted[r], streams[0], totals[r])
