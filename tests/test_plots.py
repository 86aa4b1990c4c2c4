import numpy as np
import pytest
from scipy import integrate

import fastda
from fastda import Mixture
from fastda.plots.style import series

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
        (fastda.LatentClass(), [0, 1, 2], "column"),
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


def separated(ax):
    """The share of points that are nearer their own component's centre, in spreads."""
    groups = [np.column_stack(line.get_data()) for line in ax.lines]
    precision = np.linalg.inv(sum(np.cov(group.T) for group in groups))
    offsets = [[g - other.mean(axis=0) for other in groups] for g in groups]
    distances = [np.einsum("jia,ab,jib->ij", o, precision, o) for o in map(np.array, offsets)]
    return np.mean([np.mean(d.argmin(axis=1) == j) for j, d in enumerate(distances)])


def test_several_columns_get_the_view_that_separates_or_the_one_asked_for():
    z = np.random.default_rng(0).normal(size=(400, 5))
    z[:200, 3] += 8
    post = brief(Mixture(fastda.Independent(), 2), z, draws=300, rng=0, algorithm="jump", thin=1)
    ax = post.plot()
    assert "column 3" in (ax.get_xlabel(), ax.get_ylabel()) and separated(ax) > 0.99
    assert post.plot(columns=[2, 0]).get_xlabel() == "column 2"
    x, y = post.plot(columns=3).lines[0].get_data()
    assert integrate.trapezoid(y, x) == pytest.approx(1, abs=0.02)
    with pytest.raises(ValueError, match="columns has 'x'"):
        post.plot(columns="x")


def test_groups_that_no_pair_of_columns_shows_get_a_direction():
    z = np.random.default_rng(0).normal(size=(600, 6))
    z = 5 * (z - z.mean(axis=1, keepdims=True)) + 0.1 * z + np.repeat([0, 1], 300)[:, None]
    post = brief(
        Mixture(fastda.MultivariateNormal(), 2), z, draws=300, rng=0, init=np.repeat([0, 1], 300)
    )
    assert "direction" in (ax := post.plot()).get_xlabel() and separated(ax) > 0.99


def test_each_category_is_drawn_with_its_probability():
    post = fit(fastda.LatentClass(), {"a": list("xxxyzz"), "b": list("ppqqqq")})
    widths = np.reshape([bar.get_width() for bar in post.plot().patches], (5, 2))
    expected = post.relabel().draws["probability"].mean(axis=(0, 1))
    np.testing.assert_allclose(
        widths, np.vstack([expected[:, 0, :3].T, expected[:, 1, 3:].T]), atol=0.05
    )


def test_components_are_drawn_for_large_data_and_add_up():
    z = np.random.default_rng(0).normal(np.repeat([0, 4], 50_000))
    total, *parts = (line.get_ydata() for line in fit(fastda.Normal(), z).plot().lines)
    assert len(parts) == 2
    np.testing.assert_allclose(sum(parts), total)


def test_counts_are_not_drawn_below_the_least_that_was_seen():
    assert fit(fastda.Poisson(), [1, 1, 2, 9]).plot().lines[0].get_xdata()[0] == 1


@pytest.mark.filterwarnings("ignore:.*far rows")
def test_one_far_outlier_is_named_and_leaves_the_rest_readable():
    data = np.append(np.random.default_rng(0).normal(size=99), 9000)
    ax = brief(fastda.Mixture(fastda.Normal(), 2), data, draws=100, rng=0).plot()
    assert ax.get_xlim()[1] < 5 and "1.00% of the rows, out to 9000" in ax.get_xlabel()


def test_the_legend_has_weights_doubtful_rows_fade_and_an_empty_component_has_no_ellipse():
    z = np.random.default_rng(0).normal(np.repeat([0, 2.5], [150, 50])[:, None], size=(200, 2))
    post = fit(fastda.MultivariateNormal(), z)
    ax = post.plot()
    assert ax.get_legend().get_texts()[0].get_text().endswith("%)")
    faded = sum(len(each.get_offsets()) for each in ax.collections)
    assert faded == (post.membership().max(axis=1) < 0.9).sum() > 0
    model = Mixture(fastda.MultivariateNormal(0, 1e-6, 9, 6), 3)
    assert len(brief(model, z, init=np.repeat([0, 1], [150, 50]), rng=0).plot().patches) == 2


def test_pairs_of_any_kind_of_column(faithful):
    table = faithful.assign(
        long=np.where(faithful.waiting > 70, "yes", "no"), n=faithful.waiting // 9
    )
    post = fit(fastda.Independent({"n": fastda.Poisson()}), table)
    axes = post.plot_pairs()
    assert [ax.get_xlabel() for ax in axes[-1]] == list(table.columns)
    assert [text.get_text() for text in axes[2, 0].get_yticklabels()] == ["no", "yes"]
    assert post.plot_pairs(["waiting", "n"]).shape == (2, 2)
    assert post.plot_trace(("mean", 1))[0].get_ylabel() == "mean of waiting"
    assert fit(fastda.Binomial([3, 20, 9]), [0, 11, 2]).plot_pairs().shape == (1, 1)


