"""Mixtures of regressions, against closed forms and known lines."""

import warnings
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import fastda
from benchmarks.cases import REGRESSIONS, lines
from fastda import Mixture, Regression
from fastda.cli.main import main
from fastda.models.problem import Problem

from .. import naive

RNG = np.random.default_rng(0)
GROUP, SITE = np.tile([0, 1], 60), RNG.choice(["north", "south", "west"], 120)
YEAR = RNG.integers(1990, 2020, 120)
TRIAL = pd.DataFrame({"year": YEAR, "site": SITE, "dose": RNG.uniform(0, 1e-3, 120)})
TRIAL.insert(
    1, "crop", RNG.normal(4 * GROUP + 0.1 * (1 + GROUP) * (YEAR - 2000) + (SITE == "west"), 0.3)
)
STATED = {"mean": [0.5, -1, 0], "kappa": 0.3, "shape": 3, "scale": 2}


def log_marginal(rows):
    """With the parameters integrated out, the responses are multivariate t."""
    terms = np.column_stack([np.ones(len(rows)), rows[:, 1:]])
    spread = 2 / 3 * (np.eye(len(rows)) + terms @ terms.T / 0.3)
    return (
        stats.multivariate_t(terms @ STATED["mean"], spread, 6).logpdf(rows[:, 0])
        if len(rows)
        else 0
    )


@pytest.fixture(scope="module")
def post():
    return fastda.sample(Mixture(Regression("crop"), 2), TRIAL, draws="auto", rng=0)


def test_one_component_has_the_closed_form(rng):
    rows, model = rng.normal([0, 5, -2], [1, 3, 0.1], (9, 3)), Mixture(Regression(0, **STATED), 1)
    assert fastda.evidence(model, rows).log_evidence == pytest.approx(log_marginal(rows))
    terms = np.column_stack([np.ones(9), rows[:, 1:]])
    precision = terms.T @ terms + 0.3 * np.eye(3)
    mean = np.linalg.solve(precision, terms.T @ rows[:, 0] + 0.3 * np.array(STATED["mean"]))
    draws = fastda.sample(model, rows, rng=0).draws
    found = draws["coefficient"].reshape(-1, 3)
    assert (np.abs(found.mean(axis=0) - mean) < 4 * stats.sem(found)).all()
    np.testing.assert_allclose(
        np.cov(found.T), draws["variance"].mean() * np.linalg.inv(precision), rtol=0.1, atol=0.01
    )


def test_the_matrices_leave_the_exact_posterior_unchanged(rng):
    rows, model = rng.normal(size=(5, 3)), Mixture(Regression(0, **STATED), 2, equal_weights=True)
    found = fastda.transition_matrix(model, rows, draws_per_row=20_000, rng=0)
    exact = [log_marginal(rows[y == 0]) + log_marginal(rows[y == 1]) for y in found.states]
    np.testing.assert_allclose(found.stationary, special.softmax(exact))
    np.testing.assert_allclose(found.stationary @ found.mda, found.stationary, rtol=0.03)
    gap = fastda.spectrum(model, rows, rng=0).fs.gap
    assert gap == pytest.approx(found.spectrum().fs.gap, abs=0.01)


@pytest.mark.parametrize("name", REGRESSIONS)
def test_known_lines_are_found_by_default(name):
    coefficients, m, sd = REGRESSIONS[name]
    model = Mixture(Regression(0), len(coefficients))
    draws = (
        fastda.sample(model, lines(coefficients, m, sd, 99), draws="auto", rng=1).relabel().draws
    )
    errors = draws["coefficient"].mean(axis=(0, 1))[:, None] - coefficients
    assert np.abs(errors).max(axis=2).min(axis=0).max() < 0.2
    assert draws["variance"].mean() == pytest.approx(sd**2, rel=0.25)


def test_the_fit_follows_a_shift_or_rescaling(post):
    moved = TRIAL.assign(year=YEAR * 3e7 + 1e12, dose=TRIAL.dose * 1e6, crop=TRIAL.crop * 1e-4 + 7)
    other = fastda.sample(Mixture(Regression("crop"), 2), moved, draws="auto", rng=0)
    assert other.model.family.scale == pytest.approx(1e-8 * post.model.family.scale, rel=1e-4)
    np.testing.assert_allclose(other.log_density(), post.log_density() + np.log(1e4), atol=0.1)


def test_with_no_predictors_it_is_normal(faithful):
    ours = fastda.evidence(Mixture(Regression("waiting", []), 2), faithful[:12], rng=0)
    theirs = fastda.evidence(Mixture(fastda.Normal(), 2), faithful.waiting[:12], rng=0)
    assert ours.log_evidence == pytest.approx(theirs.log_evidence)


