"""Data as people bring them, on the way into a fit and as new rows."""

import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

import fastda
from fastda import Independent, LatentClass, Mixture
from fastda.models.problem import Problem

from ..naive import brief

FRAMES = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "pyarrow": pa.table, "dict": dict}
GEYSER = {"length": [1.8, 2.0, 1.9, 4.4, 4.6, 4.1], "wait": [54, 51, 57, 80, 85, 78]}
SURVEY = {
    "smokes": ["yes", "no", None, "no", "yes", "no"],
    "owns": [True, False, True, None, True, False],
    "agrees": [-2, 2, 0, 2, None, 2],
}


def fit(family, data, k=2, **options):
    return brief(Mixture(family, k), data, draws=200, rng=0, **options)


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_new_rows_are_matched_by_name_or_refused(frame):
    post, (length, wait) = fit(fastda.MultivariateNormal(), frame(GEYSER)), GEYSER.values()
    assert post.columns == ("length", "wait")
    shuffled = frame({"note": list("abcdef"), "wait": wait, "length": length})
    np.testing.assert_array_equal(post.membership(shuffled), post.membership())
    for wrong in ({"Wait": wait, "length": length}, {"id": length, "wait": wait}):
        with pytest.raises(ValueError, match=f"length, wait.*{', '.join(wrong)}"):
            post.membership(frame(wrong))


def test_a_series_is_one_row_whose_index_names_its_columns():
    post = fit(fastda.MultivariateNormal(), pd.DataFrame(GEYSER))
    np.testing.assert_array_equal(
        post.membership(pd.Series({"wait": 54, "length": 1.8})), post.membership([1.8, 54])
    )
    with pytest.raises(ValueError, match="length, wait"):
        post.membership(pd.Series({"Wait": 54, "length": 1.8}))
    with pytest.raises(ValueError, match="length"):
        fit(fastda.Normal(), pd.DataFrame(GEYSER).length).membership({"wait": [54]})


@pytest.mark.parametrize("trials", ["trials", "n"])
def test_new_rows_bring_their_trials(trials):
    post = fit(fastda.Binomial(70), pd.Series([5, 7, 6, 60, 62], name="wins"))
    found = post.membership(pd.DataFrame({trials: [7, 70], "wins": [6, 6]}))
    assert found.argmax(axis=1).tolist() == [1, 0]


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_labels_reach_every_result(frame, tmp_path):
    fit(LatentClass(), frame(SURVEY)).save(tmp_path / "fit")
    post = fastda.load(tmp_path / "fit")
    assert post.model.family.categories == (("no", "yes"), (False, True), (-2, 0, 2))
    with pytest.warns(fastda.ReliabilityWarning):
        assert {"probability[0, smokes, yes]", "probability[1, agrees, -2]"} < set(
            post.summary().names
        )
    assert set(post.predictive(20, rng=0)[..., 0].ravel()) == {"yes", "no"}
    tree = post.to_datatree()
    assert tree["observed_data"]["data"].sel(column="smokes").values.tolist()[:3] == [
        "yes",
        "no",
        "",
    ]
    assert tree["posterior"]["probability"].sel(column="smokes", category="yes").min() > 0
    first = frame({name: values[:1] for name, values in SURVEY.items()})
    np.testing.assert_allclose(post.membership(first), post.membership()[:1], 1e-5)
    with pytest.raises(ValueError, match="'maybe' in column 'smokes'"):
        post.membership(frame({"smokes": ["maybe"], "owns": [True], "agrees": [0]}))


def test_a_new_row_may_lack_a_value_that_the_fit_never_lacked():
    data = pd.DataFrame(GEYSER).assign(night=list("yynnny"), n=[0, 1, 0, 5, 7, 4])
    post = fit(Independent({"n": fastda.Poisson()}), data)
    row = {"length": 2.5, "wait": None, "night": None, "n": None}
    mean, variance = (post.draws[name][..., 0] for name in ("mean", "variance"))
    expected = (post.draws["weight"] * stats.norm.pdf(2.5, mean, variance**0.5)).sum(axis=2).mean()
    assert post.density(row).mean == pytest.approx(expected)


def test_one_normal_column_refuses_a_missing_value_and_names_the_remedy():
    with pytest.raises(ValueError, match=r"row 1 .*'wait'.*MultivariateNormal"):
        fit(fastda.Normal(), {"wait": [54, None, 80]})


@pytest.mark.parametrize("family", [LatentClass(), Independent()])
@pytest.mark.parametrize("ids", [{"id": range(12)}, {"who": [f"p{i}" for i in range(12)]}])
def test_an_id_is_not_fitted_unasked(family, ids):
    with pytest.raises(ValueError, match=f"'{next(iter(ids))}'.* as an id does"):
        fit(family, pd.DataFrame(ids | {"answer": ["a", "b"] * 6}))


def test_doubtful_columns_are_named():
    with pytest.warns(fastda.ReliabilityWarning, match="both 'Yes' and 'yes'"):
        fit(LatentClass(), {"a": ["yes", "Yes", "no"]})
    with pytest.warns(fastda.ReliabilityWarning, match="'id' looks like an id"):
        fit(fastda.MultivariateNormal(), GEYSER | {"id": range(6)}, k=1)


