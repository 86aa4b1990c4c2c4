"""Plots, printouts and new rows of a fit whose groups differ much in size."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import fastda
from fastda import Mixture
from fastda.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")

QUICK = {"algorithm": "fs", "draws": 100, "chains": 2, "rng": 0, "n_jobs": 1}

# Half of the groups are high, and they have nine tenths of the rows.
GROUPS = np.arange(40).repeat([2, 18] * 20)
IS_HIGH = GROUPS % 2 == 1


@pytest.fixture(scope="module")
def frame():
    return pd.DataFrame({"y": np.random.default_rng(0).normal(8.0 * IS_HIGH), "who": GROUPS})


@pytest.fixture(scope="module")
def post(frame):
    model = Mixture(fastda.Normal(equal_variance=True), 2)
    return fastda.sample(model, frame, groups="who", **QUICK)


def test_a_histogram_counts_groups_as_its_curves_do(post):
    ax = post.plot()
    heights, edges, _ = ax.patches[0].get_data()
    plt.close(ax.figure)
    assert (heights * np.diff(edges))[edges[1:] < 4].sum() == pytest.approx(0.5)


def test_clusters_are_refused_under_groups(post):
    with pytest.raises(ValueError, match=r"rows come in groups.*use labels"):
        post.clusters()


def test_a_shared_variance_cannot_order_the_components(post):
    with pytest.raises(ValueError, match="same in every component"):
        post.relabel(by="variance")
    assert post.relabel(by="mean").ambiguity == 0


def test_a_fit_from_the_command_line_finds_the_groups_of_new_rows(frame, tmp_path):
    data, out = str(tmp_path / "data.csv"), str(tmp_path / "fit.npz")
    frame.to_csv(data, index=False)
    flags = "-k 2 --groups who --algorithm fs --draws 100 --seed 0 --jobs 1 --quiet"
    assert main(["sample", data, *flags.split(), "--out", out]) == 0
    new = pd.DataFrame({"y": [0.0, 0.0, 5.0], "who": ["a", "a", "a"]})
    assert fastda.load(out).labels(new).tolist() == [0, 0, 0]


def test_an_odds_ratio_is_printed_with_its_interval(post):
    age = np.random.default_rng(1).normal(size=40)[GROUPS] + IS_HIGH
    found = post.covariates({"age": age}, rng=0)
    printed = re.search(r"age .* (\S+) to (\S+)", str(found)).groups()
    expected = np.exp(np.quantile(found.draws["coefficient"][:, 1, 1], [0.025, 0.975]))
    np.testing.assert_allclose(np.array(printed, float), expected, rtol=0.01)