def test_predictions_need_no_response_and_replicates_keep_the_predictors(post, tmp_path):
    post.save(tmp_path / "fit")
    post = fastda.load(tmp_path / "fit")
    assert naive.adjusted_rand_index(post.labels(TRIAL.iloc[:, ::-1]), GROUP) == 1
    assert post.summary()["coefficient[0, site=west]"]["mean"] == pytest.approx(1, abs=0.3)
    mean, lower, upper = post.predict(
        {"dose": [5e-4] * 2, "site": ["north", "west"], "year": [2000, 2010]}
    )
    assert (lower < mean).all() and (mean < upper).all()
    np.testing.assert_allclose(np.sort(mean), [[0, 4], [2, 7]], atol=0.25)
    expected = post.predict(TRIAL).mean.mean(axis=1)
    assert np.corrcoef(post.predictive(400, rng=0).mean(axis=0), expected)[0, 1] > 0.98
    with pytest.raises(ValueError, match="predictors as given"):
        post.predictive(size=5)
    with pytest.raises(ValueError, match="lack the response 'crop'"):
        post.labels(TRIAL.drop(columns="crop"))


def test_arrays_are_matched_by_position(rng):
    data = np.column_stack([rng.normal(size=200), lines(*REGRESSIONS["two parallel lines"], 0)])
    post = fastda.sample(Mixture(Regression(1, [2]), 2), data, draws="auto", rng=0)
    np.testing.assert_array_equal(post.labels(data), post.labels(data[:, 1:]))
    np.testing.assert_array_equal(post.predict(data).mean, post.predict(data[:, 2]).mean)


