import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

import fastda
from fastda.cli.main import main
from fastda.reliability import Kind
from fastda.selection import measures
from fastda.selection.results import Comparison
from fastda.sklearn import BayesianMixture

from ..calls import assert_identical
from ..jobs.test_checkpoint import forbid_tasks
from ..naive import DATA_1, PAPER, brief
from ..posterior.test_criteria import MCLUST

STORED = Path(__file__).parents[1] / "stored"


def test_the_table_has_each_ks_criteria_and_keeps_them(faithful, tmp_path, monkeypatch):
    model, data = fastda.Mixture(fastda.Normal(), 2), faithful["waiting"]
    options = {"k": [2, 1], "tol": 1, "rng": 0, "checkpoint": tmp_path / "work"}
    found = fastda.compare_k(model, data, **options)
    alone = len(data) * np.log(2 * np.pi * np.e * data.var(ddof=0))
    assert found.aic == pytest.approx([10 - 2 * MCLUST["V"][0], alone + 4], abs=1e-3)
    assert (found.bic[0], found.icl[0]) == pytest.approx(MCLUST["V"][2:], abs=1e-3)
    assert str(found).splitlines()[3].split()[-4:] == ["2078.0", "2096.0", "2105.2", "0.941"]
    assert found.entropy[1] == 1 and "skewed" not in str(found)

    found.save(tmp_path / "table.npz")
    assert_identical(fastda.load(tmp_path / "table.npz"), found)
    forbid_tasks(monkeypatch)
    assert_identical(fastda.compare_k(model, data, **options), found)


def test_a_k_with_no_maximum_has_dashes_and_a_note():
    found = fastda.compare_k(PAPER, [0, 0, 0, 5, 6, 7], rng=0)
    assert np.isnan(found.bic).tolist() == [False, True]
    assert str(found).splitlines()[4].split()[-4:] == ["-"] * 4
    assert found.notes[-1].kind is Kind.NO_MAXIMUM and "k = 2" in found.notes[-1]


def test_a_summed_k_has_criteria_too():
    found = fastda.compare_k(PAPER, [-1, 1, 99, 101], k=[2], rng=0)
    assert found.aic == pytest.approx(4 * np.log(4 * 2 * np.pi * np.e) + 10)


def test_older_tables_have_no_criteria():
    found = fastda.load(STORED / "format-3" / "comparison.npz")
    assert np.isnan([found.aic, found.bic, found.icl, found.entropy]).all()


def test_a_skewed_group_is_noted(rng):
    data = rng.lognormal(0, 0.6, 300)
    found = fastda.compare_k(fastda.Mixture(fastda.Normal(), 2), data, tol=1, rng=0)
    assert "skewed group" in found.notes[-1] and "clusters()" in found.notes[-1]


def test_the_estimator_does_not_pay_for_criteria(faithful, monkeypatch):
    monkeypatch.setattr(measures, "criteria", pytest.fail)
    with pytest.warns(fastda.ReliabilityWarning, match="raise max_components"):
        estimator = BayesianMixture(max_components=2, random_state=0).fit(faithful)
    assert np.isnan(estimator.comparison_.bic).all()


def test_the_command_line_shows_a_posteriors_criteria(tmp_path, capsys):
    post = brief(fastda.Mixture(fastda.Poisson(), 1), [1, 2, 6], draws=50, rng=0)
    post.save(path := str(tmp_path / "fit.npz"))
    assert main(["show", path]) == 0 and str(post.criteria()) in capsys.readouterr().out
    assert main(["show", path, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)["criteria"]
    assert found["log_likelihood"] == pytest.approx(9 * np.log(3) - 9 - np.log(2 * 720))


def test_the_plot_spreads_out_the_contenders_and_still_shows_the_hopeless():
    exact, values = fastda.evidence(PAPER, DATA_1[:3]), [-9000.0, -1500.0, -1004.0, -1000.0]
    evidences = (
        dataclasses.replace(exact, model=dataclasses.replace(PAPER, k=k), log_evidence=value)
        for k, value in enumerate(values, 1)
    )
    ax = Comparison(tuple(evidences)).plot()
    ax.figure.canvas.draw()
    points = np.column_stack([np.arange(1, 5), values])
    heights = (ax.transData - ax.transAxes).transform(points)[:, 1]
    assert 0 < heights[0] < heights[1] < heights[2] < heights[3] - 0.1 < 0.9
