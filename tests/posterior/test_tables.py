"""The class-by-item table, and the tidy one."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from fastda import Independent, LatentClass, Mixture, MultivariateNormal, Regression

from ..naive import brief

pytestmark = pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")

ANSWERS = ["No, never", "Yes, " + "very " * 20 + "often", "sometimes"]


def summary_of(family, data, k=2):
    return brief(Mixture(family, k), data, draws=30, warmup=10, chains=1, rng=0).summary()


def survey(rng, items, name="a question, at some length, with the number {}"):
    return pd.DataFrame({name.format(i): rng.choice(ANSWERS, 80) for i in range(items)})


def test_every_answer_has_its_probability_in_every_class(rng):
    summary = summary_of(LatentClass(), survey(rng, 12, "q{}"), k=3)
    lines = str(summary).split("\n\n")[1].splitlines()[3:]
    assert [line.split()[0] for line in lines[::3]] == [f"q{i}" for i in range(12)]
    printed = [[float(cell) for cell in line.split()[-3:]] for line in lines]
    expected = [
        [summary[f"probability[{j}, q{i}, {answer}]"]["mean"] for j in range(3)]
        for i in range(12)
        for answer in sorted(ANSWERS)
    ]
    np.testing.assert_allclose(printed, expected, atol=5e-4)


@pytest.mark.parametrize(("items", "k"), [(2, 2), (12, 4), (3, 17), (60, 2)])
def test_a_summary_fits_100_columns(rng, items, k):
    data = survey(rng, items).assign(height=rng.normal(size=80))
    printed = str(summary_of(Independent(), data, k))
    assert max(map(len, printed.splitlines())) <= 100
    headers = [line.split()[1:] for line in printed.splitlines() if line.startswith("component  ")]
    assert [int(j) for header in headers for j in header] == list(range(k))
    assert ("... and 64 more" in printed) == (items == 60)


def test_many_means_fit_100_columns(rng):
    data = pd.DataFrame(rng.normal(size=(80, 20))).add_prefix("measurement ")
    printed = str(summary_of(MultivariateNormal(), data))
    assert max(map(len, printed.splitlines())) <= 100
    assert all(f"  measurement {i}" in printed.partition("R-hat\n")[0] for i in range(20))


def joined(row):
    parts = [row.component, row.column, row.category, getattr(row, "other_column", None)]
    return f"{row.parameter}[{', '.join(str(part) for part in parts if pd.notna(part))}]"


def test_the_tidy_table_keeps_commas_in_names_and_categories(rng):
    data = survey(rng, 2).assign(**{"height, cm": rng.normal(size=80)})
    summary = summary_of(Independent(), data)
    tidy = summary.to_pandas(tidy=True)
    assert list(tidy.columns[:5]) == ["parameter", "component", "column", "category", "mean"]
    assert set(tidy["column"].dropna()) == set(data.columns)
    assert set(tidy["category"].dropna()) == set(ANSWERS)
    assert [joined(row) for row in tidy.itertuples()] == list(summary.names)
    np.testing.assert_array_equal(tidy.iloc[:, 4:], summary.to_pandas())


def test_the_tidy_table_of_covariances_and_of_terms(rng):
    data = pd.DataFrame(rng.normal(size=(80, 2)), columns=["a", "a, b"])
    tidy = summary_of(MultivariateNormal(), data).to_pandas(tidy=True)
    pairs = tidy.query("parameter == 'covariance' and component == 1")[["column", "other_column"]]
    assert pairs.to_numpy().tolist() == [["a", "a"], ["a", "a, b"], ["a, b", "a, b"]]
    tidy = summary_of(Regression("a"), data).to_pandas(tidy=True)
    assert tidy.query("parameter == 'coefficient'")["column"].tolist()[1::2] == ["a, b"] * 2


def test_a_summary_that_was_stored_without_its_columns_is_tidy_too(rng):
    summary = summary_of(LatentClass(), survey(rng, 2, "q{}"))
    older = dataclasses.replace(summary, _columns=())
    pd.testing.assert_frame_equal(older.to_pandas(tidy=True), summary.to_pandas(tidy=True))
