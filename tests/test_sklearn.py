import contextlib
import copy
import pickle
import re
import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.base import clone
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import get_tags
from sklearn.utils.estimator_checks import check_dtype_object, check_estimator

import fastda
from fastda.sklearn import BayesianMixture
from fastda.sklearn.advice import reworded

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
    with pytest.warns(fastda.ReliabilityWarning, match=r"never saw .* 1 in column 'coat'"):
        unseen = fit.score_samples(FRAME[:1].assign(coat="blue"))
    known = [fit.score(FRAME[:1].assign(coat=coat)) for coat in ("red", "grey")]
    assert unseen == pytest.approx(min(known) - np.log(121), abs=1e-5)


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
    with pytest.warns(fastda.ReliabilityWarning, match=r"only two values in column 1.* no means_"):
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


def fitted(X, k=2, **options):
    return BayesianMixture(k, random_state=0, n_jobs=1, **options).fit(X)


@pytest.mark.parametrize("form", ["full", "tied", "diag", "spherical"])
@pytest.mark.parametrize("d", [1, 3])
def test_a_stated_type_has_the_shapes_and_criteria_of_gaussian_mixture(form, d, rng):
    X, others = rng.normal(7 * GROUP[:, None], [1, 1.5, 2][:d], (2, 120, d))
    ours = fitted(X, covariance_type=form)
    theirs = GaussianMixture(2, covariance_type=form, tol=1e-12, reg_covar=0, random_state=0).fit(X)
    assert ours.converged_ is True
    assert ours.covariances_.shape == ours.precisions_.shape == theirs.covariances_.shape
    order = slice(None) if form == "tied" else theirs.means_[:, 0].argsort()
    np.testing.assert_allclose(ours.covariances_, theirs.covariances_[order], atol=0.25, rtol=0.2)
    inverse = np.linalg.inv if form in ("full", "tied") else np.reciprocal
    np.testing.assert_allclose(ours.precisions_, inverse(ours.covariances_))
    for rows in (X, others[:70]):
        assert ours.bic(rows) == pytest.approx(theirs.bic(rows), abs=0.01)
        assert ours.aic(rows) == pytest.approx(theirs.aic(rows), abs=0.01)


def test_the_criteria_of_mixed_rows_with_holes_are_the_posteriors():
    X = FRAME.mask(np.arange(480).reshape(120, 4) % 13 == 0)
    X.iloc[5] = np.nan
    fit = fitted(X)
    assert fit.bic(X) == pytest.approx(fit.posterior_.criteria().bic, abs=0.01)


@pytest.mark.filterwarnings("ignore:.*constant")
def test_without_a_maximum_the_criteria_are_infinite():
    X = MEASURED.assign(same=1.0)
    fit = fitted(X, k=1, covariance_type="full")
    with pytest.warns(fastda.ReliabilityWarning, match=r"no maximum.*n_components.*infinity"):
        assert fit.bic(X) == fit.aic(X) == np.inf


@pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")
def test_with_a_stated_type_every_column_is_a_measurement(rng):
    X = MEASURED.assign(old=FRAME["old"] > 0)
    assert fitted(X, covariance_type="tied-diag").precisions_.shape == (3,)
    wide = fitted(rng.normal(size=(30, 31)), k=1, covariance_type="diag")
    assert wide.means_.shape == wide.covariances_.shape == (1, 31)
    assert isinstance(wide.posterior_.model.family, fastda.Independent)  # It takes any width.
    check_dtype_object("BayesianMixture", BayesianMixture(1, covariance_type="tied"))
    with pytest.raises(TypeError, match=r"'coat' holds text.*leave out covariance_type"):
        fitted(FRAME, covariance_type="diag")
    with pytest.raises(ValueError, match=r'at most 200 columns.*covariance_type="diag"'):
        fitted(rng.normal(size=(30, 201)), covariance_type="tied")


def test_a_type_and_a_family_must_agree():
    family = fastda.MultivariateNormal(kappa=0.1, covariance="tied")
    fit = fitted(MEASURED, k=1, covariance_type="tied", family=family)
    assert fit.posterior_.model.family.kappa == 0.1 and fit.covariances_.shape == (2, 2)
    for other in (
        family,
        fastda.Poisson(),
        fastda.Independent(),
        fastda.Normal(equal_variance=True),
    ):
        with pytest.raises(ValueError, match="does not describe"):
            fitted(MEASURED, covariance_type="full", family=other)
    with pytest.raises(ValueError, match="covariance_type must"):
        fitted(MEASURED, covariance_type="diagonal")


