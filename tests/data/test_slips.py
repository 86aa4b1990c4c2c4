"""Data that do not mean what they seem to are refused, or are named in a warning."""

import numpy as np
import pandas as pd
import pytest

import fastda
from fastda import Binomial, Independent, LatentClass, Mixture, Normal, Poisson
from fastda.cautions.columns import misleading_columns
from fastda.cli.main import main
from fastda.data.sentinels import missing_codes
from fastda.models.problem import Problem

from ..naive import brief

RNG = np.random.default_rng(0)
MASS = RNG.normal(10, 2, 60).round(2)


def cautions(family, data):
    return " ".join(misleading_columns(Problem.of(Mixture(family, 2), data)))


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*MASS, -99, -99], [(-99, 2)]),
        ([*MASS, 9999], [(9999, 1)]),
        ([*MASS, 998, 999, 999, np.nan], [(998, 1), (999, 2)]),
        ([1, 2, 3] * 9 + [9, 9], [(9, 2)]),
        ([*range(20, 80), -1, -1], [(-1, 2)]),
        ([*range(60, 100)] * 2, []),
        ([-1, 0, 1, 2] * 9, []),
        ([*MASS, 250, 250], []),
    ],
)
def test_codes_for_missing(values, codes):
    assert missing_codes(np.array(values, float)) == codes
    assert all(f"--missing {code}" in cautions(Independent(), values) for code, _ in codes)


def test_counts_from_the_model_are_seldom_taken_for_codes(rng):
    sets = rng.poisson(rng.uniform(0, 12, (1000, 1, 2)), (1000, 25, 2)).reshape(1000, -1)
    assert sum(bool(missing_codes(each.astype(float))) for each in sets) < 10


def test_a_frequency_in_another_order_is_refused():
    frame = pd.DataFrame({"x": [3, 5, 9], "n": [10, 1, 4]})
    model, shuffled = Mixture(Poisson(), 2), frame["n"].sort_values()
    tallied = pd.Series([2, 2, 2, 0, 1, 1]).value_counts()
    rows = frame["x"], {"x": frame["x"]}, frame["x"].set_axis([0, 1, 7])
    for data, frequency in (*((each, shuffled) for each in rows), ([0, 1, 2], tallied)):
        with pytest.raises(ValueError, match="another order"):
            Problem.of(model, data, frequency)
    with pytest.raises(ValueError, match="trials is in another order"):
        Problem.of(Mixture(fastda.Binomial(shuffled + 9), 2), frame["x"])
    assert Problem.of(model, pd.Series(tallied.index), tallied).counts.tolist() == [3, 2, 1]
    assert Problem.of(model, frame["x"][1:], pd.Series([1, 4])).counts.tolist() == [1, 4]
    with pytest.raises(ValueError, match="differ in order"):
        Problem.of(Mixture(Independent(), 2), {"x": frame["x"], "n": shuffled})


def test_a_stray_cell_is_named():
    with pytest.raises(ValueError, match=r"'mass' holds numbers as text, beside '\.'"):
        cautions(Independent(), {"mass": [*map(str, MASS), "."], "y": [*MASS, 1]})
    assert "beside '?'" in cautions(Independent(), {"kids": ["0", "1", "2"] * 9 + ["?"]})


def test_the_warning_of_two_valued_columns_gives_the_columns_that_mend_it(rng):
    frame = pd.DataFrame({"mass": MASS, "is old": rng.integers(2, size=60), "sex": [1, 2] * 30})
    text = cautions(Independent(), frame)
    assert "--prior 'is old=latent-class' --prior sex=latent-class" in text
    mended = eval("fastda." + text[text.index("Independent(") : text.index(", or --family")])
    assert cautions(mended, frame) == ""


@pytest.mark.parametrize("options", [{"dtype": int}, {"drop_first": True}])
def test_one_hot_columns_are_named(options, rng):
    frame = pd.get_dummies(pd.DataFrame({"c": rng.choice(list("abcd"), 200)}), **options)
    assert "'c_c', 'c_d' are one variable, one-hot" in cautions(Independent(), frame)


def test_old_trials_are_not_applied_to_new_counts():
    post = brief(Mixture(Binomial([5, 9, 20]), 2), [1, 4, 3], rng=0)
    np.testing.assert_array_equal(post.membership([1, 4, 3]), post.membership())
    with pytest.raises(ValueError, match="give the new rows their trials"):
        post.membership([2, 2, 2])


def test_a_series_name_plays_no_part():
    post = brief(Mixture(Normal(), 2), pd.Series(MASS[:10], name="mass"), rng=0)
    new = pd.Series([8.0, 12.0], name="grid")
    np.testing.assert_array_equal(post.membership(new), post.membership([8, 12]))
    np.testing.assert_array_equal(post.density(new), post.density([8, 12]))


def test_the_export_gives_each_item_its_own_categories():
    data = {"pet": ["cat", "dog", "cat"], "size": ["S", "M", "L"]}
    posterior = brief(Mixture(LatentClass(), 2), data, rng=0).to_datatree()["posterior"]
    assert posterior["probability_pet"]["pet_category"].values.tolist() == ["cat", "dog"]
    assert posterior["probability"].sel(column="pet", category="S").isnull().all()
    np.testing.assert_allclose(posterior["probability_size"].sum("size_category"), 1)


def test_failures_are_suspected_and_the_flag_makes_them_trials(tmp_path, capsys, rng):
    wins = rng.binomial(60, [0.1, 0.25] * 20)
    pd.DataFrame({"a": wins, "b": 60 - wins}).to_csv(tmp_path / "f.csv", index=False)
    command = ["sample", str(tmp_path / "f.csv"), "-k2", "--family", "binomial", "--seed", "0"]
    assert main(command) == 0
    out, err = capsys.readouterr()
    assert "b as the trials" in err and "always sum to 60" in " ".join(out.split())
    assert main([*command, "--failures", "b", "--out", str(tmp_path / "fit")]) == 0
    assert fastda.load(tmp_path / "fit").model.family.trials == 60
