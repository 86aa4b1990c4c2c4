import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import optimize, special, stats

import fastda
from fastda.posterior.findings.logit import Logit
from fastda.reliability import ONE_GROUP, Kind

from ..calls import assert_identical
from ..families.test_users import Exponential
from ..naive import brief

pytestmark = pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")

M = 400
SLOPES = np.array([[0, 0, 0], [-2, 0.05, 0.5], [2, -0.05, -0.5]])  # Intercept, age, town=b.


def fit(family, data, k=2, draws=5, equal_weights=False, **options):
    """A few draws, since the second step is repeated under each."""
    model = fastda.Mixture(family, k, equal_weights=equal_weights)
    return brief(model, data, **{"draws": draws, "chains": 1, "warmup": 100, "rng": 0} | options)


def kinds(result):
    return {each.kind for each in result.warnings} - {Kind.UNCONVERGED}


@pytest.fixture(scope="module")
def people():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"age": rng.normal(40, 15, M), "town": rng.choice(["a", "b"], M)})
    x = np.column_stack([np.ones(M), frame["age"], frame["town"] == "b"])
    label = rng.multinomial(1, special.softmax(x @ SLOPES.T, axis=1)).argmax(axis=1)
    frame["wage"] = 1e9 + 10 * label + rng.exponential(5, M)
    frame["pet"] = np.where(rng.random(M) < 0.2 + 0.3 * label, "cat", "dog")
    return frame.assign(label=label, z=rng.normal(30 * label))


@pytest.fixture(scope="module")
def sure(people):
    """Classes that no row leaves in doubt, numbered as the labels are."""
    return fit(fastda.Normal(), people["z"], 3, init=people["label"].to_numpy())


def twin(x, densities, counts):
    """The mode and the covariance of the stated posterior, by a general optimiser."""
    k, p = densities.shape[1], x.shape[1]
    prior = stats.multivariate_normal(cov=np.kron((np.eye(k - 1) + 1) * 2.5**2 / 2, np.eye(p)))

    def loss(b):
        chances = special.softmax(x @ np.vstack([np.zeros(p), b.reshape(-1, p)]).T, axis=1)
        return -counts @ np.log((chances * densities).sum(axis=1)) - prior.logpdf(b)

    mode = optimize.minimize(loss, np.zeros((k - 1) * p), jac="3-point").x
    hessian = optimize.approx_fprime(mode, lambda b: optimize.approx_fprime(b, loss, 1e-4), 1e-4)
    return mode, np.linalg.inv(hessian)


@pytest.mark.parametrize("start", [0.0, 6.0])
def test_the_law_is_that_of_a_general_optimiser(rng, start):
    x = np.column_stack([np.ones(150), rng.normal(size=150)])
    label = rng.multinomial(1, special.softmax(x @ rng.normal(size=(2, 4)), axis=1)).argmax(axis=1)
    densities = stats.norm.pdf(rng.normal(2 * label)[:, None], 2 * np.arange(4))
    counts = rng.integers(1, 9, 150).astype(float)
    law = Logit(x.T, counts, 4).law(densities.T, np.full(6, start))
    mode, covariance = twin(x, densities, counts)
    np.testing.assert_allclose(law.mode, mode, atol=1e-3)
    np.testing.assert_allclose(law.root @ law.root.T, covariance, atol=0.02 * covariance.max())


def test_doubtful_rows_count_by_their_densities_without_the_weights(rng):
    x = rng.normal(size=M)
    x = (x - x.mean()) / x.std()
    z = rng.normal(2.5 * (rng.random(M) < special.expit(x - 1.5)))
    post = fit(fastda.Normal(), z, draws=1)
    mean, variance = (post.relabel().draws[name][0, 0] for name in ("mean", "variance"))
    densities = stats.norm.pdf(z[:, None], mean, np.sqrt(variance))
    mode, covariance = twin(np.column_stack([np.ones(M), x]), densities, np.ones(M))
    draws, sd = post.covariates(x, rng=0).draws["coefficient"][:, 1], np.diag(covariance) ** 0.5
    assert (np.abs(draws.mean(axis=0) - mode) < 4 * sd / len(draws) ** 0.5).all()
    np.testing.assert_allclose(draws.std(axis=0), sd, rtol=4 / (2 * len(draws)) ** 0.5)

    p = densities * post.relabel().draws["weight"][0, 0]
    expected = np.linalg.lstsq(p / p.sum(axis=1, keepdims=True), x)[0]
    means = post.outcomes(x, rng=0).draws["0"]
    assert (np.abs(means.mean(axis=0) - expected) < 4 * means.std(axis=0) / len(means) ** 0.5).all()


