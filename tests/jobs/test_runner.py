import dataclasses
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import joblib
import numba
import numpy as np
import pytest
import threadpoolctl

from fastda.cli.main import main
from fastda.jobs import progress
from fastda.jobs.runner import Task, start_job
from fastda.jobs.workers import interruptibly
from fastda.models import assistants
from fastda.models.problem import Problem
from fastda.spectral.matrix import matrices as module

from ..calls import JOBS, assert_identical
from ..naive import DATA_1, PAPER, brief

# joblib keeps its processes from one test to the next, so long as these options stay the same.
PROCESSES = {"backend": "loky", "n_jobs": 2, "max_nbytes": 1000}


@cache
def serial(kind):
    return JOBS[kind](rng=0, n_jobs=1)


@pytest.mark.parametrize("kind", JOBS)
@pytest.mark.parametrize(
    "config", [{"backend": "threading", "n_jobs": 3}, PROCESSES], ids=["threads", "processes"]
)
def test_one_seed_gives_the_same_bits_on_any_workers(kind, config):
    expected = serial(kind)
    with joblib.parallel_config(**config):
        assert_identical(JOBS[kind](rng=0), expected)


def test_a_seed_and_its_generator_agree_and_other_seeds_differ():
    first, same, other = (
        brief(PAPER, DATA_1, draws=5, rng=rng) for rng in (7, np.random.default_rng(7), 8)
    )
    assert (first.seed, same.seed) == (7, None)
    assert (first.log_likelihood == same.log_likelihood).all()
    assert len(np.unique([first.log_likelihood, other.log_likelihood])) == 40


def place():
    time.sleep(0.02)
    return os.getpid(), threading.get_ident()


def places(**config):
    with joblib.parallel_config(**config), start_job("test", {}, 0, None, False) as job:
        return set(job.map(place, [Task((), 1.0)] * 12))


def test_a_surrounding_parallel_config_is_honoured():
    assert places(n_jobs=1) == {place()}
    assert len(places(n_jobs=3)) == 3
    assert len(places()) == min(joblib.cpu_count(), 12)
    assert os.getpid() not in {pid for pid, _ in places(**PROCESSES)}


# Warning filters are shared by all threads, so one that ends can undo the other's.
@pytest.mark.filterwarnings("ignore:.* converged:fastda.ReliabilityWarning")
def test_two_threads_fit_at_once_and_leave_blas_as_it_was():
    expected = [serial(kind) for kind in JOBS]
    before = threadpoolctl.threadpool_info()
    with ThreadPoolExecutor(2) as pool:
        together = pool.map(lambda kind: JOBS[kind](rng=0), JOBS)
        for found, alone in zip(together, expected, strict=True):
            assert_identical(found, alone)
    assert threadpoolctl.threadpool_info() == before


def fit_again(kind):
    return JOBS[kind](rng=0, n_jobs=2)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("kind", ["sample", "spectrum"])
def test_a_process_fits_forks_and_fits_again(kind):
    before = fit_again(kind)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_identical(pool.apply_async(fit_again, [kind]).get(timeout=120), before)


def test_a_thread_that_outlives_the_main_one_can_finish_a_job():
    script = (
        "import threading, fastda\n"
        "def work():\n"
        "    threading.main_thread().join()\n"
        "    print(fastda.spectrum(fastda.Mixture(fastda.Normal(), 2), range(8), rng=0).method)\n"
        "threading.Thread(target=work).start()"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "matrix\n"


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_local_work_keeps_to_n_jobs_under_a_process_backend(n_jobs):
    with joblib.parallel_config("loky"), start_job("test", {}, 0, n_jobs, False) as job:
        used = set(job.share(lambda _: place(), range(8)))
    assert len(used) == min(n_jobs, joblib.cpu_count())


def test_ctrl_c_does_not_wait_for_a_long_library_call():
    release, finished = threading.Event(), []

    def tick(seconds):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interruptibly(lambda: finished.append(release.wait(60)), tick)
    assert not finished
    release.set()
    with pytest.raises(ZeroDivisionError):
        interruptibly(lambda: 1 / 0, lambda seconds: None)


@pytest.mark.parametrize("call", [lambda m: m.spectrum(), lambda m: m.chi_squared(0, 1)])
def test_work_on_finished_matrices_reports_progress(call, monkeypatch):
    matrices, reports, solve = dataclasses.replace(serial("matrix")), [], module.eigenfunctions
    monkeypatch.setattr(module, "eigenfunctions", lambda flows: time.sleep(0.3) or solve(flows))
    monkeypatch.setattr(progress.Progress, "advance", lambda self, work: reports.append(work))
    call(matrices)
    assert len(reports) > 1


def test_progress_never_runs_backwards():
    bar, shares = progress.Progress("work", False), []
    for ahead in (2, 100, 0, 1000, -900, 0):
        bar.expect(ahead)
        bar.advance(1)
        shares.append(bar.share)
    assert shares[0] == 0.5 and (np.diff(shares) > 0).all() and shares[-1] < 1


def test_progress_is_a_bar_on_a_terminal_and_lines_in_a_log(capsys, monkeypatch):
    JOBS["matrix"]()
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "_FIRST_LINE_AFTER", 0.0)
    JOBS["matrix"](progress=True)
    log = capsys.readouterr().err
    assert 2 <= log.count("\n") < 20 and "\r" not in log and "transition matrix: 100%" in log
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    bar = progress.Progress("work", None)
    bar.expect(2)
    time.sleep(0.35)
    bar.advance(1)
    assert "\rwork:  50%" in capsys.readouterr().err
    bar.close()


