"""Checkpoints that hold no result, but the rounds, searches and libraries that led to one.

Release 0.3 wrote the checkpoints in ``older/``, and gave the values that are expected here.
"""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import fastda
from fastda import storage
from fastda.formats import steps
from fastda.jobs import runner
from fastda.reliability import ONE_GROUP

from ..calls import assert_identical, without_advice
from .test_checkpoint import forbid_tasks, forget_retired_classes, interrupt_after

pytestmark = pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")

OLDER = Path(__file__).parent / "older"
MODEL = fastda.Mixture(fastda.Poisson(), 2)
COUNTS = np.repeat(np.arange(9), [9, 17, 17, 14, 11, 8, 5, 3, 1])
CALLS = {
    "thinned": {"draws": 400, "chains": 2},
    "asked": {"draws": 50, "chains": 2, "thin": 30, "warmup": 0},
    "auto": {"draws": "auto", "thin": 12},
}


def run(call, folder):
    return fastda.sample(MODEL, COUNTS, **CALLS[call], rng=0, checkpoint=folder)


@pytest.mark.parametrize(
    ("call", "draws", "thin", "acceptance", "fit"),
    [
        ("thinned", 400, 8, 0.8184803001876173, -172.46493009976584),
        ("asked", 50, 30, 0.824, -172.46590512965423),
        ("auto", 782, 12, 0.7977141943734015, -172.4730058583707),
    ],
)
def test_the_last_round_is_the_one_that_its_release_returned(
    call, draws, thin, acceptance, fit, tmp_path, monkeypatch
):
    forbid_tasks(monkeypatch)
    forget_retired_classes(monkeypatch)
    post = run(call, shutil.copytree(OLDER / call, tmp_path / call))
    assert (post.settings["draws"], post.settings["thin"]) == (draws, thin)
    assert (post._acceptance, post.log_likelihood.mean()) == pytest.approx((acceptance, fit), 1e-12)


@pytest.mark.parametrize(("call", "lost"), [("thinned", 1), ("thinned", 2), ("asked", 2)])
def test_a_record_that_stops_short_is_not_taken_for_finished(call, lost, tmp_path, monkeypatch):
    folder = shutil.copytree(OLDER / call, tmp_path / call)
    with monkeypatch.context() as patch:
        patch.setattr(steps, "STEPS", steps.STEPS[:2])
        tasks = folder / "stage-0-from-0.npz"
        storage.write(tasks, storage.read(tasks)[:-lost])
    if call == "asked":  # Its first round is whole, and only its thinning shows that it went on.
        (folder / "stage-library-2.npz").unlink()
    assert run(call, folder).settings["thin"] > 1
    assert (folder / "stage-result.npz").exists()


def one_group(**options):
    data = np.sin(np.arange(30)) + np.sin(np.arange(30) ** 2)
    model = fastda.Mixture(fastda.Normal(), 2)
    return fastda.sample(model, data, draws=8, chains=2, thin=1, **options)


def modes(**options):
    data = 3 * (np.repeat([-4.0, 0, 4], 3) + np.tile([-0.3, 0, 0.3], 3))
    model = fastda.Mixture(fastda.Normal(mean=0, kappa=1, shape=2, scale=0.5), 2)
    return fastda.spectrum(model, data, method="chain", tol=0.1, max_draws=10**5, **options)


def comparison(**options):
    data = np.random.default_rng(0).normal(np.repeat([0, 0, 0, 6], 30))[60:]
    return fastda.compare_k(fastda.Mixture(fastda.Normal(), 3), data, tol=0.3, **options)


@pytest.mark.parametrize(
    ("name", "call"), [("one-group", one_group), ("modes", modes), ("comparison", comparison)]
)
def test_a_finished_job_needs_none_of_the_classes_that_it_recorded(
    name, call, tmp_path, monkeypatch
):
    forbid_tasks(monkeypatch)
    forget_retired_classes(monkeypatch)
    folder = shutil.copytree(OLDER / name, tmp_path / name)
    for _ in range(2):
        found = call(checkpoint=folder)
        printed = json.loads((OLDER / "printed.json").read_text())[name]
        if name == "modes":  # 0.3 left the bulk's first eigenvalue out of those of FS.
            printed = printed.replace("0.3510 +- 7.1e-03  0.3510", "0.4394 +- 6.0e-03  0.3510")
            printed = printed.replace("0.1897 +- 6.0e-03  0.1897", "0.3510 +- 7.1e-03  0.1897")
        assert without_advice(str(found)) == without_advice(printed)
        assert (ONE_GROUP in found.warnings) == (name == "one-group")


def test_an_unfinished_chain_method_surveys_again(tmp_path):
    folder = shutil.copytree(OLDER / "modes", tmp_path / "work")
    (folder / "stage-rare.npz").unlink()
    assert_identical(modes(checkpoint=folder), modes(rng=0))


def test_the_priors_warning_outlasts_the_work_that_is_repeated(tmp_path, monkeypatch):
    folder = shutil.copytree(OLDER / "one-group", tmp_path / "work")
    (folder / "stage-0-from-0.npz").unlink()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        interrupt_after(1, patch)
        one_group(checkpoint=folder)
    assert not (folder / "stage-library-1.npz").exists()
    assert ONE_GROUP in one_group(checkpoint=folder).warnings


def test_a_job_that_starts_again_may_have_any_stages(tmp_path, monkeypatch):
    """Older releases gave the job's own tasks and those of its first stage one name."""
    folder = shutil.copytree(OLDER / "one-group", tmp_path / "work")
    (folder / "stage-0-from-0.npz").unlink()
    ran = []

    def other_sampler(job, *arguments):
        def run_task(number):
            list(job.map(ran.append, [runner.Task((number,), 0.0)]))

        def stopped():
            run_task(2)
            raise KeyboardInterrupt

        run_task(1)
        job.stage(stopped)

    monkeypatch.setattr(sys.modules["fastda.sampling.sample"], "sample_with_jumps", other_sampler)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            one_group(checkpoint=folder)
    assert ran == [1, 2]
