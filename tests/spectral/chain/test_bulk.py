"""The gaps that plain runs see, against those of a small chain."""

import math

import numpy as np
import pytest

import fastda
from fastda.spectral.chain.bulk import CHAINS, bulk_gaps

from ...calls import assert_identical
from ...naive import DATA_1, PAPER
from . import exact


def bulk_of(chain, tol, budget):
    starts = [np.roll(chain.modes[0], shift, axis=0) for shift in range(CHAINS)]
    with exact.job() as job:
        return bulk_gaps(job, chain.problem, starts, 2, tol, budget)


@pytest.mark.parametrize("k", [2, 3])
def test_each_sector_has_the_gap_of_the_small_chain(k):
    chain = exact.quick(k)
    found = bulk_of(chain, tol=0.01, budget=150_000)
    assert found.reached and found.sweeps < 150_000
    for gaps, truth in ((found.free, chain.free_gaps), (found.labelled, chain.labelled_gaps)):
        exact.assert_near(math.exp(gaps[0].log), truth[0], gaps[0].error)
        assert gaps[0].error * truth[0] < 0.01


def test_an_error_out_of_reach_spends_the_budget_and_no_more():
    found = bulk_of(exact.quick(2), tol=1e-4, budget=20_000)
    assert not found.reached and 18_000 < found.sweeps <= 20_000


def test_labels_that_seldom_switch_leave_a_bound_that_is_true():
    chain = exact.three_labels()
    slowest = bulk_of(chain, tol=0.01, budget=8000).labelled[0]
    assert slowest.is_bound and chain.labelled_gaps[0] < math.exp(slowest.log) < 0.01


def test_a_checkpoint_keeps_the_tallies_and_not_the_sweeps(tmp_path, monkeypatch):
    monkeypatch.setattr("fastda.jobs.runner.Job.result", lambda job, work: work())  # Unfinished.
    options = {"method": "chain", "tol": 1e-5, "max_draws": 99_000, "rng": 0}
    with pytest.warns(fastda.ReliabilityWarning, match="tol=1e-05"):
        unbroken = fastda.spectrum(PAPER, DATA_1, **options)
        fastda.spectrum(PAPER, DATA_1, checkpoint=tmp_path, **options)
        assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 300_000
        for later in tmp_path.glob("stage-[1-9].npz"):
            later.unlink()
        assert_identical(fastda.spectrum(PAPER, DATA_1, checkpoint=tmp_path, **options), unbroken)
