"""Data and priors of the kinds that break mixture samplers."""

import warnings

import numpy as np
import pytest

import fastda
from fastda import Binomial, LatentClass, Mixture, MultivariateNormal, Normal, Poisson
from fastda.sampling import jump


def fit(family, k, data, **options):
    with warnings.catch_warnings(action="ignore", category=fastda.ReliabilityWarning):
        post = fastda.sample(
            Mixture(family, k, **options), data, draws=300, warmup=100, chains=2, thin=1, rng=0
        )
    assert all(np.isfinite(values).all() for values in (post.log_likelihood, *post.draws.values()))
    return post.relabel()


def means(post, name):
    return post.draws[name].mean(axis=(0, 1))


@pytest.fixture
def short_search(monkeypatch):
    """On large data the search takes all the time that it is given, which these do not need."""
    monkeypatch.setattr(jump, "_SEARCH_SECONDS", 0.5)
    monkeypatch.setattr(jump, "_PROPOSAL_SECONDS", 0.2)


@pytest.fixture(scope="module")
def velocities(galaxy):
    return fastda.sample(Mixture(Normal(), 3), galaxy, rng=0).summary()


@pytest.fixture(scope="module")
def eruptions(faithful):
    """The likeliest component of each."""
    return fit(MultivariateNormal(), 2, faithful).membership().argmax(axis=1)


@pytest.mark.parametrize(
    "family", [Normal(), MultivariateNormal(), Poisson(), Binomial(9), LatentClass()]
)
@pytest.mark.parametrize("data", [[3] * 40, [0] * 40, [4], [1, 7], [2, 5] * 500], ids=len)
@pytest.mark.parametrize(("k", "concentration"), [(1, 1.0), (5, 1.0), (3, 1e-4)])
def test_degenerate_data_give_finite_draws(family, data, k, concentration):
    post = fit(family, k, data, concentration=concentration)
    np.testing.assert_allclose(post.membership().sum(axis=1), 1)


@pytest.mark.parametrize(
    "family",
    [
        Normal(0, 1e-12, 1e-3, 1e-3),
        Normal(0, 1e9, 1e9, 1e9),
        MultivariateNormal(0, 1e-9, 1.001, 1e-3),
        Poisson(1e-3, 1e-3),
        Binomial(9, 1e-4, 1e-4),
        LatentClass(1e-4),
    ],
)
def test_extreme_priors_give_finite_results(family):
    data = np.array([0, 1, 1, 7, 9, 9])
    data = np.column_stack([data, data[::-1] % 4]) if family.multivariate else data
    post = fit(family, 4, data, concentration=0.01)
    assert np.isfinite(post.density(data).upper).all()
    assert np.isfinite(fastda.evidence(post.model, data).log_evidence)
    assert np.isfinite(
        fastda.transition_matrix(post.model, data[:3], draws_per_row=500, rng=0).fs
    ).all()


@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-6), (0, 1e6), (-1e-40, 1e-45)])
def test_the_fit_follows_a_shift_or_rescaling(galaxy, velocities, shift, scale):
    model = Mixture(Normal(), 3)
    plain, moved = velocities, fastda.sample(model, shift + scale * galaxy, rng=0).summary()
    back = np.concatenate(
        [moved.mean[:3], (moved.mean[3:6] - shift) / scale, moved.mean[6:] / scale**2]
    )
    assert (np.abs(back - plain.mean) < 5 * plain.sd * np.sqrt(2 / plain.ess)).all()
    exact = [
        fastda.evidence(model, data[::9]).log_evidence for data in (galaxy, shift + scale * galaxy)
    ]
    assert exact[1] + 10 * np.log(scale) == pytest.approx(exact[0], abs=1e-5)


@pytest.mark.parametrize("outlier", [1e3, 1e6, -1e12])
@pytest.mark.parametrize("m", [100, 20_000])
def test_one_wild_point_leaves_the_rest_alone(rng, short_search, outlier, m):
    bulk = rng.normal(size=m)
    post = fit(Normal(), 2, np.append(bulk, outlier))
    main = means(post, "weight").argmax()
    assert means(post, "variance")[main] == pytest.approx(bulk.var(), rel=0.05)
    assert post.membership()[-1, main] == 0