def test_sure_classes_give_a_plain_logit_in_the_columns_own_units(people, sure):
    from sklearn.linear_model import LogisticRegression

    found = sure.covariates(people[["age", "town"]], reference=1, rng=0)
    assert found.terms == ("intercept", "age", "town=b") and kinds(found) == set()
    x = np.column_stack([people["age"], people["town"] == "b"])
    plain = LogisticRegression(C=1e9, solver="newton-cg").fit(x, people["label"])
    expected = np.column_stack([plain.intercept_, plain.coef_])
    draws = found.draws["coefficient"]
    assert draws.shape == (2000, 3, 3) and not draws[:, 1].any()
    # The Monte Carlo error is 0.02 of a standard deviation, and the prior's pull under 0.1.
    assert (np.abs(draws.mean(axis=0) - (expected - expected[1])) <= 0.15 * draws.std(axis=0)).all()
    assert found.summary()["coefficient[2, age]"]["mean"] == pytest.approx(draws[:, 2, 1].mean())

    new = pd.DataFrame({"other": 0, "town": ["b", "a", None], "age": [20, 70, 30]})
    mean, lower, upper = found.probabilities(new, level=0.5)
    np.testing.assert_allclose(mean[:2], plain.predict_proba([[20, 1], [70, 0]]), atol=0.01)
    at_first = special.softmax(draws @ [1, 20, 1], axis=1)
    np.testing.assert_allclose([lower[0], upper[0]], np.quantile(at_first, [0.25, 0.75], axis=0))
    assert np.isnan([mean[2], lower[2], upper[2]]).all()
    same = sure.covariates(people[["age", "town"]], rng=0).probabilities(new, level=0.5)
    np.testing.assert_allclose(same.mean, mean)
    for bad, cause in [(new.assign(town="c"), "'c' in column 'town'"), (new[["age"]], "town")]:
        with pytest.raises(ValueError, match=cause):
            found.probabilities(bad)
    with pytest.raises(ValueError, match="level"):
        found.probabilities(new, level=95)


def test_sure_classes_give_group_means_and_their_errors_column_by_column(people, sure):
    frame = people[["wage", "pet"]].assign(has_cat=people["pet"] == "cat")
    frame.loc[::4, "wage"] = np.nan
    found = sure.outcomes(frame, rng=0)
    assert found.notes == ("Left out of each column, for a missing value: wage (100).",)
    assert found.categories == ((), ("cat", "dog"), ()) and kinds(found) == set()
    for name, lent in [("wage", 0), ("has_cat", 1)]:
        groups, draws = frame[name].groupby(people["label"]), found.draws[name]
        mean = (groups.sum() + lent / 2) / (groups.count() + lent)
        error = (groups.var(ddof=0) / (groups.count() + 1)) ** 0.5  # That of a Dirichlet's mean.
        assert (np.abs(draws.mean(axis=0) - mean) < 4 * error / len(draws) ** 0.5).all()
        np.testing.assert_allclose(draws.std(axis=0), error, rtol=4 / (2 * len(draws)) ** 0.5)
    # They share the bootstrap's weights, and differ only by one lent observation in over 100.
    assert np.corrcoef(found.draws["pet"][:, 1, 0], found.draws["has_cat"][:, 1])[0, 1] > 0.95
    np.testing.assert_allclose(found.draws["pet"].sum(axis=2), 1)
    assert {"mean[2, wage]", "share[0, pet, dog]"} < set(found.summary().names)


@pytest.mark.parametrize("events", [0, 1, 3])
@pytest.mark.parametrize("coded", [bool, int, str])
def test_a_rare_share_has_the_mid_p_law(people, sure, events, coded):
    own = people["label"] == 1
    happened = (own & (own.cumsum() <= events)) | (people["label"] == 0)
    draws = sure.outcomes(happened.astype(coded).rename("y"), rng=0).draws["y"][:, 1]
    draws = draws[:, 1] if coded is str else draws
    for share in np.array([0.5, 1.5, 3, 6]) / own.sum():
        law = stats.binom(own.sum(), share)
        mid_p = law.sf(events) + law.pmf(events) / 2
        assert abs(np.mean(draws < share) - mid_p) < 4 * (mid_p * (1 - mid_p) / len(draws)) ** 0.5
    assert coded is int or draws.min() >= 0


