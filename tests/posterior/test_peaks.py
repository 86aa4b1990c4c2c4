import numpy as np
import pytest

import fastda
from fastda.posterior import peaks
from fastda.posterior.posterior import fit_of

from ..naive import adjusted_rand_index

pytestmark = pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")

GROUP = np.repeat([0, 1], 400)


def fitted(family, k, data, **options):
    model = fastda.Mixture(family, k, **options)
    return fastda.sample(model, data, algorithm="fs", draws=200, thin=3, chains=1, rng=0)


def is_noted(post):
    return any("skewed group" in note and "clusters()" in note for note in post.summary().notes)


def test_one_lognormal_group_is_one_cluster(rng):
    post = fitted(fastda.Normal(), 4, rng.lognormal(0, 0.8, 800))
    assert len(set(post.labels())) > 2 and not post.clusters().any() and is_noted(post)


@pytest.mark.parametrize(
    "family", [fastda.MultivariateNormal(), fastda.StudentT(), fastda.Independent()], ids=type
)
def test_two_gamma_groups_are_two_clusters_in_any_units_and_with_holes(family, rng):
    data = (rng.gamma(2, 1, (800, 2)) + 12 * GROUP[:, None]) * [1e-6, 1e6] + [1, -1e9]
    data[::9, 1] = np.nan
    post = fitted(family, 6, data)
    assert adjusted_rand_index(post.labels(), GROUP) < 0.7
    assert np.mean(post.clusters() == GROUP) > 0.99
    assert post.clusters([[np.nan, -1e9 + 14e6], [1 + 2e-6, np.nan]]).tolist() == [1, 0]


def test_separate_groups_keep_their_labels_and_get_no_note(faithful, labelled):
    for k, data in ((2, faithful), (3, labelled["penguins"][0])):
        post = fitted(fastda.MultivariateNormal(), k, data)
        assert np.array_equal(post.clusters(), post.labels()) and not is_noted(post)


def test_a_small_group_beyond_a_deep_valley_is_a_cluster(galaxy):
    assert np.bincount(fitted(fastda.Normal(), 3, galaxy).clusters()).tolist() == [7, 72, 3]


def test_empty_components_make_no_cluster_and_no_note(rng):
    post = fitted(fastda.Normal(0, 1e-4, 1, 1), 6, rng.normal(9 * GROUP), concentration=0.001)
    assert (fit_of(post).occupancy.p_empty > 0.5).sum() == 4
    assert np.array_equal(post.clusters(), GROUP) and not is_noted(post)


@pytest.mark.parametrize("nu", [np.inf, 3.0])
def test_a_climb_ends_at_the_top_of_the_density(nu):
    mean, variance, weight = np.array([0, 1.5, 9]), np.array([1, 4, 0.5]), np.array([0.3, 0.5, 0.2])
    mixture = peaks._Components(weight, mean.reshape(3, 1, 1), variance.reshape(3, 1, 1, 1), nu)
    grid = np.linspace(-2, 11, 13001)
    delta = (grid[:, None] - mean) ** 2 / variance
    shape = np.exp(-delta / 2) if np.isinf(nu) else (1 + delta / nu) ** (-(nu + 1) / 2)
    density = shape @ (weight / np.sqrt(variance))
    first, second = grid[density.argmax()], grid[np.where(grid > 7, density, 0).argmax()]
    ends, _ = peaks._climb(mixture, np.arange(3))
    assert ends.ravel() == pytest.approx([first, first, second], abs=0.005)


def test_a_row_goes_by_the_summed_probability(rng, monkeypatch):
    post = fitted(fastda.Normal(), 3, rng.lognormal(0, 0.5, 800) + 30 * (np.arange(800) < 9))
    monkeypatch.setattr(type(post), "membership", lambda *_, **__: np.array([[0.3, 0.3, 0.4]]))
    assert (post.labels().tolist(), post.clusters().tolist()) == ([2], [0])


@pytest.mark.parametrize(
    ("family", "data", "reason"),
    [
        (fastda.LatentClass(), [[0, 1], [1, 0]], "categories have no order"),
        (fastda.Poisson(), [0, 4], "counts"),
        (fastda.Regression(0), [[0, 1], [1, 0], [3, 2]], "lines"),
    ],
)
def test_families_without_peaks_are_refused(family, data, reason):
    with pytest.raises(ValueError, match=reason):
        fitted(family, 2, data).clusters()
