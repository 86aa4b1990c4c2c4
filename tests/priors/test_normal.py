"""The default prior of the normal families fits the groups."""

import warnings

import numpy as np
import pytest

import fastda
from fastda import Mixture, MultivariateNormal, Normal, ReliabilityWarning

from ..naive import adjusted_rand_index, brief


def prior(family, k, data, rng=0):
    return brief(Mixture(family, k), data, draws=1, warmup=0, chains=1, rng=rng).model.family


@pytest.mark.parametrize(
    ("means", "sds"),
    [
        ([0, 100], 1),
        ([0, 1e5], 1),
        ([13, 16, 300], [[0.5], [0.5], [5]]),
        ([0, 10, 2e4], [[1], [1], [3000]]),
        ([0, 5, 900], [[0.01], [1], [100]]),
    ],
)
def test_far_groups_keep_their_own_variances(means, sds):
    groups = np.random.default_rng(0).normal(np.c_[means], sds, (len(means), 45))
    post = fastda.sample(Mixture(Normal(), len(means)), groups.ravel(), draws=1000, rng=0).relabel()
    found = {name: values.mean(axis=(0, 1)) for name, values in post.draws.items()}
    assert (abs(found["mean"] - groups.mean(axis=1)) < 0.04 * np.ravel(sds)).all()
    np.testing.assert_allclose(found["variance"], groups.var(axis=1, ddof=1), rtol=0.25)


@pytest.mark.parametrize(("name", "least"), [("crabs", 0.78), ("penguins", 0.93), ("iris", 0.87)])
def test_known_classes_are_found(labelled, name, least):
    data, classes = labelled[name]
    post = fastda.sample(Mixture(MultivariateNormal(), classes.nunique()), data, draws=1000, rng=0)
    assert adjusted_rand_index(post.membership().argmax(axis=1), classes) >= least


@pytest.mark.parametrize(("apart", "d", "k"), [(10, 1, 2), (50, 1, 2), (0, 1, 1), (0, 5, 1)])
def test_the_true_k_is_chosen(apart, d, k):
    data = np.random.default_rng(1).normal(apart * (np.arange(100)[:, None] % 2), 1, (100, d))
    family = Normal() if d == 1 else MultivariateNormal()
    found = fastda.compare_k(Mixture(family, 4), data, tol=0.1, rng=0)
    assert found.posterior[k - 1] > 0.6


def test_the_prior_depends_on_the_data_and_k_alone_and_follows_their_units(labelled):
    data, units = labelled["iris"][0].to_numpy(), np.array([1, 3e4, 1e-3, 7])
    plain = prior(MultivariateNormal(), 3, data)
    assert prior(MultivariateNormal(), 3, data, rng=1) == plain
    assert fastda.evidence(Mixture(MultivariateNormal(), 3), data, tol=1).model.family == plain
    moved = prior(MultivariateNormal(), 3, data * units - 40)
    np.testing.assert_allclose(moved.scale, plain.scale * np.outer(units, units), rtol=1e-6)
    np.testing.assert_allclose(moved.mean, plain.mean * units - 40, rtol=1e-9)
    assert (moved.kappa, moved.df) == pytest.approx((plain.kappa, plain.df), rel=1e-6)


def test_a_spare_component_changes_nothing_and_one_column_is_as_normal(galaxy):
    three = prior(Normal(), 3, galaxy)
    assert prior(Normal(), 6, galaxy) == three
    column = prior(MultivariateNormal(), 3, galaxy)
    assert (column.df, column.scale[0][0]) == pytest.approx(
        (2 * three.shape, 2 * three.scale), 0.01
    )


@pytest.mark.parametrize("stated", [{"mean": 3.0}, {"kappa": 0.3}, {"shape": 7.0}, {"scale": 0.1}])
def test_what_is_stated_is_untouched(galaxy, stated):
    assert vars(prior(Normal(**stated), 3, galaxy)).items() >= stated.items()


@pytest.mark.parametrize("function", [fastda.sample, fastda.compare_k])
@pytest.mark.parametrize(
    ("extra", "fault"), [(lambda z: 7, "is constant"), (lambda z: 2 * z.waiting, "follows from")]
)
def test_a_redundant_column_is_named(faithful, function, extra, fault):
    with pytest.warns(ReliabilityWarning, match=f"column 'extra' {fault}"):
        function(Mixture(MultivariateNormal(), 2), faithful.assign(extra=extra), rng=0)


