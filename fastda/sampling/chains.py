"""Several chains, advanced side by side in short segments."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..jobs import costs
from ..jobs.costs import TASK_SECONDS
from ..jobs.runner import Job, Task
from ..kernels.layout import Observations
from ..kernels.random.streams import new_stream
from ..kernels.sweep import run_chain
from ..models.mixture import Mixture, family_functions, kernel_prior
from ..models.observations import for_kernel, lay_out
from ..models.problem import Problem

_MOST_RECORDED = 2**21  # Numbers in one segment's record.


class Segment(NamedTuple):
    """Where a chain stands after some sweeps, and what it recorded on the way."""

    totals: Floats
    stream: NDArray[Any]
    record: Any


def run_segment(
    model: Mixture,
    observations: Observations,
    switch: bool,
    start: Segment,
    sweeps: int,
    kept: range,
    observe: Callable[[Floats], Any] | None,
) -> tuple[Any, ...]:
    """Run ``sweeps`` sweeps from ``start``, recording those numbered in ``kept``.

    The record is ``observe(totals visited)`` if there is an observer, and otherwise the
    coefficients, the weights and the log-likelihood less its base measure.
    """
    totals, stream, n = start.totals.copy(), start.stream.copy(), len(kept)
    record = np.empty((n, *totals.shape)), np.empty((n, model.k)), np.empty(n)
    visited = np.empty((n if observe else 0, *totals.shape))
    run_chain(
        *family_functions(model.family),
        kernel_prior(model),
        for_kernel(observations),
        switch,
        totals,
        stream,
        sweeps,
        kept.start if n else sweeps,
        kept.step,
        *record,
        visited,
    )
    return totals, stream, observe(visited) if observe else record


class Chains:
    """Chains of the FS sampler if ``switch``, or else of the MDA sampler."""

    def __init__(self, job: Job, problem: Problem, starts: list[Floats], *, switch: bool) -> None:
        self._job, self._model, self._switch = job, problem.model, switch
        self._observations = data = lay_out(problem.statistics)
        self._ends = [
            Segment(totals, new_stream(job.key, chain), None) for chain, totals in enumerate(starts)
        ]
        k, s, singles, groups = problem.model.k, problem.width, data.n_single, len(data.ties)
        self.sweep_seconds = job.planned("sweep", costs.sweep(k, s, singles, groups))
        self._most_kept = max(_MOST_RECORDED // (k * s), 1)

    def advance(
        self,
        sweeps: int,
        kept: range,
        observe: Callable[[Floats], Any] | None = None,
        observe_seconds: float = 0.0,
    ) -> Iterator[tuple[int, Any]]:
        """Run every chain on, and yield each non-empty record with its chain's number."""
        seconds = self.sweep_seconds + observe_seconds
        longest = max(min(int(TASK_SECONDS / seconds), self._most_kept * kept.step), 1)
        length = -(-sweeps // -(-sweeps // longest))
        for first in range(0, sweeps, length):
            n = min(length, sweeps - first)
            offset = kept.start - first
            own = range(offset if offset >= 0 else offset % kept.step, n, kept.step)
            common = self._model, self._observations, self._switch
            tasks = [Task((*common, end, n, own, observe), n * seconds) for end in self._ends]
            for chain, (totals, stream, record) in enumerate(self._job.map(run_segment, tasks)):
                self._ends[chain] = Segment(totals, stream, None)
                if own:
                    yield chain, record