def test_a_billion_observations_in_a_table(monkeypatch):
    def only_a_few(problem, size, rng, draw=Problem.random_rows):
        assert size < 10**6, "the observations are being written out"
        return draw(problem, size, rng)

    monkeypatch.setattr(Problem, "random_rows", only_a_few)
    x = np.arange(40)
    counts = np.round(1e9 * (0.3 * stats.poisson.pmf(x, 1) + 0.7 * stats.poisson.pmf(x, 8)))
    post = fastda.sample(Mixture(fastda.Poisson(), 2), x, frequency=counts, draws=1000, rng=0)
    summary = post.summary()
    assert (np.abs(summary.mean - [0.3, 0.7, 1, 8]) < summary.sd).all() and summary.sd.max() < 1e-3


@pytest.mark.parametrize("counts", [[1, -1], [1, 0.5], [1, np.nan], [0, 0], [1], "n", ["a", "b"]])
def test_bad_frequencies_are_refused(counts):
    with pytest.raises(ValueError, match="frequency"):
        fit(fastda.Poisson(), [0, 1], frequency=counts)


def test_a_long_summary_is_shortened_and_puts_its_warnings_first():
    with pytest.warns(fastda.ReliabilityWarning):
        summary = fit(
            fastda.MultivariateNormal(), np.random.default_rng(0).normal(size=(40, 12)), chains=1
        ).summary()
    text = str(summary)
    assert len(text.splitlines()) < 60 and "to_string()" in text and "covariance[1, 0, 0]" in text
    assert text.index("Warning") < text.index("weight[0]  ")
    assert all(name in summary.to_string() for name in summary.names)


def test_another_column_is_the_trials_only_by_its_name():
    post = fit(fastda.Binomial(70), pd.Series([5, 7, 6, 60, 62], name="wins"))
    with pytest.raises(ValueError, match=r"wins, age.*named 'trials'"):
        post.membership({"wins": [60], "age": [700]})
    found = post.membership({"wins": [60], "age": [7], "team": ["a"]})
    np.testing.assert_array_equal(found, post.membership([60]))


def test_columns_named_by_integers_are_matched_and_unused_ones_are_not_read():
    raw = pd.DataFrame(np.transpose([*GEYSER.values(), GEYSER["wait"]]))
    post = fit(fastda.MultivariateNormal(), raw[[1, 0]])
    odd = raw.assign(when=pd.Timestamp("2020-01-01"), ratio=np.inf, band=pd.cut(raw[0], 2))
    for new in (raw[[0, 1]], raw, odd):
        np.testing.assert_array_equal(post.membership(new), post.membership())


def test_a_categorical_is_categories_whatever_its_levels():
    wait = GEYSER["wait"]
    table = pd.DataFrame(
        {"region": pd.Categorical([10, 30, 20] * 2), "band": pd.cut(wait, [0, 60, 99])}
    )
    parts = fit(fastda.Independent(), table).model.family.columns
    assert parts["region"].categories == ((10, 20, 30),)
    assert parts["band"].categories == (("(0, 60]", "(60, 99]"),)


def test_digits_as_text_and_rows_as_dicts_are_read():
    wait = GEYSER["wait"]
    assert (
        fit(
            fastda.Normal(), pd.Series(list(map(str, wait)), dtype=object, name="wait")
        ).data.tolist()
        == wait
    )
    assert fit(fastda.Normal(), [{"wait": value} for value in wait]).data.tolist() == wait


def test_predictions_write_out_each_rows_trials():
    post = fit(fastda.Binomial(), [[0, 1], [90, 100]], frequency=[2, 3])
    drawn = post.predictive(50, rng=0)
    assert drawn.shape == (50, 5) and drawn[:, :2].max() == 1 < drawn[:, 2:].max()


def test_exported_names_differ_and_keep_to_the_rules_of_netcdf():
    names = ["a/b", "a b", "# of kids", "c\td", "c/d", "end ", "é" * 200, "é" * 201]
    table = {name: [c, c + 1, c + 2] * 2 for c, name in enumerate(names)}
    family = Independent(dict.fromkeys(names, LatentClass()) | {"x/y": fastda.Binomial(9)})
    posterior = fit(family, table | {"x/y": range(6)}, k=1).to_datatree()["posterior"]
    for name in posterior.variables:
        assert re.fullmatch(r"\w[^/\x00-\x1f]*(?<! )", name) and len(name.encode()) <= 256
    own = {name: each for name, each in posterior.data_vars.items() if each.ndim == 4}
    firsts = {name: int(each[each.dims[-1]][0]) for name, each in own.items()}
    assert sorted(firsts.values()) == list(range(len(names))) and "probability_x y" in posterior
    assert [firsts[f"probability_{name}"] for name in ("a b", "# of kids", "c d")] == [1, 2, 4]


@pytest.mark.parametrize(
    ("family", "table"),
    [(fastda.MultivariateNormal(), GEYSER), (fastda.StudentT(), GEYSER), (LatentClass(), SURVEY)],
)
def test_a_fitted_prior_follows_its_columns_by_name(family, table, tmp_path):
    fit(family, table, k=1).save(tmp_path / "fit")
    model, (first, *others) = fastda.load(tmp_path / "fit").model, table
    turned = {name: table[name] for name in (*others, first)}
    before, after = (Problem.of(model, each).model.family for each in (table, turned))
    order = np.roll(range(len(table)), -1)
    if isinstance(family, LatentClass):
        assert after.categories == tuple(before.categories[c] for c in order)
    else:
        assert after.mean == before.mean[::-1]
        np.testing.assert_array_equal(after.scale, np.flip(before.scale))
    turned["new"] = turned.pop(first)
    with pytest.raises(ValueError, match=f"prior is for the columns {first}, "):
        Problem.of(model, turned)
