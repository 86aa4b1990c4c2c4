import contextlib
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import fastda
from fastda.sklearn import BayesianMixture

RNG = np.random.default_rng(0)
GROUP = np.repeat([0, 1], 60)
FRAME = pd.DataFrame(
    {
        "mass": RNG.normal(10 + 8 * GROUP),
        "length": RNG.normal(3 * GROUP),
        "old": (RNG.random(120) < 0.2 + 0.6 * GROUP).astype(int),
        "coat": np.where(RNG.random(120) < 0.2 + 0.6 * GROUP, "red", "grey"),
    }
)
MEASURED = FRAME[["mass", "length"]]


@pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")
def test_scikit_learns_own_checks(monkeypatch):
    monkeypatch.setattr(
        "fastda.sampling.length._AUTOMATIC_BUDGET", 0.5
    )  # Their data have no groups to find.
    results = check_estimator(BayesianMixture(2), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 30


def test_it_chooses_k_and_survives_cloning_and_pickling():
    fit = BayesianMixture(max_components=3, random_state=0).fit(MEASURED)
    assert fit.n_components_ == 2 and fit.comparison_.k.tolist() == [1, 2, 3]
    assert fit.feature_names_in_.tolist() == ["mass", "length"]
    np.testing.assert_array_equal(fit.labels_, GROUP)
    np.testing.assert_allclose(fit.means_, MEASURED.groupby(GROUP).mean(), atol=0.05)
    assert fit.covariances_.shape == (2, 2, 2)
    assert pickle.loads(pickle.dumps(fit)).score(MEASURED) == fit.score(MEASURED)
    assert clone(fit).fit(MEASURED).score(MEASURED) == fit.score(MEASURED)
    rows, labels = fit.sample(500)
    assert (fit.predict(pd.DataFrame(rows, columns=MEASURED.columns)) == labels).mean() > 0.98
    with pytest.raises(ValueError, match="feature names"):
        fit.predict(MEASURED[["length", "mass"]])


def test_text_and_two_valued_columns_are_categories():
    fit = BayesianMixture(2, random_state=0).fit(FRAME)
    kinds = [type(part) for part in fit.posterior_.model.family.columns.values()]
    assert kinds == [fastda.Normal] * 2 + [fastda.LatentClass] * 2
    assert not hasattr(fit, "means_") and set(fit.sample(50)[0][:, 3]) == {"red", "grey"}
    with pytest.warns(fastda.ReliabilityWarning, match="never saw .* 1 in column 'coat'"):
        unseen = fit.score_samples(FRAME[:1].assign(coat="blue"))
    assert unseen == fit.score_samples(FRAME[:1].assign(coat=None))


@pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")
def test_a_grid_search_over_a_pipeline():
    pipeline = make_pipeline(StandardScaler(), BayesianMixture(random_state=0))
    numbers = FRAME.drop(columns="coat").sample(frac=1, random_state=0)
    search = GridSearchCV(pipeline, {"bayesianmixture__n_components": [1, 2]}, cv=2).fit(numbers)
    fit = search.best_estimator_[-1]
    assert fit.n_components_ == 2
    scaled = search.best_estimator_[0].transform(numbers)
    assert set(fit.sample(50)[0][:, 2]) == set(scaled[:, 2])


def test_importing_the_package_leaves_scikit_learn_alone():
    code = "import fastda, sys; assert 'sklearn' not in sys.modules; fastda.sklearn.BayesianMixture"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_scaled_two_valued_column_is_matched_whatever_its_precision(rng):
    X = np.column_stack([rng.normal(8 * GROUP), (GROUP - 0.3) / 0.7])
    mixture = BayesianMixture(2, random_state=0).fit(X)
    assert mixture.score(X.astype(np.float32)) == pytest.approx(mixture.score(X), abs=1e-5)
    assert set(mixture.sample(50)[0][:, 1]) == set(X[:, 1])
    with pytest.warns(fastda.ReliabilityWarning, match="never saw"):
        mixture.predict([[0.0, 0.2]])


@pytest.mark.parametrize("frame", [pl.LazyFrame, pa.record_batch, pa.table])
def test_swapped_columns_are_never_scored_by_position(frame):
    mass, length = MEASURED.to_numpy().T
    fit = BayesianMixture(2, random_state=0).fit(frame({"mass": mass, "length": length}))
    with contextlib.suppress(ValueError):  # scikit-learn refuses those whose names it can see.
        assert fit.score(frame({"length": length, "mass": mass})) > -5
    with pytest.raises(ValueError, match="weight"):
        fit.score(frame({"weight": mass, "length": length}))


def test_a_masked_value_is_missing():
    values = MEASURED.to_numpy()
    masked = np.ma.array(values, mask=np.arange(240).reshape(120, 2) % 17 == 0)
    fit = BayesianMixture(2, random_state=0).fit(masked)
    np.testing.assert_array_equal(fit.posterior_.data, masked.filled(np.nan))
    assert fit.score(masked) == fit.score(masked.filled(np.nan)) != fit.score(values)
