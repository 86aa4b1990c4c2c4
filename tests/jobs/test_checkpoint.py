import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import fastda
from fastda import storage
from fastda.formats import steps
from fastda.jobs import checkpoint, costs, progress, runner
from fastda.models.problem import Problem
from fastda.priors.defaults import with_fitted_prior

from ..calls import JOBS, assert_identical
from ..naive import DATA_1, PAPER, brief


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def interrupt_after(tasks, patch):
    """Press Ctrl-C once so many tasks are done."""
    countdown = iter(range(tasks, -1000, -1))

    def advance(self, work):
        if next(countdown) == 1:
            raise KeyboardInterrupt

    patch.setattr(progress.Progress, "advance", advance)


def forbid_tasks(patch):
    patch.setattr(runner.Job, "_run", lambda job, f, tasks: pytest.fail("ran") if tasks else ())


def forget_retired_classes(patch):
    """Let no file name a class of the search, the library or the evidence's estimators."""
    for name in ("Estimate", "Library", "Modes", "States", "Survey", "_Search"):
        patch.delitem(storage._RECORDS, name, raising=False)


# The seed is left to chance, and on some a small budget runs out. Its warning is compared too.
@pytest.mark.filterwarnings("ignore:the budget ran out")
@pytest.mark.parametrize("kind", JOBS)
def test_a_job_resumes_to_the_same_bits_without_repeating_work(kind, tmp_path, monkeypatch):
    recorded, record = [], checkpoint.Checkpoint.record
    monkeypatch.setattr(
        checkpoint.Checkpoint,
        "record",
        lambda self, outline, result: recorded.append(outline) or record(self, outline, result),
    )
    for tasks, n_jobs in ((1, 2), (4, 1)):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            interrupt_after(tasks, patch)
            JOBS[kind](checkpoint=tmp_path / "broken", n_jobs=n_jobs)
    resumed = JOBS[kind](checkpoint=tmp_path / "broken", n_jobs=8)
    in_three_runs, recorded[:] = list(recorded), []
    assert_identical(resumed, JOBS[kind](rng=resumed.seed, checkpoint=tmp_path / "unbroken"))
    assert in_three_runs == recorded

    forbid_tasks(monkeypatch)
    assert_identical(JOBS[kind](checkpoint=tmp_path / "broken"), resumed)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"data": DATA_1[1:5]}, "data"),
        ({"model": fastda.Mixture(fastda.Normal(), 2)}, "model"),
        ({"draws": 11}, "draws"),
        ({"init": [0, 1, 0, 1]}, "init"),
        ({"rng": 1}, "seed"),
    ],
)
def test_another_jobs_checkpoint_is_refused_and_left_alone(tmp_path, change, named):
    job = {"model": PAPER, "data": DATA_1[:4], "draws": 10, "rng": 0, "checkpoint": tmp_path}
    brief(**job)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=f"differs in its {named}:"):
        brief(**job | change)
    assert contents(tmp_path) == before


VALUES = np.random.default_rng(0).normal(np.repeat([0, 6], 4))
TABLE = {"y": VALUES, "x": np.cos(np.arange(8))}

# Each states a value that the rough prior has too, and that the fitted prior would replace.
STATED = {
    "kappa": (fastda.Normal(), fastda.Normal(kappa=0.01), VALUES),
    "shape": (fastda.Normal(), fastda.Normal(shape=2), VALUES),
    "matrix": (fastda.MultivariateNormal(), fastda.MultivariateNormal(kappa=0.01), TABLE),
    "t": (fastda.StudentT(), fastda.StudentT(kappa=0.01), TABLE),
    "regression": (fastda.Regression("y"), fastda.Regression("y", shape=2), TABLE),
    "part": (fastda.Independent(), fastda.Independent({"y": fastda.Normal(kappa=0.01)}), TABLE),
}


def open_job(family, data, folder):
    """Take a job as far as its prior."""
    problem = Problem.of(fastda.Mixture(family, 2), data)
    with runner.start_job("test", problem.identity(), 0, 1, False, folder) as job:
        return with_fitted_prior(job, problem)[0].model.family