def test_the_plot_draws_the_lines_that_predict_gives(post):
    ax = post.plot(columns="year")
    x, y = ax.lines[-1].get_data()
    assert ax.get_xlabel() == "year" and "at their means" in ax.get_ylabel()
    assert np.polyfit(x, y, 1)[0] == pytest.approx(
        post.summary()["coefficient[1, year]"]["mean"], rel=0.01
    )
    assert post.plot_pairs().shape == (4, 4)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (TRIAL.assign(one=1), "'one' is constant"),
        (TRIAL.assign(age=2020 - YEAR), "'age' is collinear"),
        (TRIAL.assign(dose=TRIAL.dose.where(YEAR > 1995)), "nan in column 'dose'.* no missing"),
        (TRIAL.drop(columns="crop"), "response is 'crop', but the data have"),
        (TRIAL.assign(crop=SITE), "a response must be measured"),
    ],
)
def test_bad_columns_are_named(data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fastda.sample(Mixture(Regression("crop"), 2), data)


def test_parallel_lines_that_can_trade_places_within_a_category_are_warned_of(rng):
    parallel = TRIAL.assign(crop=rng.normal(4 * GROUP + 0.1 * YEAR, 0.3))
    with pytest.warns(fastda.ReliabilityWarning, match="trade places within a category of 'site'"):
        fastda.sample(Mixture(Regression("crop"), 2), parallel, draws="auto", rng=0)


def test_the_command_line(tmp_path, capsys):
    TRIAL.to_csv(tmp_path / "trial.csv", index=False)
    flags = "-k 2 --family regression --response crop --draws auto --seed 0"
    assert main(["sample", str(tmp_path / "trial.csv"), *flags.split()]) == 0
    assert "coefficient[1, site=south]" in capsys.readouterr().out


def test_a_prediction_never_reads_another_column(rng):
    table = pd.DataFrame(rng.normal(size=(40, 3)), columns=["b", "a", "y"])
    post = fastda.sample(Mixture(Regression("y", ["a"]), 1), table, draws="auto", rng=0)
    np.testing.assert_array_equal(post.predict(table.iloc[0]).mean, post.predict(table[:1]).mean)
    with pytest.raises(ValueError, match="columns, as in the fit, not 3"):
        post.predict(table.to_numpy())


def test_categories_that_are_written_in_digits_get_indicators(rng):
    table = pd.DataFrame({"plot": pd.Categorical(["1", "2", "10"] * 9), "y": rng.normal(size=27)})
    post = fastda.sample(Mixture(Regression("y"), 1), table, draws="auto", rng=0)
    assert "coefficient[0, plot=10]" in post.summary().names


def test_a_category_that_was_seen_no_times_is_named():
    with pytest.raises(ValueError, match="'site' has 'west' only in rows whose frequency is 0"):
        fastda.sample(Mixture(Regression("crop"), 1), TRIAL, frequency=1 * (SITE != "west"))


@pytest.mark.parametrize("prior", [{"mean": [0, 1, 2]}, {"kappa": [1, 1, 2]}])
def test_a_prior_by_position_warns_if_the_predictors_were_listed_in_another_order(prior):
    table = TRIAL[["year", "dose", "crop"]]
    with pytest.warns(fastda.ReliabilityWarning, match=r"table's order \('year', 'dose'\)"):
        Problem.of(Mixture(Regression("crop", ["dose", "year"], **prior), 1), table)
    with warnings.catch_warnings(action="error"):
        Problem.of(Mixture(Regression("crop", ["year", "dose"], **prior), 1), table)
        alike = Regression("crop", ["dose", "year"], mean=[5, 0, 0], kappa=[1, 2, 2])
        Problem.of(Mixture(alike, 1), table)


def test_new_rows_by_position_warn_if_the_predictors_were_listed_in_another_order():
    table = TRIAL[["year", "dose", "crop"]]
    post = fastda.sample(Mixture(Regression("crop", ["dose", "year"]), 1), table, rng=0)
    for method, rows in ((post.predict, table[["year", "dose"]]), (post.log_density, table)):
        with warnings.catch_warnings(action="error"):
            by_name = method(rows.iloc[:, ::-1])
        with pytest.warns(fastda.ReliabilityWarning, match=r"table's order \('year', 'dose'\)"):
            by_position = method(rows.to_numpy())
        np.testing.assert_equal(by_position, by_name)
        with pytest.warns(fastda.ReliabilityWarning, match="table's order"):
            method(rows.set_axis(range(rows.shape[1]), axis=1))


def clocks(span):
    """Two lines 1 apart, with a residual sd of 0.05, on a trend of this span."""
    rng = np.random.default_rng(1)
    x = span * rng.random(120)
    return pd.DataFrame({"x": x, "y": rng.normal(x + GROUP, 0.05)})


@pytest.mark.parametrize(
    ("table", "prior"),
    [
        (clocks(1e6), {}),
        (clocks(1e9), {}),
        (clocks(1e9), {"mean": 0}),
        (clocks(1e6).round(3).iloc[[*range(120), 0, 1]], {}),  # Rows that repeat show no grid.
    ],
)
def test_lines_are_told_apart_on_a_trend_that_dwarfs_their_residuals(table, prior):
    model = Mixture(Regression("y", **prior), 2)
    one, two = fastda.compare_k(model, table, k=[1, 2], rng=0).log_evidence
    draws = fastda.sample(model, table, draws="auto", rng=0).relabel().draws
    assert two > one + 100
    assert np.sqrt(draws["variance"].mean()) == pytest.approx(0.05, rel=0.2)
    np.testing.assert_allclose(draws["coefficient"].mean(axis=(0, 1)), [[0, 1], [1, 1]], atol=0.05)


def test_a_few_wild_rows_do_not_hide_the_trend():
    table = clocks(1e9)
    table.loc[:5, "y"] = table.y[6:12].to_numpy()
    family = Problem.of(Mixture(Regression("y"), 2), table).model.family
    assert np.ptp(family.coordinates(table.to_numpy())[6:, 1]) < 1000


def test_a_trend_does_not_hide_the_responses_rounding(rng):
    x = np.arange(120) % 10
    noise = rng.normal(0, 0.5, 120).round()
    models = (
        fastda.evidence(Mixture(Regression(1), 3), np.c_[x, slope * x + noise], rng=0).model
        for slope in (3, 1e6)
    )
    assert next(models).family.scale == pytest.approx(next(models).family.scale, rel=0.05)


def test_a_stated_prior_keeps_its_meaning_on_a_huge_trend():
    table, mean = clocks(1e9)[:8], [2, 1 + 2**-30]
    family = Regression("y", mean=mean, kappa=[0.5, 2.0**50], shape=3, scale=2)
    x, y = table.to_numpy().T
    residuals = [
        Fraction(b) - 2 - Fraction(mean[1]) * Fraction(a) for a, b in zip(x, y, strict=True)
    ]
    spread = 2 / 3 * (np.eye(8) + 1 / 0.5 + np.outer(x, x) / 2.0**50)
    exact = stats.multivariate_t(np.zeros(8), spread, 6).logpdf(np.array(residuals, float))
    assert fastda.evidence(Mixture(family, 1), table).log_evidence == pytest.approx(exact, abs=1e-4)


def test_crossing_lines_whose_residuals_are_lost_in_rounding_say_so():
    table = clocks(1e9)
    crossing = table.assign(y=table.y * (2 * GROUP - 1))
    with pytest.warns(fastda.ReliabilityWarning, match="'y' follows exactly|rounding affects"):
        post = fastda.sample(Mixture(Regression("y"), 2), crossing, draws="auto", rng=0)
    assert any("'y' follows exactly" in warning for warning in post.warnings)