def test_many_categories_leave_room_for_an_unseen_one_and_spare_a_common_one(people, sure):
    own = people["label"] == 1
    found = sure.outcomes({"y": [f"c{i:02}" for i in np.where(own, 0, np.arange(M) % 12)]}, rng=0)
    rows = found.draws["y"][:, 1] * own.sum()
    np.testing.assert_allclose(rows.sum(axis=1), own.sum())
    assert 2.5 < np.quantile(rows[:, 1:], 0.975) < 3.5 and rows[:, 0].mean() > own.sum() - 2.5
    assert not kinds(found)
    assert kinds(sure.outcomes({"y": [f"c{i % 30}" for i in range(M)]}, rng=0)) == {Kind.UNTRUSTED}


def test_intervals_cover_although_the_classes_overlap():
    hits = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=M)
        label = rng.random(M) < special.expit(x)
        items = label[:, None] ^ (rng.random((M, 6)) < 0.25)
        post = fit(fastda.LatentClass(), items, draws=15, thin=10, rng=seed)
        order = [0, 1] if np.mean(post.labels() == label) > 0.5 else [1, 0]
        logit = post.covariates(x, reference=order[0], rng=seed).draws["coefficient"][:, order[1]]
        means = post.outcomes(rng.normal(4.0 * label), rng=seed).draws["0"][:, order]
        lower, upper = np.quantile(np.hstack([logit, means]), [0.025, 0.975], axis=0)
        hits.append((lower < [0, 1, 0, 4]) & (upper > [0, 1, 0, 4]))
    assert np.mean(hits) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / np.size(hits))


def test_a_row_seen_n_times_counts_n_times(people):
    counts = np.arange(M) % 5
    frame = people[["age", "town"]].assign(town=people["town"].where(counts > 0, "unseen"))
    frame.loc[:9, "age"] = np.nan
    label, rows = people["label"].to_numpy(), np.arange(M).repeat(counts)
    tallied = fit(fastda.Normal(), people["z"], 3, frequency=counts, init=label)
    written = fit(fastda.Normal(), people["z"].iloc[rows], 3, init=label[rows])
    for method in ("covariates", "outcomes"):
        first = getattr(tallied, method)(frame, rng=0)
        second = getattr(written, method)(frame.iloc[rows], rng=1)
        assert first.notes == second.notes and "age (20)" in first.notes[0]
        a, b = first.summary(), second.summary()
        assert a.names == b.names and (np.abs(a.mean - b.mean) < 4 * a.sd / 1000**0.5).all()
        np.testing.assert_allclose(a.sd, b.sd, rtol=4 / 2000**0.5)


def with_holes(z, rng):
    return np.where(rng.random((len(z), 3)) < 0.2, np.nan, rng.normal(8 * z[:, None], 1, (M, 3)))


