"""A job: its seed, its tasks, its progress and its checkpoint.

A job is cut into tasks by a model of their cost, never by the clock or the number of
workers, and results are used in order. That is why one seed gives one result.
"""

import numbers
import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..checks import whole
from ..kernels.compile import Kernel
from ..storage import PathLike
from .blas import one_blas_thread
from .checkpoint import Checkpoint
from .compilers import compile_side_by_side
from .outline import outline
from .progress import Progress
from .signals import exit_on_sigterm
from .workers import Workers

Seed = Any  # For annotations: whatever np.random.default_rng accepts.
Share = Callable[[Callable[[Any], Any], Any], Iterator[Any]]  # `map`, or `Job.share`.


class Task(NamedTuple):
    """The arguments of one call, and a rough guess at its time."""

    arguments: tuple[Any, ...]
    seconds: float
    incidentals: tuple[Any, ...] = ()  # Last arguments, which follow the workers and change no bit.


def generator(rng: Seed) -> np.random.Generator:
    """Return ``np.random.default_rng(rng)``, with an error that names the argument."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be None, an integer from 0 up or a NumPy Generator, not {rng!r}"
        ) from error


def seeded(rng: Seed) -> tuple[np.random.Generator, int | None]:
    """Return a generator, and the seed that repeats it unless a generator was given."""
    rng = secrets.randbits(53) if rng is None else rng  # JSON readers keep 53 bits.
    return generator(rng), int(rng) if isinstance(rng, numbers.Integral) else None


class Job:
    """One call's share of the machine. Get one from `start_job`.

    Attributes
    ----------
    seed : int or None
        The ``rng`` that repeats this job; None if the caller gave a generator.
    key : int
        The key of all the job's random streams.
    begun_with : dict
        Settings that replace the call's, since the job was begun under other defaults.
    older_findings : optional
        What the job found, if an older release finished it. See `formats.finished`.
    """

    def __init__(
        self, rng: Seed, workers: Workers, progress: Progress, checkpoint: Checkpoint | None
    ) -> None:
        if rng is None and checkpoint:
            rng = checkpoint.stored_seed()
        source, self.seed = seeded(rng)
        self.key = int(source.integers(2**63))
        self.workers, self.progress, self._checkpoint = workers, progress, checkpoint
        self.begun_with: dict[str, Any] = {}
        self.older_findings: Any = None

    def generator(self, *name: int) -> np.random.Generator:
        """Return the NumPy generator that has this name within the job."""
        return np.random.default_rng([self.key, *name])

    def compile(self, kernels: Sequence[Kernel]) -> None:
        """Compile those of the kernels that this machine has never needed, on the job's cores."""
        compile_side_by_side(kernels, self.workers.threads)

    def map(self, function: Callable[..., Any], tasks: Sequence[Task]) -> Iterator[Any]:
        """Yield the result of each task in order, from the checkpoint as far as it matches."""
        record, done, outlines = self._checkpoint, 0, []
        if record:
            outlines = [outline(function, task.arguments, task.seconds) for task in tasks]
        while record and done < len(tasks) and (entry := record.replay(outlines[done])):
            self.progress.advance(tasks[done].seconds)
            done += 1
            yield entry.result
        for number, result in enumerate(self._run(function, tasks[done:]), done):
            if record:
                record.record(outlines[number], result)
            self.progress.advance(tasks[number].seconds)
            yield result

    def _run(self, function: Callable[..., Any], tasks: Sequence[Task]) -> Iterator[Any]:
        calls = [partial(function, *task.arguments, *task.incidentals) for task in tasks]
        return self.workers.run(calls, sum(task.seconds for task in tasks))

    def share(self, function: Callable[[Any], Any], parts: Sequence[Any]) -> Iterator[Any]:
        """Map over this machine's threads, for work on arrays too large to send or to record."""
        return self.workers.run_here([partial(function, part) for part in parts])

    def stage(self, work: Callable[[], Any], name: str | None = None) -> Any:
        """Return ``work()``, and checkpoint it in place of its tasks' bulky results.

        A stage without a name is known by its position, and is repeated if the outline of ``work``
        has changed. One with a name is taken whichever plan finished it, so its result must hold
        all that the caller needs to know of that plan. A result that is read back has plain tuples
        for lists and named tuples.
        """
        return self._checkpoint.stage(work, name) if self._checkpoint else work()

    def result(self, work: Callable[[], Any]) -> Any:
        """Return ``work()``, all of the job's work. A finished checkpoint so needs no replay."""
        return self._checkpoint.result(work) if self._checkpoint else work()

    def planned(self, name: str, value: Any) -> Any:
        """Return a figure that decides the tasks, as it was when the job first ran."""
        return self.stage(lambda: value, name)


@contextmanager
def start_job(
    label: str,
    identity: dict[str, Any],
    rng: Seed,
    n_jobs: int | None,
    progress: bool | None,
    checkpoint: PathLike | None = None,
) -> Iterator[Job]:
    """Open a job. ``identity`` is all that decides its result, apart from the seed."""
    if n_jobs is not None and whole("n_jobs", n_jobs, least=-(2**20)) == 0:
        raise ValueError("n_jobs must not be 0: give a number of cores, or leave it out for all")
    with ExitStack() as stack:
        record = None
        if checkpoint is not None:
            stack.enter_context(exit_on_sigterm())
            record = Checkpoint(checkpoint)
            stack.callback(record.close)
        job = Job(rng, Workers(n_jobs), Progress(label, progress), record)
        if record:
            record.claim({"kind": label, **identity, "seed": job.key}, job.seed)
            job.begun_with, job.older_findings = record.begun_with, record.older_findings
        stack.callback(job.progress.close)
        stack.callback(job.workers.close)
        stack.enter_context(one_blas_thread())
        yield job
        job.progress.finish()