def test_a_large_fit_keeps_few_draws_and_the_same_scores(rng, tmp_path, monkeypatch):
    monkeypatch.setattr("fastda.sklearn.pickling._MOST_BYTES", 200_000)
    X = rng.normal(6 * GROUP[:, None], size=(120, 6))
    fit = fitted(X, "auto", max_components=3)
    assert fit.posterior_.log_likelihood.shape[1] < fit.posterior_.settings["draws"]
    joblib.dump(fit, tmp_path / "fit")
    for size in (len(pickle.dumps(fit)), (tmp_path / "fit").stat().st_size):
        assert size < 200_000 + 3 * X.nbytes
    for twin in (
        pickle.loads(pickle.dumps(fit)),
        joblib.load(tmp_path / "fit"),
        copy.deepcopy(fit),
    ):
        np.testing.assert_equal(twin.posterior_.draws, fit.posterior_.draws)
        np.testing.assert_array_equal(twin.score_samples(X), fit.score_samples(X))
        np.testing.assert_array_equal(twin.predict_proba(X), fit.predict_proba(X))
        np.testing.assert_array_equal(twin.comparison_.evidences[0].data, X)
    assert twin.bic(X) == fit.bic(X)
    summary = twin.posterior_.summary()  # So few draws would not pass for converged.
    assert "Convergence was judged on all" in summary.notes[-1]


def test_it_warns_of_its_largest_k():
    with pytest.warns(fastda.ReliabilityWarning, match="raise max_components") as caught:
        fitted(MEASURED, "auto", max_components=2)
    assert [each.filename for each in caught] == [__file__]


def test_a_run_that_is_cut_short_has_not_converged(rng, monkeypatch):
    monkeypatch.setattr("fastda.sampling.length._next_of_automatic", lambda *_: None)
    monkeypatch.setattr("fastda.posterior.verdict.FEWEST_EFFECTIVE", 10**6)
    with pytest.warns(
        fastda.ReliabilityWarning, match=r"not converged.*fastda\.sample\(posterior_"
    ):
        assert fitted(MEASURED).converged_ is False


@pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")
@pytest.mark.parametrize("pair", [(0, 1), (-0.7, 1.3), (False, True)])
def test_an_unseen_value_lowers_every_score(pair):
    X = MEASURED.assign(old=np.array(pair)[GROUP])  # A row's other value is thus very unlikely.
    fit = fitted(X)
    least = np.minimum(*(fit.score_samples(X.assign(old=value)) for value in pair))
    for value in (1000, 0.5, -1, "unknown"):
        assert (fit.score_samples(X.assign(old=value)) < least).all()
    assert fit.bic(X.assign(old=1000)) > fit.bic(X)


COUNTS = RNG.poisson(2 + 20 * GROUP)[:, None].astype(float)
ANSWERS = (RNG.random((120, 5)) < 0.1 + 0.8 * GROUP[:, None]).astype(float)


@pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")
@pytest.mark.parametrize(
    ("X", "family", "takes_holes"),
    [
        (FRAME[["mass"]], None, True),
        (MEASURED, None, True),
        (FRAME, None, True),
        (ANSWERS, None, True),
        (FRAME[["coat"]], None, True),
        (FRAME[["mass"]], fastda.Normal(), True),
        (COUNTS, fastda.Poisson(), True),
        (COUNTS, fastda.Binomial(50), True),
        (FRAME[["mass"]], fastda.Normal(equal_variance=True), False),
        (COUNTS, fastda.Poisson(exposure=2.0), False),
        (MEASURED, fastda.Regression("mass"), False),
    ],
)
def test_the_tags_say_whether_values_may_be_missing(X, family, takes_holes):
    X = pd.DataFrame(X)
    holed = X.mask(np.arange(X.size).reshape(X.shape) == 0)
    assert get_tags(BayesianMixture(family=family)).input_tags.allow_nan is takes_holes
    if not takes_holes:
        with pytest.raises(ValueError, match="no missing"):
            fitted(holed, k=1, family=family)
        return
    assert len(fitted(holed, k=1, family=family).labels_) == len(X)
    fit = fitted(X, k=1, family=family)
    assert np.isfinite(fit.score_samples(holed[:1])) and np.isfinite(fit.bic(holed))
    np.testing.assert_allclose(fit.score_samples(holed)[1:], fit.score_samples(X)[1:], atol=1e-5)


def test_a_blank_row_has_the_weights_and_a_density_of_one():
    fit, X = fitted(COUNTS[30:], family=fastda.Poisson()), [[np.nan], [25.0]]
    assert fit.score_samples(X)[0] == 0
    np.testing.assert_allclose(fit.predict_proba(X), [fit.weights_, [0, 1]], atol=1e-6)
    with pytest.raises(ValueError, match=r"row 1 .* whole numbers"):
        fit.score([[np.nan], [2.5]])


@pytest.mark.parametrize(
    ("X", "options", "advice"),
    [
        (MEASURED[:60], {}, 'as n_components="auto" does'),
        (FRAME[["mass", "old"]], {"covariance_type": "tied"}, r"BayesianMixture\(family="),
        (MEASURED.mask(np.eye(120, 2) > 0, -999), {"k": 1}, "drop such rows$"),
    ],
)
def test_advice_is_in_the_estimators_terms(X, options, advice):
    with pytest.warns(fastda.ReliabilityWarning) as caught:
        fitted(X, **options)
    texts = [str(each.message) for each in caught]
    assert any(re.search(advice, text) for text in texts)
    assert [text for text in texts if re.search(r"\bk\b|compare_k|--\w", text)] == []


def test_the_names_of_columns_are_not_reworded():
    text = "the fit has the columns k, thin, draws, and the new data have 'k'"
    assert reworded(text) == text
