import io
import json

import numpy as np
import pandas as pd
import pytest

import fastda

from ..calls import assert_identical

SAMPLE = "sample people.csv -k 2 --algorithm fs --draws 4 --chains 1 --seed 3 --quiet"


@pytest.fixture
def people(tmp_path, rng):
    frame = pd.DataFrame(
        {
            "age": rng.integers(18, 80, 80).astype(float),
            "z": rng.normal(6 * (np.arange(80) % 2)).round(3),
            "pet": rng.choice(["cat", "dog"], 80),
            "who": [f"p{i}" for i in range(80)],
        }
    )
    frame.loc[[3, 40], "z"] = frame.loc[7, "age"] = frame.loc[9, "pet"] = np.nan
    frame.to_csv(tmp_path / "people.csv", index=False)
    return frame.dropna(subset="z")


@pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")
def test_the_flags_give_what_python_does_and_keep_it(command, people):
    line = f"{SAMPLE} --drop-incomplete --covariate age --covariate pet --outcome pet --out fit.npz"
    code, out, err = command(line)
    post = fastda.load("fit.npz")
    logit = post.covariates(people[["age", "pet"]], rng=3)
    means = post.outcomes(people["pet"], rng=3)
    assert code == 0 and post.columns == ("z",) and len(post.data) == 78
    assert out == f"{post.summary()}\n\n{post.criteria()}\n\n{logit}\n\n{means}\n"
    assert "fit.covariates.npz" in err and "fit.outcomes.npz" in err
    assert_identical(fastda.load("fit.covariates.npz"), logit)
    assert command("show fit.outcomes.npz")[1] == f"{means}\n"

    contents = json.loads(command(f"{line} --json")[1])
    slope = contents["covariates"]["summary"]["coefficient[1, pet=dog]"]
    assert slope["mean"] == logit.summary()["coefficient[1, pet=dog]"]["mean"]
    assert contents["outcomes"] == json.loads(command("show fit.outcomes.npz --json")[1])


def test_a_step_of_an_earlier_fit_is_named(command, people, tmp_path):
    (tmp_path / "fit.outcomes.npz").write_text("of other data")
    err = command(f"{SAMPLE} --drop-incomplete --covariate age --out fit.npz")[2]
    assert "fit.outcomes.npz was there before" in err and "covariates.npz was there" not in err


def test_a_second_step_is_plotted_beside_the_fit(command, people, tmp_path):
    assert command(f"{SAMPLE} --drop-incomplete --covariate age --plot fit.svg")[0] == 0
    assert "<!-- age -->" in (tmp_path / "fit.covariates.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--covariate aeg", "no column 'aeg': give --covariate"),
        ("--column z --outcome who", "as an id does"),
        ("--covariate age -k 1", "k = 1"),
        ("--column z --outcome z", "every --column"),
        ("--family regression --response z --outcome z", "--response column"),
        ("--covariate age --out fit --membership fit.covariates", "must differ"),
    ],
)
def test_bad_columns_are_refused_before_any_work(command, people, monkeypatch, flags, cause):
    monkeypatch.setattr(fastda, "sample", pytest.fail)
    code, _, err = command(f"{SAMPLE} --drop-incomplete {flags}")
    assert code == 2 and cause in err


def test_they_follow_the_rows_that_are_left_out_and_leave_out_none(read):
    text = "z;age;n\n1,5;1,250;2\n# a remark\nNA;31;1\n\n2,5;-9;3\n3,5;oops;1\n4,5;33;1\n"
    flags = {"several": True, "columns": ("1-2",), "covariates": ("age",), "frequency": "n"}
    values, rows, notes = read(text, drop_incomplete=True, missing=("-9", "NA"), **flags)
    assert values == [[1.5], [2.5], [3.5], [4.5]] and rows.frequency.tolist() == [2, 3, 1, 1]
    np.testing.assert_array_equal(rows.covariates.values[:, 0], [1.25, np.nan, np.nan, 33])
    assert (
        "left age out of the fit" in notes and "2 cells as missing in age ('-9', 'oops')" in notes
    )
    with pytest.raises(ValueError, match=r"line 7, column 2 \(age\): 'oops' is not a number"):
        read(text.replace("NA", "0"), **flags)


def test_an_array_file_has_them_too(read):
    rows = [(1.5, "cat", 7), (np.nan, "dog", 8), (2.5, "", 9), (3.5, "dog", np.nan)]
    np.save(file := io.BytesIO(), np.array(rows, [("z", "f8"), ("pet", "U3"), ("age", "f8")]))
    values, found, _ = read(file.getvalue(), outcomes=("pet", "age"), drop_incomplete=True)
    assert values == [[1.5], [2.5], [3.5]] and found.outcomes.labels == (("cat", "dog"), None)
    np.testing.assert_array_equal(found.outcomes.values, [[0, 7], [np.nan, 9], [1, np.nan]])