@pytest.mark.parametrize("case", STATED)
def test_a_stated_prior_is_another_job_than_one_left_out(case, tmp_path):
    *families, data = STATED[case]
    for number, (first, second) in enumerate([families, families[::-1]]):
        open_job(first, data, tmp_path / str(number))
        with pytest.raises(ValueError, match="differs in its stated prior"):
            open_job(second, data, tmp_path / str(number))


@pytest.mark.parametrize("case", STATED)
def test_an_older_checkpoint_never_replaces_a_stated_value(case, tmp_path):
    left_out, stated, data = STATED[case]
    for name, family in (("left out", left_out), ("stated", stated)):
        fitted = open_job(family, data, tmp_path / name)
        manifest = storage.read(tmp_path / name / "job.npz")
        del manifest["identity"]["stated prior"]
        rough = Problem.of(fastda.Mixture(family, 2), data).model
        manifest["identity"]["model"] = checkpoint._fingerprint(rough, version=3)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(steps, "STEPS", steps.STEPS[:2])
            storage.write(tmp_path / name / "job.npz", manifest)
        assert open_job(family, data, tmp_path / name) == fitted
    with pytest.raises(ValueError, match="differs in its stated prior"):
        open_job(stated, data, tmp_path / "left out")


def test_two_jobs_cannot_share_a_folder(tmp_path):
    with (
        runner.start_job("test", {}, 0, 1, False, tmp_path),
        pytest.raises(ValueError, match="in use"),
    ):
        JOBS["matrix"](checkpoint=tmp_path)


def test_a_full_disk_leaves_the_checkpoint_whole(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        interrupt_after(2, patch)
        JOBS["matrix"](rng=0, checkpoint=tmp_path)
    before = contents(tmp_path)

    def full(file, **arrays):
        file.write(b"PK half a file")
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space left"):
        patch.setattr(np, "savez", full)
        patch.setattr(checkpoint, "_SECONDS_BETWEEN_WRITES", 0)
        JOBS["matrix"](rng=0, checkpoint=tmp_path)
    assert contents(tmp_path) == before
    assert_identical(JOBS["matrix"](rng=0, checkpoint=tmp_path), JOBS["matrix"](rng=0))


def test_the_command_survives_signals(tmp_path):
    JOBS["matrix"]()  # So that the commands find the kernels compiled.
    np.savetxt(tmp_path / "z.csv", DATA_1[:9])
    flags = "matrix z.csv -k 2 --draws-per-row 50000 --checkpoint work --out out.npz"
    line = [sys.executable, "-m", "fastda", *flags.split()]
    # Writing after every task lets the test see that the job is under way, on any machine.
    eager = (
        "import sys, fastda.jobs.checkpoint as c, fastda.cli.main as m; "
        "c._SECONDS_BETWEEN_WRITES = 0; sys.exit(m.main())"
    )
    for number, code in ((signal.SIGKILL, -9), (signal.SIGTERM, 143), (signal.SIGINT, 130)):
        parts = len(list(tmp_path.glob("work/stage*")))
        job = subprocess.Popen(
            [sys.executable, "-c", eager, *line[3:], "--jobs", "1"],
            cwd=tmp_path,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        while len(list(tmp_path.glob("work/stage*"))) < parts + 2 and job.poll() is None:
            time.sleep(0.01)
        os.kill(job.pid, number)
        assert job.wait(60) == code and not (tmp_path / "out.npz").exists()
    subprocess.run(line, cwd=tmp_path, check=True)
    resumed = fastda.load(tmp_path / "out.npz")
    unbroken = fastda.transition_matrix(
        resumed.model, resumed.data, **resumed.settings, rng=resumed.seed
    )
    assert_identical(resumed, unbroken)


def test_a_checkpoint_keeps_its_plan_when_the_cost_models_change(tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        interrupt_after(3, patch)
        JOBS["matrix"](rng=0, checkpoint=tmp_path)
    expected = JOBS["matrix"](rng=0)
    monkeypatch.setattr(costs, "row_draw", lambda *sizes: 1e-5)
    assert_identical(JOBS["matrix"](checkpoint=tmp_path), expected)


def test_a_system_without_locks_says_so(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "fcntl", None)
    with pytest.warns(UserWarning, match="cannot be locked"):
        checkpoint.Checkpoint(tmp_path).close()