def test_rounding_is_named_with_a_remedy_that_works():
    rng, model = np.random.default_rng(0), Mixture(Normal(), 3)
    data = rng.normal(0, 0.7, 300).round()
    with pytest.warns(ReliabilityWarning, match=r"rounded to steps of 1, .* deviation 0\.5"):
        fastda.compare_k(model, data, tol=0.2, rng=0)
    noisy = rng.normal(data, 0.5)
    assert fastda.compare_k(model, noisy, tol=0.2, rng=0).posterior.argmax() == 0


def test_a_column_of_two_values_is_named_with_a_remedy_that_works():
    rng, model, truth = (
        np.random.default_rng(0),
        Mixture(fastda.Independent(), 2),
        np.arange(150) > 50,
    )
    data = {"x": rng.normal(5 * truth), "sex": rng.integers(2, size=150), "year": np.full(150, 9)}
    with pytest.warns(ReliabilityWarning, match="only two values in column 'sex'"):
        fastda.sample(model, {"x": data["x"], "sex": data["sex"]}, draws=1000, rng=0)
    with pytest.warns(ReliabilityWarning, match="'year' is constant"):
        post = fastda.sample(model, data | {"sex": data["sex"] > 0}, draws=1000, rng=0)
    assert adjusted_rand_index(post.membership().argmax(axis=1), truth) > 0.9


def test_a_heap_is_not_called_rounding():
    data = np.append(np.zeros(75), np.random.default_rng(0).normal(50, 10, 75))
    with pytest.warns(ReliabilityWarning, match="50% of the values of the data are exactly 0,"):
        fastda.sample(Mixture(Normal(), 2), data, draws=1000, rng=0)


def test_too_few_rows_for_full_covariances_point_to_independent():
    with pytest.warns(ReliabilityWarning, match="12 rows are too few .* use Independent"):
        prior(MultivariateNormal(), 2, np.random.default_rng(0).normal(size=(12, 8)))


@pytest.mark.parametrize("far", [9999999, 9999999999])
def test_one_far_row_is_no_redundant_column_and_no_crash(far):
    data = np.vstack([np.random.default_rng(0).normal(size=(120, 2)), [far, far]])
    with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):
        post = fastda.sample(Mixture(MultivariateNormal(), 2), data, draws=100, thin=1, rng=0)
    assert not any("follows from" in warning for warning in post.warnings)
    assert np.bincount(post.membership().argmax(axis=1)).tolist() == [120, 1]


@pytest.mark.filterwarnings("ignore:.*rounded to steps")
def test_holes_do_not_hide_the_grid_that_answers_lie_on(rng):
    centres = np.array([[2.0, 2.0, 0.0], [4.0, 3.5, 4.0]])
    data = rng.normal(centres[np.arange(300) % 2], 0.7)
    data[:, :2] = data[:, :2].round().clip(1, 5)
    holed = np.where(rng.random(data.shape) < 0.12, np.nan, data)
    whole, lacking = (prior(MultivariateNormal(), 6, each) for each in (data, holed))
    np.testing.assert_allclose(
        np.diag(lacking.scale) / lacking.df, np.diag(whole.scale) / whole.df, rtol=0.3
    )


@pytest.mark.parametrize("centre", [0.0, 5.0])
def test_a_tight_group_inside_a_wide_one_sets_the_scale(centre):
    rng = np.random.default_rng(0)
    found = prior(Normal(), 2, np.append(rng.normal(0, 10, 300), rng.normal(centre, 0.3, 100)))
    assert found.scale / found.shape < 0.5  # Halves of the wide group would give about 45.


@pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")
@pytest.mark.parametrize(
    ("stated", "far"), [({}, [1e12]), ({}, [1e9] * 2), ({"kappa": 0.1}, [1e5])]
)
def test_the_pull_of_the_prior_on_far_rows_is_not_taken_for_spread(stated, far):
    found = prior(Normal(**stated), 2, np.append(np.random.default_rng(0).normal(size=100), far))
    assert found.scale / found.shape < 2
