"""The flags for an exposure, for groups and for the forms of a covariance."""

import json

import numpy as np
import pandas as pd
import pytest

import fastda
from fastda import Mixture

pytestmark = pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")

SAMPLE = "sample data.csv -k 2 --algorithm fs --draws 4 --warmup 4 --chains 1 --seed 3 --quiet"
COUNTS = "--family poisson --column cases"


@pytest.fixture
def frame(tmp_path, rng):
    site = np.arange(24) % 8
    years = rng.uniform(1, 30, 24).round(2)
    columns = {
        "years": years,
        "site": [f"s{each}" for each in site],
        "cases": rng.poisson(years * (1 + 3 * (site % 2))),
        "x": rng.normal(5 * (site % 2)).round(3),
        "height": site**2 / 2,
    }
    pd.DataFrame(columns).to_csv(tmp_path / "data.csv", index=False)
    return pd.DataFrame(columns)


@pytest.mark.parametrize(
    ("flags", "family", "columns"),
    [
        (f"{COUNTS} --exposure YEARS", fastda.Poisson(exposure="years"), ["cases", "years"]),
        (f"{COUNTS} --exposure 1", fastda.Poisson(exposure="years"), ["cases", "years"]),
        ("--column x --equal-variance", fastda.Normal(equal_variance=True), ["x"]),
        (
            "--family multivariate-normal --column x,years --covariance tied-diag",
            fastda.MultivariateNormal(covariance="tied-diag"),
            ["x", "years"],
        ),
    ],
)
def test_a_flag_gives_what_python_does(command, frame, flags, family, columns):
    assert command(f"{SAMPLE} {flags} --out fit.npz")[0] == 0
    options = {"algorithm": "fs", "draws": 4, "warmup": 4, "chains": 1, "rng": 3}
    expected = fastda.sample(Mixture(family, 2), frame[columns], **options)
    post = fastda.load("fit.npz")
    assert post.model == expected.model
    assert np.array_equal(post.log_likelihood, expected.log_likelihood)


def test_groups_reach_the_fit_the_json_and_the_membership(command, frame):
    flags = f"{COUNTS} --exposure years --groups site --covariate height --outcome x"
    code, out, err = command(f"{SAMPLE} {flags} --json --out fit.npz --membership classes.csv")
    contents, classes = json.loads(out), pd.read_csv("classes.csv")
    assert code == 0 and "in 8 groups by site" in err
    assert (contents["observations"], contents["groups"]) == (24, 8) and "covariates" in contents
    assert list(fastda.load("fit.npz").groups) == list(classes["site"]) == list(frame["site"])
    assert (classes.groupby("site")["probability_0"].nunique() == 1).all()


def test_the_evidence_takes_groups(command, frame):
    code, out, _ = command("evidence data.csv -k 2 --column x --groups site --quiet --json")
    expected = fastda.evidence(Mixture(fastda.Normal(), 2), frame["x"], groups=frame["site"])
    assert code == 0 and json.loads(out)["log_evidence"] == pytest.approx(expected.log_evidence)
    assert json.loads(out)["groups"] == 8


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--exposure years", "--exposure is for --family poisson"),
        ("--covariance tied", "normal family has --equal-variance"),
        ("--family student-t --covariance full", "is for --family multivariate-normal"),
        ("--family multivariate-normal --equal-variance", "has --covariance tied"),
        ("--family independent --equal-variance", "--equal-variance is for --family normal"),
        ("--family multivariate-normal --prior covariance=tied", "give --covariance FORM"),
        ("--prior equal_variance=true", "give --equal-variance"),
        (f"{COUNTS} --prior exposure=years", "give --exposure COLUMN"),
        (f"{COUNTS} --exposure days", "no column 'days': give --exposure a name"),
        (f"{COUNTS} --exposure cases", "one other --column"),
        (f"{COUNTS} --exposure height", "line 2 of data.csv has 0 in column 'height': exposure"),
        ("--column x --groups x", "the --groups column holds labels"),
        ("--column x --groups site --frequency cases", "frequency and groups"),
        ("--column x --groups site --covariate years", "'years' varies within group 's0'"),
    ],
)
def test_a_slip_is_refused_before_any_work(command, frame, flags, message):
    code, out, err = command(f"{SAMPLE} {flags}")
    assert (code, out) == (2, "") and message in err


def test_labels_are_kept_as_written_and_are_not_data(read):
    long = "12345678901234567"
    text = f"who,z\n1.1,2.5\n1.10,3.5\n{long}8,0.5\n{long}9,1.5\n 1.1 ,4.5\n"
    values, rows, notes = read(text, groups="who")
    assert values == [[2.5], [3.5], [0.5], [1.5], [4.5]]
    assert rows.groups == ("who", ["1.1", "1.10", f"{long}8", f"{long}9", "1.1"])
    assert notes.endswith("kept apart the groups '1.1' and '1.10'")


def test_a_missing_label_is_refused_or_dropped_by_its_line(read):
    text = "z,land,age\n2.5,FR,30\n3.5,NA,40\n0.5,,50\n,FR,60\n1.5,DE,70\n"
    options = {"groups": "land", "columns": ("z",), "covariates": ["age"]}
    with pytest.raises(ValueError, match=r"line 3, column 2 \(land\): the group's label"):
        read(text.replace("\n,", "\n1,"), **options)
    values, rows, notes = read(text, drop_incomplete=True, **options)
    assert (values, rows.groups.labels) == ([[2.5], [1.5]], ["FR", "DE"])
    assert rows.covariates.values.tolist() == [[30], [70]]
    assert "dropped 2 without a group, on lines 3, 4" in notes
    rows = read(text, drop_incomplete=True, missing=[""], **options)[1]
    assert rows.groups.labels == ["FR", "NA", "DE"]


def test_an_array_has_labels_too(read, tmp_path):
    array = np.array([(b"a", 0.5), (b"b", np.nan), (b"c", 2.5)], dtype=[("g", "S1"), ("z", float)])
    np.save(tmp_path / "table.npy", array)
    values, rows, _ = read((tmp_path / "table.npy").read_bytes(), groups="g", drop_incomplete=True)
    assert (values, rows.groups.labels) == ([[0.5], [2.5]], ["a", "c"])


def test_a_choice_of_columns_lists_only_those_that_it_counts(command, frame):
    code, _, error = command(f"{SAMPLE} --family poisson --exposure years")
    assert code == 2 and "3 columns of numbers" in error and "(3 cases, 4 x, 5 height)" in error
