"""What docs/beyond.md says of the bulk's rate, as its two groups grow."""

from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import fastda

from ..naive import PAPER

DOCS = Path(__file__).parents[2] / "docs"
MEANS, SD = np.array([0.0, 3.0]), 0.55


def missing_information_by_quadrature():
    """The largest eigenvalue of the missing information against the complete information.

    The parameters are the first weight, the two means and the two standard deviations. What is
    missing is the variance of the complete score, given an observation.
    """

    def missing_at(z):
        u = (z - MEANS) / SD
        first, second = stats.norm.pdf(u) / SD / 2
        score_if_first = np.array([2, u[0] / SD, 0, (u[0] ** 2 - 1) / SD, 0])
        score_if_second = np.array([-2, 0, u[1] / SD, 0, (u[1] ** 2 - 1) / SD])
        difference = score_if_first - score_if_second
        return first * second / (first + second) * np.outer(difference, difference)

    missing, _ = integrate.quad_vec(missing_at, -4, 7)
    complete = np.diag([4, 0.5 / SD**2, 0.5 / SD**2, 1 / SD**2, 1 / SD**2])
    return linalg.eigvalsh(missing, complete)[-1]


@pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")
def test_the_bulks_rate_tends_to_the_missing_information():
    limit = missing_information_by_quadrature()
    assert f"**{limit:.3f}**" in (DOCS / "beyond.md").read_text()

    quantiles = SD * stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    data = np.add.outer(MEANS, quantiles).ravel()
    post = fastda.sample(PAPER, data, algorithm="fs", warmup=20, draws=20, rng=0, n_jobs=1)
    assert post.missing_information()[0] == pytest.approx(limit, abs=0.002)

    rates = np.genfromtxt(DOCS / "figures" / "beyond.csv", delimiter=",", names=True)
    excess = rates["bulk"][(rates["k"] == 2) & (rates["m"] >= 100)] - limit
    assert (np.diff(excess) < 0).all() and abs(excess[-1]) < 3 * 3e-3  # Its tol is 3e-3.
