"""Where calls run: on this machine's threads, or as a surrounding `joblib.parallel_config` says.

Threads and Dask are given their calls directly. Through joblib, threads would be polled only
every 10 ms, and a cluster would be sized once, at the start, by the workers that had come.
"""

import math
import multiprocessing
import os
import threading
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

import joblib
from joblib.parallel import get_active_backend

from . import cgroups
from .blas import one_blas_thread

Call = Callable[[], Any]

_WORTH_SHARING = 0.002  # Seconds. Shorter work is done before a thread has woken.
_CALLS_AHEAD = 4  # For each worker: enough to keep it busy, and few results wait in memory.


def usable_cores() -> int:
    """Return the cores that CPU affinity and every cgroup's quota allow."""
    return min([joblib.cpu_count(), *map(math.ceil, cgroups.cpu_quotas())])


def _default_cores(cores: int, nesting_level: int | None) -> int:
    """Return all the cores, or only its share of them to a job that runs in a joblib worker.

    joblib tells a worker process its share. A worker thread cannot know it, and so takes one.
    """
    if not nesting_level:
        return cores
    share = os.environ.get("NUMBA_NUM_THREADS", "")
    is_told = share.isdigit() and multiprocessing.parent_process() is not None
    return min(int(share), cores) if is_told else 1


def _is_in_dask_worker() -> bool:
    from distributed import get_worker

    try:
        get_worker()
    except ValueError:
        return False
    return True


def _call(call: Call) -> Any:
    # Given bare arrays, Dask would scatter them on a worker, and lose them with it.
    with one_blas_thread():
        return call()


def _in_order(
    submit: Callable[[Call], Any], calls: Sequence[Call], workers: Callable[[], int]
) -> Iterator[Any]:
    """Yield the calls' results in order, keeping a few under way for each of the workers."""
    waiting, running = deque(calls), deque[Any]()
    try:
        while waiting or running:
            room = _CALLS_AHEAD * workers() - len(running) if waiting else 0
            running.extend(submit(waiting.popleft()) for _ in range(min(room, len(waiting))))
            yield running[0].result()
            running.popleft()
    finally:
        for future in running:
            future.cancel()


class Workers:
    """The workers of one job.

    Attributes
    ----------
    threads : int
        How many of this machine's cores the job may use.
    local : bool
        Whether its tasks run in this process.
    """

    def __init__(self, n_jobs: int | None) -> None:
        self._backend = get_active_backend(prefer="threads")[0]
        self._cores = usable_cores()
        wanted = n_jobs or get_active_backend()[1]
        if wanted is None:
            wanted = _default_cores(self._cores, self._backend.nesting_level)
        self._n_jobs = wanted if wanted > 0 else max(self._cores + 1 + wanted, 1)
        self.local = bool(getattr(self._backend, "uses_threads", False))
        self._client = getattr(self._backend, "client", None)
        # A job in one of a Dask worker's threads must use that thread or give it up. If it only
        # waited there, a few such jobs would leave no thread for their own tasks.
        self._holds_a_thread = self._client is not None and _is_in_dask_worker()
        self._seceded = ExitStack()
        if self._holds_a_thread and wanted == 1:
            self.local, self.threads = True, 1
        elif not threading.main_thread().is_alive():
            self.threads = 1  # Python starts no pool once the main thread has ended.
        elif self.local:
            self.threads = self._backend.effective_n_jobs(self._n_jobs)
        else:
            self.threads = min(self._n_jobs, self._cores)
        self._pool: ThreadPoolExecutor | None = None
        self._running: Any = None

    def threads_for_each(self, calls: int) -> int:
        """Return how many cores each of so many calls, run side by side, may keep busy."""
        if not self.local or self.threads < 2 * calls:
            return 1
        return max(min(self.threads, self._cores) // calls, 1)

    def run(self, calls: Sequence[Call], seconds: float) -> Iterator[Any]:
        """Yield the results, in order, of calls that take about so many seconds in all."""
        if not calls or (self.local and seconds < _WORTH_SHARING):
            return (call() for call in calls)
        if self.local:
            return self.run_here(calls)
        self._running = self._on_cluster(calls) if self._client else self._with_joblib(calls)
        return self._running

    def run_here(self, calls: Sequence[Call]) -> Iterator[Any]:
        """Yield the results, in order, from this machine's threads."""
        if len(calls) == 1 or self.threads == 1:
            return (call() for call in calls)
        pool = self._pool = self._pool or ThreadPoolExecutor(self.threads)
        return _in_order(lambda call: pool.submit(_call, call), calls, lambda: self.threads)

    def _on_cluster(self, calls: Sequence[Call]) -> Iterator[Any]:
        """Run on a Dask cluster, where a call waits for as long as no worker has come."""
        client: Any = self._client
        if self._holds_a_thread:
            from distributed import worker_client

            self._seceded.enter_context(worker_client())  # The worker starts another thread.
            self._holds_a_thread = False

        def submit(call: Call) -> Any:
            return client.submit(_call, call, key=f"fastda-{uuid.uuid4().hex}")

        return _in_order(submit, calls, lambda: max(sum(client.nthreads().values()), 1))

    def _with_joblib(self, calls: Sequence[Call]) -> Any:
        form = "generator" if self._backend.supports_return_generator else "list"
        parallel = joblib.Parallel(self._n_jobs, batch_size=1, return_as=form)
        return parallel(map(joblib.delayed(_call), calls))

    def close(self) -> None:
        """Drop the calls that have not started."""
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)
        if getattr(self._running, "gi_frame", None):
            with warnings.catch_warnings(action="ignore"):  # joblib counts the dropped tasks.
                self._running.close()
        self._seceded.close()


def interruptibly(call: Call, tick: Callable[[float], None]) -> Any:
    """Return the result of one long library call, which runs in a thread so that Ctrl-C works.

    ``tick`` is told the seconds as they pass. An interrupted call runs on, unheeded.
    """
    if threading.current_thread() is not threading.main_thread():
        return call()
    outcome: dict[str, Any] = {}

    def run() -> None:
        try:
            outcome["result"] = _call(call)
        except BaseException as error:
            outcome["error"] = error

    thread, seconds = threading.Thread(target=run, daemon=True), 0.1
    thread.start()
    while thread.is_alive():
        thread.join(seconds)
        tick(seconds)
    if "error" in outcome:
        raise outcome["error"]
    return outcome["result"]