@pytest.mark.parametrize("outlier", [50_000, 10**9])
def test_one_huge_count(rng, outlier):
    counts = rng.poisson(5, 100)
    rates = means(fit(Poisson(), 2, np.append(counts, outlier)), "rate")
    np.testing.assert_allclose(rates, [counts.mean(), outlier], rtol=0.02)


def test_counts_with_median_zero(rng):
    rates = means(fit(Poisson(), 2, rng.poisson(np.repeat([0.05, 6], [800, 200]))), "rate")
    np.testing.assert_allclose(rates, [0.05, 6], atol=0.03, rtol=0.1)


def test_many_more_items_than_rows(rng, short_search):
    labels = np.arange(50) % 2
    data = rng.random((50, 2000)) < rng.random((2, 2000))[labels]
    data[:, 7] = 0
    post = fit(LatentClass(), 2, data)
    found = post.membership().argmax(axis=1)
    assert (found == labels).all() or (found != labels).all()
    np.testing.assert_allclose(means(post, "probability")[:, 7], [[26 / 27, 1 / 27]] * 2, atol=0.01)


def test_category_codes_need_not_start_at_zero_or_be_shared():
    post = fit(LatentClass(), 1, [[1, 5], [2, 5], [2, 9], [2, 1]])
    expected = [[2 / 6, 4 / 6, 0, 0], [2 / 7, 0, 3 / 7, 2 / 7]]
    np.testing.assert_allclose(means(post, "probability")[0], expected, atol=0.03)
    with pytest.raises(ValueError, match=r"row 1 .* has 5 in column 0"):
        post.membership([[1, 5], [5, 5]])


def test_a_column_in_other_units_gives_the_same_clustering(faithful, eruptions):
    scaled = fit(MultivariateNormal(), 2, faithful * [1, 1e4] + 1e9)
    assert (scaled.membership().argmax(axis=1) == eruptions).all()


@pytest.mark.parametrize("extra", [lambda z: 0 * z + 7, lambda z: z, lambda z: 1e6 * z])
def test_a_constant_or_duplicated_column_fits(faithful, eruptions, extra):
    wider = fit(MultivariateNormal(), 2, faithful.assign(extra=extra(faithful.waiting)))
    assert (wider.membership().argmax(axis=1) == eruptions).mean() > 0.99


def test_lost_digits_are_reported(rng):
    data = rng.normal(1e9 * (np.arange(200) % 2))
    with pytest.warns(fastda.ReliabilityWarning, match="rounding"):
        fastda.sample(Mixture(Normal(0, 1e-25, 2, 1), 2), data, algorithm="fs", rng=0)


@pytest.mark.parametrize(
    ("family", "data", "message"),
    [
        (Poisson(), [1, 2, -1, -3], "row 2 .* has -1"),
        (Poisson(), [1, 2.5], "row 1 .* has 2.5"),
        (Binomial(5), [1, 0.5], "row 1 .* has 0.5"),
        (Binomial([5, 3, 2]), [1, 4, 3], r"row 1 .* more successes \(4\) than trials \(3\)"),
        (Binomial([5, 3]), [1, 2, 3], "trials has 2 values"),
        (Binomial(), [1, 2, 3], "needs trials"),
        (Binomial(5), [[1, 6]], "second column"),
        (LatentClass(), [[0, 1], [1, 0.5]], "row 1 .* has 0.5 in column 1"),
        (fastda.TwoPointBernoulli(0.1), [0, 2], "row 1 .* has 2"),
        (MultivariateNormal(df=1), [[0, 1], [1, 3]], "df must be over 1"),
        (MultivariateNormal(mean=[0, 0, 0]), [[0, 1], [1, 3]], "2 columns"),
    ],
)
def test_data_outside_the_family_are_refused(family, data, message):
    with pytest.raises(ValueError, match=message):
        fastda.sample(Mixture(family, 2), data)
