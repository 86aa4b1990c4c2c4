import numpy as np
import pytest
from scipy import integrate

import fastda
from fastda import Mixture

from .naive import DATA_1, PAPER, brief


def fit(family, data):
    return brief(Mixture(family, 2), data, draws=300, rng=0)


def test_the_density_curve_is_a_density(faithful):
    ax = fit(fastda.Normal(), faithful.waiting).plot()
    x, y = ax.lines[0].get_data()
    assert integrate.trapezoid(y, x) == pytest.approx(1, abs=0.03)
    assert ax.get_xlabel() == "waiting"


def test_two_columns_get_ellipses_that_hold_most_points(faithful):
    ax = fit(fastda.MultivariateNormal(), faithful).plot()
    inside = [
        ellipse.contains_points(ax.transData.transform(faithful.to_numpy()))
        for ellipse in ax.patches
    ]
    assert len(inside) == 2 and 0.92 < np.any(inside, axis=0).mean() < 0.99


@pytest.mark.parametrize(
    ("family", "data", "ylabel"),
    [
        (fastda.Poisson(), [0, 0, 1, 9, 12], "probability"),
        (fastda.Poisson(), [0, 0, 1, 50_000], "probability"),
        (fastda.Binomial(12), [0, 0, 1, 9, 12], "probability"),
        (fastda.Binomial([3, 20, 9]), [0, 11, 2], "share of successes"),
        (fastda.LatentClass(), [[0, 1], [1, 1]], "probability of 1"),
        (fastda.LatentClass(), [0, 1, 2], "mean code"),
        (fastda.TwoPointBernoulli(0.1), [0, 1], "probability"),
        (fastda.MultivariateNormal(), DATA_1, "density"),
        (fastda.Normal(), [4, 4], "density"),
    ],
)
def test_each_kind_of_data_gets_its_plot(family, data, ylabel):
    post = fit(family, data)
    assert post.plot().get_ylabel() == ylabel
    assert [ax.get_title() for ax in post.plot_trace()] == ["as drawn", "relabelled"]


def test_spectra_and_distances_show_both_chains():
    matrices = fastda.transition_matrix(PAPER, DATA_1[:5], draws_per_row=1000, rng=0)
    spectra = matrices.spectrum()
    for drawn, spectrum in zip(spectra.plot().containers, (spectra.mda, spectra.fs), strict=True):
        np.testing.assert_array_equal(drawn.lines[0].get_ydata(), spectrum.eigenvalues)
    mda, fs = matrices.plot_chi_squared(0).lines
    assert mda.get_ydata()[0] == matrices.chi_squared(0, 1, algorithm="mda")
    assert (fs.get_ydata() < mda.get_ydata()).all()