@pytest.mark.parametrize(("shown", "lines"), [(None, 1), (False, 0)])
def test_a_terminal_is_told_once_of_compiling(shown, lines, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    progress._say_compiling.cache_clear()
    with start_job("work", {}, 0, 1, shown):
        assert not capsys.readouterr().err
        assert numba.njit(lambda: 1)() + numba.njit(lambda: 2)() == 3
    assert capsys.readouterr().err.count("compiling") == lines


@pytest.fixture
def cluster():
    """Two worker processes on loopback."""
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as local, Client(local) as client:
        yield client


def test_a_dask_cluster_gives_the_local_result_even_if_a_worker_dies(
    cluster, tmp_path, monkeypatch, capsys
):
    expected, pids = (
        {kind: serial(kind) for kind in ("matrix", "jump")},
        list(cluster.run(os.getpid).values()),
    )
    with joblib.parallel_config("dask"):
        for kind in ("matrix", "jump"):
            assert_identical(JOBS[kind](rng=0), expected[kind])
        assert sum(cluster.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 10

        def kill_a_worker(self, work):
            if len(pids) == 2:
                os.kill(pids.pop(), signal.SIGKILL)

        with monkeypatch.context() as patch:
            patch.setattr(progress.Progress, "advance", kill_a_worker)
            assert_identical(JOBS["matrix"](rng=0), expected["matrix"])
        assert len(pids) == 1

    np.savetxt(tmp_path / "z.csv", DATA_1[:5])
    flags = ["matrix", str(tmp_path / "z.csv"), "-k", "2", "--seed", "1"]
    line = [sys.executable, "-m", "fastda", *flags, "--scheduler", cluster.scheduler.address]
    assert main(flags) == 0
    assert subprocess.check_output(line, text=True) == capsys.readouterr().out


def test_a_job_waits_for_a_clusters_first_worker_and_uses_it_though_it_is_alone():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=0, processes=False, protocol="tcp", **options) as queue,
        Client(queue),
    ):
        threading.Timer(0.5, queue.scale, [1]).start()
        used = places(backend="dask", wait_for_workers_timeout=0.01)
    assert len(used) == 1 and used != {place()}


def fit_in_a_worker(n_jobs):
    from distributed import get_worker

    get_worker()
    return JOBS["jump"](rng=0, n_jobs=n_jobs)


def fail_in_a_worker():
    with pytest.raises(ZeroDivisionError), start_job("test", {}, 0, None, False) as job:
        list(job.map(divmod, [Task((1, 0), 1.0)]))


@pytest.mark.filterwarnings("ignore:.* converged: ")  # Threads undo each other's filters.
@pytest.mark.parametrize("n_jobs", [1, None])
def test_jobs_that_fill_a_clusters_threads_do_not_wait_for_each_other(n_jobs):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
    options["protocol"] = "tcp"
    calls = [joblib.delayed(fail_in_a_worker)(), *[joblib.delayed(fit_in_a_worker)(n_jobs)] * 2]
    expected = serial("jump")
    with LocalCluster(n_workers=1, processes=False, **options) as local, Client(local):
        with joblib.parallel_config("dask"):
            _, *fits = joblib.Parallel(-1, batch_size=1, timeout=60)(calls)
        assert (local.workers[0].state.executed_count > 10) == (n_jobs is None)
    for fit in fits:
        assert_identical(fit, expected)


def default_threads():
    with start_job("test", {}, 0, None, False) as job:
        return job.workers.threads


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_a_job_in_a_joblib_worker_takes_its_share_of_the_cores(backend):
    cores = joblib.cpu_count()
    calls = [joblib.delayed(default_threads)()] * 4
    with joblib.parallel_config(**PROCESSES | {"backend": backend}):
        assert joblib.Parallel(max(cores, 2))(calls) == [1] * 4
    assert joblib.Parallel(1)(calls) == [default_threads()] * 4


def test_an_assistant_rests_when_it_loses_its_core(monkeypatch):
    rests = []

    class Finished(threading.Event):
        def wait(self, seconds):
            rests.append(seconds)
            return len(rests) > 1

    monkeypatch.setattr(assistants, "_rest_ends", 0.0)

    monkeypatch.setattr(assistants, "assist", lambda allocator: time.sleep(0.02) or True)
    assistants._help_out(Problem.of(PAPER, DATA_1).sweeper.for_kernel().allocator, Finished())
    assert rests[0] == 0 and rests[1] > 0.2
