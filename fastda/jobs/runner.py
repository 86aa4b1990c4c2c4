"""Running a job's tasks with joblib: seeds, progress, signals and checkpoints.

A job is cut into tasks by a model of their cost, never by the clock or the number of
workers, and results are used in order. That is why one seed gives one result.
"""

import numbers
import secrets
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

import joblib
import numpy as np
from joblib.parallel import get_active_backend

from ..checks import whole
from ..storage import PathLike
from .checkpoint import Checkpoint
from .progress import Progress

# Compiled code ignores Ctrl-C, so no task should take much longer than this.
TASK_SECONDS = 0.2

# joblib looks for finished tasks every 10 ms, so shorter work is faster in this thread.
_WORTH_SHARING = 0.03

Seed = Any  # For annotations: whatever np.random.default_rng accepts.


class Task(NamedTuple):
    """The arguments of one call, and a rough guess at its time."""

    arguments: tuple[Any, ...]
    seconds: float


def generator(rng: Seed) -> np.random.Generator:
    """Return ``np.random.default_rng(rng)``, with an error that names the argument."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be None, an integer from 0 up or a NumPy Generator, not {rng!r}"
        ) from error


def _call(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    # Given bare arrays, joblib would scatter them on a Dask worker, and lose them with it.
    return function(*arguments)


class Job:
    """One call's share of the machine. Get one from `start_job`.

    Attributes
    ----------
    seed : int or None
        The ``rng`` that repeats this job; None if the caller gave a generator.
    key : int
        The key of all the job's random streams.
    """

    def __init__(
        self, rng: Seed, n_jobs: int | None, progress: Progress, checkpoint: Checkpoint | None
    ) -> None:
        if rng is None and checkpoint:
            rng = checkpoint.stored_seed()
        rng = secrets.randbits(53) if rng is None else rng  # JSON readers keep 53 bits.
        self.key = int(generator(rng).integers(2**63))
        self.seed = int(rng) if isinstance(rng, numbers.Integral) else None
        self.progress, self._checkpoint = progress, checkpoint
        self._n_jobs = n_jobs or get_active_backend()[1] or -1
        self._in_threads = getattr(get_active_backend(prefer="threads")[0], "uses_threads", False)
        self._running: Any = None

    def generator(self, *name: int) -> np.random.Generator:
        """Return the NumPy generator that has this name within the job."""
        return np.random.default_rng([self.key, *name])

    def map(self, function: Callable[..., Any], tasks: Sequence[Task]) -> Iterator[Any]:
        """Yield the result of each task in order, from the checkpoint as far as it goes."""
        done = 0
        while (
            self._checkpoint
            and done < len(tasks)
            and (result := self._checkpoint.replay()) is not None
        ):
            self.progress.advance(tasks[done].seconds)
            done += 1
            yield result
        for result, task in zip(self._run(function, tasks[done:]), tasks[done:], strict=True):
            if self._checkpoint:
                self._checkpoint.record(result)
            self.progress.advance(task.seconds)
            yield result

    def _run(self, function: Callable[..., Any], tasks: Sequence[Task]) -> Any:
        short = len(tasks) == 1 or sum(task.seconds for task in tasks) < _WORTH_SHARING
        if not tasks or (short and self._in_threads):
            return (function(*task.arguments) for task in tasks)
        streams = get_active_backend()[0].supports_return_generator
        parallel = joblib.Parallel(
            self._n_jobs,
            prefer="threads",
            batch_size=1,
            return_as="generator" if streams else "list",
        )
        self._running = parallel(joblib.delayed(_call)(function, task.arguments) for task in tasks)
        return self._running

    def share(self, function: Callable[[Any], Any], parts: Sequence[Any]) -> Iterator[Any]:
        """Map over this machine's threads, for work on arrays too large to send or to record."""
        if len(parts) == 1:
            return map(function, parts)
        n_jobs = self._n_jobs if self._in_threads else -1
        parallel = joblib.Parallel(n_jobs, backend="threading", return_as="generator")
        self._running = parallel(map(joblib.delayed(function), parts))
        return self._running

    def stage(self, work: Callable[[], Any]) -> Any:
        """Return ``work()``, and checkpoint it in place of its tasks' bulky results."""
        return self._checkpoint.stage(work) if self._checkpoint else work()

    def cancel(self) -> None:
        """Drop the tasks that have not started."""
        if getattr(self._running, "gi_frame", None):
            with warnings.catch_warnings(action="ignore"):  # joblib counts the dropped tasks.
                self._running.close()


@contextmanager
def exit_on_sigterm() -> Iterator[None]:
    """Make SIGTERM unwind the stack, as Ctrl-C does, unless the program handles it itself."""
    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if ours:
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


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
        job = Job(rng, n_jobs, Progress(label, progress), record)
        if record:
            record.claim({"kind": label, **identity, "seed": job.key}, job.seed)
        stack.callback(job.progress.close)
        stack.callback(job.cancel)
        yield job
