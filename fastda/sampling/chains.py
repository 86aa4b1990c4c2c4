"""Several chains, advanced side by side in short segments."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from ..arrays import Floats
from ..jobs.costs import TASK_SECONDS
from ..jobs.runner import Job, Task
from ..kernels.random.streams import Streams, new_stream
from ..kernels.sweep import Trace
from ..models.problem import Problem
from ..models.sweeper import NEVER, Proposal, Sweeper

Observer = Callable[[Floats], Any]

_MOST_RECORDED = 2**21  # Numbers in one segment's record.


class Jumps(NamedTuple):
    """A proposal, the time of one jump, and the sweeps from one to the next."""

    proposal: Proposal
    seconds: float
    interval: int


class _Segment(NamedTuple):
    """Some sweeps of a chain, and which of them are kept and follow a jump."""

    sweeps: int
    kept: range
    jumps: range


def _run_segment(
    sweeper: Sweeper,
    switch: bool,
    proposal: Proposal | None,
    segment: _Segment,
    observe: Observer | None,
    totals: Floats,
    stream: Streams,
    threads: int,
    into: Trace | None,
) -> tuple[Any, ...]:
    """Return where the chain ends, its stream, its record and the jumps that it accepted.

    The record is ``observe(totals visited)`` if there is an observer, and otherwise the
    coefficients, the weights and the log-likelihood less its base measure.
    """
    stream = stream.copy()
    moves: dict[str, Any] = {"switch": switch, "proposal": proposal, "jumps": segment.jumps}
    recorded: dict[str, Any] = {"coefficients": observe is None, "totals": observe is not None}
    states, trace, accepted, _ = sweeper.run(
        totals[None],
        stream,
        segment.sweeps,
        segment.kept,
        threads=threads,
        into=into,
        **moves | recorded,
    )
    return states[0], stream, observe(trace.totals) if observe else trace[:3], accepted


def _within(numbers: range, first: int, length: int) -> range:
    """Return those of the sweeps' numbers that fall in a segment, counted from its start."""
    if not numbers:
        return NEVER
    offset = numbers.start - first
    return range(offset if offset >= 0 else offset % numbers.step, length, numbers.step)


class Chains:
    """Chains of the FS sampler if ``switch``, or else of the MDA sampler.

    Attributes
    ----------
    jumps : Jumps or None
        If set, the chains make these too.
    acceptance : float or None
        The share of jumps accepted in the latest call of `advance`, if it proposed any.
    ends : list
        Each chain's totals and random stream.
    """

    def __init__(self, job: Job, problem: Problem, starts: Sequence[Floats], switch: bool) -> None:
        self._job, self._sweeper, self._switch = job, problem.sweeper, switch
        self.ends = [(totals, new_stream(job.key, chain)) for chain, totals in enumerate(starts)]
        # Tasks of formats 1 to 3 have no outlines, so they must be cut as they were then.
        self.sweep_seconds = job.planned("sweep", problem.sweeper.seconds)
        self.jumps: Jumps | None = None
        self.acceptance: float | None = None

    @property
    def seconds(self) -> float:
        """A rough guess at the time of one chain's sweep, with its share of the jumps."""
        jumping = self.jumps.seconds / self.jumps.interval if self.jumps else 0.0
        return self.sweep_seconds + jumping

    def restart(self, starts: Sequence[Floats] | Floats) -> None:
        """Move the chains to these totals, going round them if they are fewer."""
        self.ends = [(starts[i % len(starts)], end[1]) for i, end in enumerate(self.ends)]

    def advance(
        self,
        sweeps: int,
        kept: range = NEVER,
        observe: Observer | None = None,
        observe_seconds: float = 0.0,
        into: Sequence[Trace] = (),
    ) -> Iterator[tuple[int, Any]]:
        """Run every chain on, and yield each non-empty record with its chain's number.

        Workers in this process write the records straight ``into`` each chain's trace, if given.
        """
        seconds = self.seconds + observe_seconds
        most_kept = max(_MOST_RECORDED // self.ends[0][0].size, 1)
        longest = max(min(int(TASK_SECONDS / seconds), most_kept * kept.step), 1)
        segments = max(math.ceil(sweeps / longest), 1)
        length = max(math.ceil(sweeps / segments), 1)
        proposal, jumps = None, NEVER
        if self.jumps:
            proposal, _, interval = self.jumps
            jumps = range(interval - 1, sweeps, interval)
        accepted, recorded = 0, 0
        threads = self._job.workers.threads_for_each(len(self.ends))
        for first in range(0, sweeps, length):
            n = min(length, sweeps - first)
            segment = _Segment(n, _within(kept, first, n), _within(jumps, first, n))
            common = self._sweeper, self._switch, proposal, segment, observe
            place = slice(recorded, recorded + len(segment.kept))
            recorded = place.stop
            traces: list[Trace | None] = [None] * len(self.ends)
            if into and self._job.workers.local:
                traces = [Trace._make(array[place] for array in trace) for trace in into]
            tasks = [
                Task((*common, *end), n * seconds, incidentals=(threads, trace))
                for end, trace in zip(self.ends, traces, strict=True)
            ]
            for chain, result in enumerate(self._job.map(_run_segment, tasks)):
                totals, stream, record, jumps_made = result
                self.ends[chain] = totals, stream
                accepted += jumps_made
                if segment.kept:
                    yield chain, record
        self.acceptance = accepted / (len(self.ends) * len(jumps)) if jumps else None