FAMILIES = {
    "t": lambda z, rng: (fastda.StudentT(), 12 * z + rng.standard_t(4, M)),
    "holes": lambda z, rng: (fastda.MultivariateNormal(), with_holes(z, rng)),
    "trials": lambda z, rng: (
        fastda.Binomial(n := rng.integers(20, 40, M)),
        rng.binomial(n, 0.2 + 0.6 * z),
    ),
    "lines": lambda z, rng: (
        fastda.Regression("y"),
        {"x": (x := rng.normal(size=M)), "y": rng.normal(x + 9 * z)},
    ),
    "own": lambda z, rng: (Exponential(), rng.exponential(1e4**z)),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_has_the_components_of_its_membership(name, rng):
    x = rng.normal(size=M)
    z = (rng.random(M) < special.expit(2 * x)).astype(int)
    post = fit(*FAMILIES[name](z, rng), init=z, equal_weights=name == "t")
    high = post.membership()[z == 1].mean(axis=0).argmax()
    slope = post.covariates(x, reference=1 - high, rng=0).summary()[f"coefficient[{high}, 0]"]
    assert abs(slope["mean"] - 2) < 3 * slope["sd"] < 1
    means = post.outcomes(z, rng=0).draws["0"].mean(axis=0)
    np.testing.assert_allclose(means[[1 - high, high]], [0, 1], atol=0.03)


def test_a_relabelled_posterior_keeps_its_numbers(people):
    z = people["z"] * (0.5 - 0.2 * people["label"]) + 50 * people["label"]  # The first is widest.
    post = fit(fastda.Normal(), z, 3, init=people["label"].to_numpy())
    post = dataclasses.replace(post, draws=post.draws | {"rank": -post.draws["mean"]})
    post = post.relabel(by="rank")
    means = post.outcomes(people["label"], rng=0).draws["label"].mean(axis=0)
    np.testing.assert_allclose(means, [2, 1, 0], atol=1e-6)
    slopes = post.covariates(people["age"], reference=2, rng=0).draws["coefficient"][..., 1]
    assert np.sign(slopes.mean(axis=0)).tolist() == [-1, 1, 0]


@pytest.mark.parametrize("folder", sorted(Path(__file__).parents[1].glob("stored/format-*")))
def test_stored_fits_of_every_format_serve_and_say_that_they_are_short(folder):
    post = fastda.load(folder / "normal.npz")
    x = np.sin(np.arange(len(post.data)))
    for found in (post.covariates(x, rng=0), post.outcomes(x, rng=0)):
        assert np.isfinite(found.summary().mean).all()
        assert {Kind.UNCONVERGED, Kind.TINY_CLASS} <= {each.kind for each in found.warnings}


def test_one_component_has_outcomes_but_no_logit(people):
    post = fit(fastda.Normal(), people["z"], 1)
    age = post.outcomes(people["age"], rng=0).summary()["mean[0, age]"]
    assert abs(age["mean"] - people["age"].mean()) < 4 * age["sd"] / 2000**0.5
    with pytest.raises(ValueError, match="k = 1"):
        post.covariates(people["age"])


def test_every_container_and_the_stored_seed_give_one_result(people, sure):
    frame = people[["age", "town"]]
    expected, columns = sure.covariates(frame), frame.to_dict("list")
    for data in (columns, pl.DataFrame(columns), pa.table(columns), frame.to_dict("records")):
        assert_identical(sure.covariates(data, rng=expected.seed), expected)
    for data in (frame.to_numpy(), frame.to_numpy().tolist()):
        found = sure.covariates(data, rng=expected.seed)
        np.testing.assert_array_equal(found.draws["coefficient"], expected.draws["coefficient"])


@pytest.mark.parametrize("method", ["covariates", "outcomes"])
def test_bad_columns_are_refused(people, sure, method):
    for data, cause in [
        (people["age"][1:], "each of the 400 fitted rows, not 399"),
        ({"who": [f"p{i}" for i in range(M)]}, "'who' differs from row to row"),
        ({"street": [f"s{i % 250}" for i in range(M)]}, "250 categories"),
        ({"age": people["age"], "none": np.full(M, np.nan)}, "'none' has only missing"),
        ({"age": [*map(str, people["age"][1:]), "?"]}, "numbers as text"),
        ({"age": people["age"], "town": people["town"][::-1]}, "differ in order"),
        ("age", "not its name"),
    ]:
        with pytest.raises((ValueError, TypeError), match=cause):
            getattr(sure, method)(data)


def test_the_reference_must_be_a_component(people, sure):
    with pytest.raises(ValueError, match="from 0 to 2, not 3"):
        sure.covariates(people["age"], reference=3)


def test_the_fitted_index_is_wanted_in_its_order(people, sure, tmp_path):
    shuffled = people[people["age"] > 25].sample(frac=1, random_state=0)
    fit(fastda.Normal(), shuffled["z"]).relabel().save(tmp_path / "fit.npz")
    post = fastda.load(tmp_path / "fit.npz")
    for age in (shuffled["age"], shuffled["age"].reset_index(drop=True)):
        assert Kind.MISLEADING_COLUMN not in kinds(post.outcomes(age, rng=0))
    with pytest.raises(ValueError, match="another order"):
        post.covariates(shuffled[["age"]].sort_index())
    with pytest.raises(ValueError, match="another order"):
        sure.outcomes(people["age"].sort_values())


def test_an_order_that_cannot_be_checked_is_said(people):
    post = fit(fastda.Normal(), people["z"].to_numpy())
    with pytest.warns(fastda.ReliabilityWarning, match="matched by position"):
        post.outcomes(people["age"][::-1])


def test_what_the_data_do_not_fix_is_said(people, sure, rng):
    age, label = people["age"], people["label"]
    rare = np.where((label > 0) & (np.arange(M) % 20 == 0), "yes", "no")
    for data, kind, named in [
        ({"age": age, "rare": rare}, Kind.SEPARATION, "in 'rare=yes':"),
        ({"cut": label + rng.random(M)}, Kind.SEPARATION, "in 'cut':"),
        ({"age": age, "months": 12 * age}, Kind.COLLINEAR, "so: 'months'."),
        ({"one": np.ones(M), "same": ["a"] * M, "age": age}, Kind.COLLINEAR, "'one', 'same'."),
        ({"age": age.where((label > 0) | (age.index < 30))}, Kind.TINY_CLASS, "in component 0,"),
        ({"age": age.where(age.index > 5, -99)}, Kind.MISLEADING_COLUMN, "-99"),
        ({"age": age.where(age.index > 0, 1e6)}, Kind.OUTLIERS, "of 'age':"),
    ]:
        found = sure.covariates(data, rng=0)
        assert kinds(found) == {kind} and named in found.warnings[-1]
        assert np.isfinite(found.draws["coefficient"]).all()
    assert Kind.MISLEADING_COLUMN in kinds(sure.outcomes(people["z"]))


def test_a_class_with_no_outcome_has_a_wide_interval_and_spoils_no_other(people, sure):
    age = people["age"].where(people["label"] > 0)
    found = sure.outcomes(age, rng=0)
    assert kinds(found) == {Kind.TINY_CLASS}
    spread = found.draws["age"].std(axis=0) / age.std()
    assert spread[0] > 0.5 and spread[1:].max() < 0.15


def test_a_share_out_of_range_is_said_and_not_clipped(rng):
    z = rng.normal(2.5 * (np.arange(M) % 2))
    found = fit(fastda.Normal(), z).outcomes({"high": z > 1.25}, rng=0)
    assert Kind.SHARE_OUT_OF_RANGE in kinds(found) and found.draws["high"][:, 0].mean() < 0


def test_results_print_narrowly_and_plot_their_own_estimates(people, sure):
    frame = people[["town", "age"]].assign(**{"a long name " * 12: people["pet"]})
    logit, means = sure.covariates(frame, rng=0), sure.outcomes(frame, rng=0)
    assert max(map(len, f"{logit}\n{means}".splitlines())) <= 100
    assert "component 2 against 0" in str(logit) and "share of town=b" in str(means)

    logit = sure.covariates(people[["town", "age"]], rng=0)
    ax = logit.plot()
    assert ax.get_xlabel() == "age" and len(ax.lines) == len(ax.collections) == 3
    age, height = ax.lines[2].get_xydata()[-1]
    terms = [1, np.mean(people["town"] == "b"), people["age"].max()]
    expected = special.softmax(logit.draws["coefficient"] @ terms, axis=1).mean(axis=0)
    assert (age, height) == pytest.approx((terms[2], expected[2]))
    expected = logit.probabilities({"town": ["a", "b"], "age": [people["age"].mean()] * 2}).mean
    np.testing.assert_allclose(logit.plot(column="town").lines[1].get_ydata(), expected[:, 1])

    shares, ages, _ = means.plot()
    np.testing.assert_allclose(shares.lines[1].get_ydata(), means.draws["town"][:, 1].mean(axis=0))
    assert ages.lines[2].get_ydata() == pytest.approx(means.draws["age"][:, 2].mean())
    assert means.plot(column="age").get_ylabel() == "mean of age"
    with pytest.raises(ValueError, match="one of town, age"):
        logit.plot(column="pet")


def test_an_order_that_swaps_the_groups_is_said(rng):
    group = np.repeat([0, 1], 100)
    post = fit(fastda.Normal(), rng.normal(20 * group), draws=100)
    assert Kind.AMBIGUOUS_LABELS in kinds(post.relabel(by="weight").outcomes(group + 0.5, rng=0))
    assert not kinds(post.relabel(by="mean").outcomes(group + 0.5, rng=0))


def test_the_fits_warnings_are_passed_on(people, sure):
    warned = dataclasses.replace(sure, warnings=(ONE_GROUP,))
    assert kinds(warned.covariates(people["age"], rng=0)) == {Kind.ONE_GROUP}
    assert kinds(warned.outcomes(people["wage"], rng=0)) == {Kind.ONE_GROUP}


def test_an_outcome_of_components_that_cannot_be_told_apart_is_said(rng):
    family = fastda.Normal(mean=0, kappa=1e4, shape=1e4, scale=1e4)  # Both are all but N(0, 1).
    post = fit(family, rng.normal(size=200), equal_weights=True)
    assert Kind.UNTRUSTED in kinds(post.outcomes(rng.normal(size=200), rng=0))


def test_names_in_place_of_columns_are_explained(sure):
    with pytest.raises(TypeError, match="not its name"):
        sure.covariates(["age", "town"])


def test_other_rows_of_the_same_frame_are_said(people):
    post = fit(fastda.Normal(), people["z"][:200])
    assert Kind.MISLEADING_COLUMN in kinds(post.outcomes(people["age"][200:], rng=0))


@pytest.mark.parametrize("odd", [(1, 2), [1], None])
def test_any_index_can_be_fitted(people, odd):
    frame = people[:50].set_axis(pd.Index([odd, *range(49)], dtype=object, tupleize_cols=False))
    post = fit(fastda.Normal(), frame["z"])
    assert Kind.MISLEADING_COLUMN not in kinds(post.outcomes(frame["age"], rng=0))
