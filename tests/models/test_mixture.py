import numpy as np
import pandas as pd
import pytest

import fastda
from fastda import Mixture, Normal

from ..naive import brief

MODEL = Mixture(Normal(), 2)
FUNCTIONS = [
    fastda.sample,
    fastda.transition_matrix,
    fastda.spectrum,
    fastda.evidence,
    fastda.compare_k,
]


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([1, np.nan], "row 1 .* nan"),
        ([1, None], "row 1 .* nan"),
        (pd.Series([1, None], dtype="Int64"), "row 1 .* nan"),
        ([np.inf, 1], "row 0 .* finite"),
        ([1, 1e200], "rescale"),
        ([1e-200, 2e-200], "rescale"),
        (np.ma.array([1, 2], mask=[0, 1]), "row 1 .* masked"),
        ([], "empty"),
        (3.0, "shape"),
        (np.ones((2, 2, 2)), "shape"),
        (np.ones((3, 2)), "one column"),
        ([[1, 2], [3]], "equal length"),
        (["1", "2"], "real numbers"),
        ([1j, 2], "real numbers"),
        (pd.DataFrame({"name": ["a", "b"]}), "'name'"),
    ],
)
def test_bad_data_are_refused(function, data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        function(MODEL, data)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Mixture(Normal(), 0), "k must be at least 1"),
        (lambda: Mixture(Normal(), 2.5), "k must be an integer"),
        (lambda: Mixture(Normal(), range(1, 5)), "k must be an integer.*compare_k"),
        (lambda: fastda.MultivariateNormal("tied"), "covariance='tied'"),
        (lambda: fastda.MultivariateNormal(scale="wide"), "scale must be a symmetric"),
        (lambda: fastda.StudentT(mean="zero"), "mean must be a finite number"),
        (lambda: fastda.Poisson("years"), "exposure='years'"),
        (lambda: Mixture(Normal(), 10**6), "k must be at most"),
        (lambda: Mixture(Normal, 2), "family must be an instance"),
        (lambda: Mixture(Normal(), 2, concentration=0), "concentration .* improper"),
        (lambda: Normal(kappa=0), "kappa .* improper"),
        (lambda: Normal(scale=-1), "scale .* improper"),
        (lambda: Normal(mean=np.nan), "mean must be finite"),
        (lambda: fastda.MultivariateNormal(scale=[[1, 2], [2, 1]]), "positive definite"),
        (lambda: fastda.Binomial([3, -1]), "trials .* row 1"),
        (lambda: fastda.TwoPointBernoulli(0.5), "rho"),
        (lambda: fastda.sample([1, 2], MODEL), "model must be a Mixture"),
        (lambda: fastda.sample(MODEL, [1, 2], algorithm="nuts"), "algorithm must be one of"),
        (lambda: fastda.sample(MODEL, [1, 2], draws=0), "draws must be at least 1"),
        (lambda: fastda.sample(MODEL, [1, 2], draws=10**12), "PB of memory.* thin"),
        (lambda: fastda.sample(MODEL, [1, 2], init=[0, 2]), "init .* 0 to 1"),
        (lambda: fastda.sample(MODEL, [1, 2], init=[0]), "init .* shape"),
        (lambda: fastda.sample(MODEL, [1, 2], n_jobs=0), "n_jobs"),
        (lambda: fastda.sample(MODEL, [1, 2], rng=-1), "rng"),
        (
            lambda: fastda.transition_matrix(MODEL, range(20)),
            "1,048,576 x 1,048,576 .* TB .*spectrum",
        ),
        (lambda: fastda.transition_matrix(MODEL, range(10**5)), r"2\^100000"),
        (lambda: fastda.spectrum(MODEL, range(17), method="matrix"), 'limit.*method="chain"'),
        (lambda: fastda.spectrum(MODEL, [1, 2], method="exact"), "TwoPointBernoulli"),
        (lambda: fastda.spectrum(MODEL, [1, 2], tol=0), "tol must be positive"),
        (lambda: fastda.compare_k(MODEL, [1, 2], k=3), "range"),
        (lambda: MODEL.simulate(5), "mean, kappa, shape, scale"),
        (lambda: MODEL.simulate(5, parameters={"mean": [0, 1]}), "variance"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize(
    "form",
    [
        list,
        tuple,
        pd.Series,
        pd.DataFrame,
        lambda z: pd.DataFrame(z).astype("category"),
        np.ma.array,
        np.uint8,
        np.float16,
        lambda z: np.repeat(z, 2)[::2],
    ],
)
def test_any_container_or_dtype_gives_the_same_draws(form):
    data = np.array([1.0, 2, 3, 200, 201, 207])
    ours, plain = (brief(MODEL, each, draws=20, rng=0) for each in (form(data), data))
    np.testing.assert_array_equal(ours.draws["mean"], plain.draws["mean"])


def test_results_hold_the_filled_model():
    data = np.array([1.0, 2, 4, 5])
    post = brief(Mixture(Normal(shape=5), 2), data, draws=5, rng=0)
    assert (post.model.family.mean, post.model.family.shape) == (3, 5)
    again = brief(post.model, data, draws=5, rng=0)
    np.testing.assert_array_equal(again.draws["mean"], post.draws["mean"])


def test_latent_classes_can_be_simulated_without_listing_categories():
    certain = {"probability": [[[0, 0, 1], [1, 0, 0]]]}
    assert Mixture(fastda.LatentClass(), 1).simulate(2, parameters=certain).tolist() == [[2, 0]] * 2


def test_simulate_follows_the_given_parameters():
    parameters = {"weight": [0.2, 0.8], "mean": [-10, 10], "variance": [1, 4]}
    data = MODEL.simulate(20_000, parameters=parameters, rng=0)
    assert (data < 0).mean() == pytest.approx(0.2, abs=4 * 0.4 / np.sqrt(20_000))
    assert data[data > 0].std() == pytest.approx(2, abs=4 * 2 / np.sqrt(32_000))
