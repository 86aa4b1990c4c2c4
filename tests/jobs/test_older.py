"""Finished runs of several rounds, whose last is found in a record that holds no result.

Release 0.3 wrote the checkpoints in ``older/``, and gave the values that are expected here.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import fastda
from fastda import storage
from fastda.formats import steps

from .test_checkpoint import forbid_tasks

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
