"""A job that is resumed under another plan repeats what does not match, and never mixes the two."""

import copy
import re
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import fastda
from fastda.jobs import checkpoint, costs
from fastda.jobs.runner import Job, Task, start_job

from ..calls import JOBS, MODEL, assert_identical
from ..naive import DATA_1, PAPER, two_groups
from .test_checkpoint import interrupt_after

pytestmark = pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")

COST = re.compile(r"[A-Z_]*(SECONDS|COST|BUDGET|TASK)[A-Z_]*")


def gap(result):
    return result.fs.gap, result.fs.gap_stderr


def mean_fit(post):
    return post.log_likelihood.mean(), post.log_likelihood.std() / 5  # 25 effective draws.


def by_normal_laws(**given):
    data = np.random.default_rng(0).normal(np.repeat([0, 4], 600))
    return fastda.compare_k(MODEL, data, k=[2, 3], tol=0.5, **given).evidences[0]


# With each job, an estimate and its error, if it has stages that stay whichever plan made them.
SMALL_JOBS = {
    "jump": (JOBS["jump"], mean_fit),
    "auto": (lambda **given: fastda.sample(MODEL, two_groups(9), draws="auto", **given), mean_fit),
    "evidence": (
        lambda **given: fastda.evidence(MODEL, np.sin(np.arange(25)), tol=0.01, **given),
        lambda result: (result.log_evidence, result.stderr),
    ),
    "completed": (
        lambda **given: fastda.sample(
            fastda.Mixture(fastda.StudentT(), 2), two_groups(9), draws=200, thin=1, **given
        ),
        mean_fit,
    ),
    "laws": (by_normal_laws, lambda result: (result.log_evidence, result.stderr)),
    "matrix": (
        lambda **given: fastda.transition_matrix(PAPER, DATA_1[:5], draws_per_row=10**5, **given),
        None,
    ),
    "pooled": (
        lambda **given: fastda.transition_matrix(PAPER, DATA_1[:3], tol=2e-5, **given),
        None,
    ),
    "spectrum": (lambda **given: fastda.spectrum(PAPER, DATA_1[:4], tol=5e-5, **given), None),
    "chain": (
        lambda **given: fastda.spectrum(
            PAPER, DATA_1, method="chain", tol=0.1, max_draws=100_000, **given
        ),
        gap,
    ),
}


def scan(run):
    """Return a job's result, how many tasks it has, and each cost model or constant it reads."""
    codes, tasks = {}, []

    def note(frame, event, argument):
        if event == "call":
            codes[frame.f_code] = frame.f_globals
            if frame.f_code.co_qualname == "Progress.advance":
                tasks.append(None)

    sys.setprofile(note)
    try:
        result = run(rng=0, n_jobs=1)
    finally:
        sys.setprofile(None)
    found = set()
    for code, names in codes.items():
        module = names.get("__name__", "")
        if module == costs.__name__ and code.co_name in names:
            found.add((module, code.co_name))
        if module.startswith("fastda."):
            read = filter(COST.fullmatch, code.co_names)
            found |= {(module, name) for name in read if isinstance(names.get(name), int | float)}
    return result, len(tasks), sorted(found)


def retune(module, name, patch):
    """Make a cost five times as large, or a time allowed a fiftieth as long."""
    old = getattr(sys.modules[module], name)
    new = (lambda *sizes: 5 * old(*sizes)) if callable(old) else type(old)(old / 50) or 2 * old
    patch.setattr(sys.modules[module], name, new)


def check_what_is_replayed(patch):
    """Require of each recorded result that its task, as it is now, would give the same."""
    unchecked = Job.map

    def checked(job, function, tasks):
        for task, result in zip(tasks, unchecked(job, function, tasks), strict=True):
            if job._checkpoint and job._checkpoint._is_replaying:
                arguments = copy.deepcopy(task.arguments + task.incidentals)
                assert_identical(result, function(*arguments))
            yield result

    patch.setattr(Job, "map", checked)


def is_identical(first, second):
    try:
        assert_identical(first, second)
    except AssertionError:
        return False
    return True


@pytest.mark.parametrize("kind", SMALL_JOBS)
def test_any_cost_may_change_before_a_job_is_resumed(kind, tmp_path, monkeypatch):
    run, estimate = SMALL_JOBS[kind]
    run(rng=0, n_jobs=1)  # So that compiling is not scanned.
    old, tasks, changes = scan(run)
    assert len(changes) >= 2
    for third in (1, 2):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            interrupt_after(third * tasks // 3, patch)
            run(rng=0, n_jobs=1, checkpoint=tmp_path / str(third))
    check_what_is_replayed(monkeypatch)
    for number, change in enumerate(changes):
        folder = shutil.copytree(tmp_path / str(1 + number % 2), tmp_path / "-".join(change))
        with monkeypatch.context() as patch:
            retune(*change, patch)
            resumed = run(n_jobs=1, checkpoint=folder)
            if estimate:
                (first, error), (second, other) = estimate(old), estimate(resumed)
                assert abs(first - second) <= 5 * np.hypot(error, other), change
            else:
                assert is_identical(resumed, old) or is_identical(resumed, run(rng=0)), change
        assert_identical(run(checkpoint=folder), resumed)


def summed(job, parts):
    return sum(job.map(np.sum, [Task((np.array(part),), 0.0) for part in parts]))


def toy(folder, first, second):
    """A job whose last stage depends on all before it, unseen."""
    with start_job("toy", {}, 0, 1, False, folder) as job:
        total = summed(job, first)
        total += job.stage(lambda: summed(job, second))
        return job.stage(lambda: 10 * total, "last")


@pytest.mark.parametrize("interval", [0.0, 100.0], ids=["a file a task", "one file"])
@pytest.mark.parametrize("plan", [([[1], [9], [3]], [[4]]), ([[1], [2], [3]], [[4], [5]])])
def test_all_that_follows_a_mismatch_is_discarded_wherever_a_kill_comes(
    plan, interval, tmp_path, monkeypatch
):
    monkeypatch.setattr(checkpoint, "_SECONDS_BETWEEN_WRITES", interval)
    old_plan, unlink = ([[1], [2], [3]], [[4]]), Path.unlink
    assert toy(tmp_path / "old", *old_plan) == 100
    for removals in range(5):
        for name, last_plan in (("back", old_plan), ("on", plan)):
            folder = shutil.copytree(tmp_path / "old", tmp_path / f"{name}-{removals}")
            allowed = iter(range(removals))

            def dying(path, missing_ok=False, allowed=allowed):
                if path.suffix == ".npz" and next(allowed, None) is None:
                    raise KeyboardInterrupt
                unlink(path, missing_ok)

            with monkeypatch.context() as patch, suppress(KeyboardInterrupt):
                patch.setattr(Path, "unlink", dying)
                toy(folder, *plan)
            assert toy(folder, *last_plan) == toy(None, *last_plan)