def test_no_colour_repeats():
    assert len({series(i)["color"] for i in range(100)}) == 100


@pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")
def test_each_ellipse_has_its_number_at_its_centre(faithful):
    post = fastda.sample(fastda.Mixture(fastda.MultivariateNormal(), 2), faithful, draws=50, rng=0)
    ax = post.plot()
    assert [text.get_text() for text in ax.texts] == ["0", "1"]
    means = post.relabel().draws["mean"].mean(axis=(0, 1))
    np.testing.assert_allclose([text.get_position() for text in ax.texts], means, rtol=0.02)


@pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")
def test_the_traces_labels_keep_apart(rng):
    answers = ["1 agrees very strongly indeed", "2 does not agree"]
    data = {f"a long question, number {i}": rng.choice(answers, 50) for i in range(3)}
    post = fastda.sample(fastda.Mixture(fastda.LatentClass(), 2), data, draws=50, rng=0)
    upper, lower = post.plot_trace()
    upper.figure.canvas.draw()
    assert "strongly" in upper.get_ylabel()
    assert not upper.yaxis.label.get_window_extent().overlaps(lower.yaxis.label.get_window_extent())


def test_a_growth_curve_is_drawn_as_it_was_fitted(rng):
    time, dose = rng.uniform(0, 10, 200), rng.normal(size=200)
    size = np.repeat([1, 2], 100) * time**2 + 5 * dose + rng.normal(size=200)
    table = {"time": time, "square": time**2, "dose": dose, "size": size}
    post = brief(Mixture(fastda.Regression("size"), 2), table, init=np.repeat([0, 1], 100), rng=0)
    ax = post.plot()
    assert ax.get_xlabel() == "time (and with it square)"
    x = ax.lines[-1].get_xdata()
    expected = post.predict({"time": x, "square": x**2, "dose": np.full(len(x), dose.mean())})
    np.testing.assert_allclose([line.get_ydata() for line in ax.lines[2:]], expected.mean.T)
    for points, curve in zip(ax.lines[:2], ax.lines[2:], strict=True):
        assert np.std(points.get_ydata() - np.interp(points.get_xdata(), *curve.get_data())) < 1.3


def profiles(ax):
    """The middles (component, column) and the intervals (component, column, end)."""
    bars = [np.array(each.lines[2][0].get_segments())[..., 1] for each in ax.containers]
    return np.array([each.lines[0].get_ydata() for each in ax.containers], float), np.array(bars)


@pytest.mark.parametrize("family", [fastda.MultivariateNormal(), fastda.Independent()])
def test_three_columns_get_profiles_in_standard_units(family, rng):
    z = rng.normal(np.repeat([0, 6], 50)[:, None], size=(100, 3)) * [1, -1000, 0.01]
    z[0, 1], frequency = np.nan, np.repeat([1, 3], 50)
    post = brief(Mixture(family, 2), z, frequency=frequency, draws=200, rng=0)
    every, means = z.repeat(frequency, axis=0), np.concatenate(post.relabel().draws["mean"])
    scores = ((means - np.nanmean(every, axis=0)) / np.nanstd(every, axis=0))[..., [2, 0, 1]]
    middles, intervals = profiles(post.plot(columns=[2, 0, 1]))
    np.testing.assert_allclose(middles, np.median(scores, axis=0))
    np.testing.assert_allclose(np.moveaxis(intervals, 2, 0), np.quantile(scores, [0.025, 0.975], 0))


@pytest.mark.parametrize("groups", [None, np.arange(200) // 2])
def test_a_family_that_states_no_means_has_those_of_its_rows(groups, rng):
    labels = np.repeat([0, 1], 100)
    z = np.column_stack([rng.normal(9 * labels, size=(2, 200)).T, rng.binomial(9, 0.3, 200)])
    model = Mixture(fastda.Independent({2: fastda.Binomial(9)}), 2)
    middles, intervals = profiles(brief(model, z, groups=groups, rng=0).plot(columns=[0, 1, 2]))
    scores = ((z - z.mean(axis=0)) / z.std(axis=0)).reshape(2, 100, 3)
    errors = scores.std(axis=1) / 10
    assert (np.abs(middles - scores.mean(axis=1)) < 0.3 * errors).all()
    np.testing.assert_allclose(np.ptp(intervals, axis=2), 3.92 * errors, rtol=0.3)


def test_the_points_of_one_item_stand_by_its_tick():
    ax = fit(fastda.LatentClass(), [0, 1, 1, 0]).plot()
    places = [each.lines[0].get_xdata()[0] for each in ax.containers]
    assert np.ptp(places) < 0.2 * np.ptp(ax.get_xlim())


def test_an_empty_component_has_no_profile(rng):
    labels = np.repeat([0, 1], 50)
    model = Mixture(fastda.MultivariateNormal(0, 1e-6, 9, 6), 3)
    post = brief(model, rng.normal(5 * labels, size=(3, 100)).T, init=labels, draws=200, rng=0)
    assert np.abs(post.plot(columns=[0, 1, 2]).get_ylim()).max() < 2
