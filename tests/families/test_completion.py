"""Heavy tails and missing values, against plain formulas and averages over the prior."""

import numpy as np
import pytest
from scipy import special, stats

import fastda
from fastda import Mixture, MultivariateNormal, StudentT
from fastda.kernels.random.streams import new_stream
from fastda.models.problem import Problem
from fastda.models.sweeper import with_weights
from fastda.modes.information import Likelihood

from ..naive import adjusted_rand_index, brief


def family_of(nu, *prior):
    return StudentT(nu, *prior) if nu else MultivariateNormal(*prior)


def log_densities(row, means, covariances, nu):
    """The log density of the values that a row has, and their squared distances."""
    seen = ~np.isnan(row)
    offsets, own, d = row[seen] - means[..., seen], covariances[..., seen, :][..., seen], seen.sum()
    delta = np.vecdot(offsets, np.linalg.solve(own, offsets[..., None])[..., 0])
    height = -0.5 * np.linalg.slogdet(own)[1]
    if not nu:
        return height - 0.5 * (delta + d * np.log(2 * np.pi)), delta
    height += special.gammaln((nu + d) / 2) - special.gammaln(nu / 2) - d / 2 * np.log(nu * np.pi)
    return height - (nu + d) / 2 * np.log1p(delta / nu), delta


def slow_pass(data, weight, means, covariances, nu, times, rng):
    """Totals (time, component, total) of completed rows, drawn one row at a time."""
    k, d = means.shape
    totals, (a, b) = np.zeros((times, k, 2 + d + d * (d + 1) // 2)), np.tril_indices(d)
    for row in data[~np.isnan(data).all(axis=1)]:
        seen, (logs, delta) = ~np.isnan(row), log_densities(row, means, covariances, nu)
        labels = rng.choice(k, times, p=special.softmax(logs + np.log(weight)))
        u = rng.gamma((nu + seen.sum()) / 2, 2 / (nu + delta[labels])) if nu else np.ones(times)
        z = np.tile(row, (times, 1))
        for j, (mean, cov) in enumerate(zip(means, covariances, strict=True)):
            slopes = cov[~seen][:, seen] @ np.linalg.inv(cov[seen][:, seen])
            root = np.linalg.cholesky(cov[~seen][:, ~seen] - slopes @ cov[seen][:, ~seen])
            noise = rng.normal(size=(times, (~seen).sum())) @ root.T / np.sqrt(u)[:, None]
            drawn = mean[~seen] + slopes @ (row - mean)[seen] + noise
            z[np.ix_(labels == j, ~seen)] = drawn[labels == j]
        weighted = u[:, None] * np.column_stack([np.ones(times), z, z[:, a] * z[:, b]])
        totals[np.arange(times), labels] += np.column_stack([np.ones(times), weighted])
    return totals if nu else totals[..., 1:]


@pytest.mark.parametrize(("nu", "share"), [(4, 0), (0, 0.3), (2.5, 0.3), (0.7, 0.6)])
def test_the_pass_against_its_slow_twin(nu, share, rng):
    data = rng.normal(rng.choice([0, 2], 150)[:, None], size=(150, 4)) @ np.tri(4)
    data[rng.random(data.shape) < share] = np.nan
    post = brief(Mixture(family_of(nu, 0, 0.1, 6, 2), 3), data, draws=5, warmup=5, rng=0)
    weight, means, covariances = (values[0, 0] for values in post.draws.values())
    weighted, times = with_weights(post._coefficients[0, 0], weight), 4000
    problem = Problem.of(post.model, data)
    found, log_likelihood = problem.sweeper.allocate(
        weighted[None].repeat(times, 0), new_stream(0, 0)
    )

    each = np.array([log_densities(row, means, covariances, nu)[0] for row in data]) + np.log(
        weight
    )
    exact = special.logsumexp(each, axis=1).sum()
    np.testing.assert_allclose(log_likelihood + problem.log_base, exact, atol=1e-3)
    np.testing.assert_allclose(problem.logits(weighted, slice(None)).T, each, atol=2e-6)
    origin = post.model.family._origin
    slow = slow_pass(data - origin, weight, means - origin, covariances, nu, times, rng)
    errors = np.sqrt((found.var(axis=0) + slow.var(axis=0)) / times) + 1e-9
    assert np.abs((found.mean(axis=0) - slow.mean(axis=0)) / errors).max() < 4.5
    np.testing.assert_allclose(found.std(axis=0), slow.std(axis=0), rtol=0.15)


FEW = np.array([[-1, -0.5], [-0.8, -1.2], [-1.3, -0.9], [1, 1.4], [1.5, 0.7], [0.9, 1], [3, -2]])
HOLED = np.where([[0, 0], [1, 0], [0, 0], [0, 1], [0, 0], [1, 1], [0, 0]], np.nan, FEW)


@pytest.fixture(scope="module", params=[1, 2], ids="k={}".format)
def prior_draws(request):
    n, k, rng = 100_000, request.param, np.random.default_rng(0)
    covariances = stats.invwishart(6, 5 * np.eye(2)).rvs((n, k), rng).reshape(n, k, 2, 2)
    means = np.matvec(np.linalg.cholesky(covariances), rng.normal(size=(n, k, 2)))
    return rng.dirichlet([1] * k, n), means, covariances


@pytest.mark.parametrize(("nu", "data"), [(4, FEW), (0, HOLED), (3, HOLED)])
def test_evidence_and_means_against_averages_over_the_prior(nu, data, prior_draws):
    weight, means, covariances = prior_draws
    model = Mixture(family_of(nu, 0, 1, 6, 5), weight.shape[1])
    each = (np.exp(log_densities(row, means, covariances, nu)[0]) for row in data)
    likelihood = np.prod([np.vecdot(weight, densities) for densities in each], axis=0)

    found, error = fastda.evidence(model, data, tol=0.01, rng=0), stats.sem(likelihood)
    spread = np.hypot(found.stderr, error / likelihood.mean())
    assert found.log_evidence == pytest.approx(np.log(likelihood.mean()), abs=4 * spread)
    draws = list(fastda.sample(model, data, rng=0).draws.values())
    centre = np.einsum("cdj,cdja->a", *draws[:2]) / 20_000
    expected = np.einsum("n,nj,nja->a", likelihood, weight, means) / likelihood.sum()
    np.testing.assert_allclose(centre, expected, atol=4 * 0.5 * spread + 0.02)


def test_a_very_large_nu_gives_the_normal_fit(faithful):
    normal = fastda.sample(Mixture(MultivariateNormal(), 2), faithful, rng=0)
    prior = {name: getattr(normal.model.family, name) for name in ("mean", "kappa", "df", "scale")}
    t = fastda.sample(Mixture(StudentT(1e9, **prior), 2), faithful, rng=0).summary()
    errors = np.hypot(*(each.sd / np.sqrt(each.ess) for each in (t, normal.summary())))
    assert np.abs((t.mean - normal.summary().mean) / errors).max() < 4


@pytest.mark.parametrize("distance", [6, 1000])
def test_outliers_leave_the_classes_and_have_the_least_density(labelled, distance, tmp_path):
    data, classes = map(np.asarray, labelled["iris"])
    corners = np.array([[1, 1, 1, -1], [-1, -1, 1, 1], [1, -1, -1, 1]])
    far = np.mean(data, axis=0) + distance * np.std(data, axis=0) * corners
    post = fastda.sample(Mixture(StudentT(), 3), np.vstack([data, far]), draws="auto", rng=0)
    post.save(tmp_path / "fit")
    post = fastda.load(tmp_path / "fit")
    assert adjusted_rand_index(post.labels()[:-3], classes) > 0.85
    assert set(post.log_density().argsort()[:3]) == {150, 151, 152}
    assert post.predictive(2).shape == (2, 153, 4) and post.plot_pairs().shape == (4, 4)


def test_new_rows_may_have_any_holes(faithful):
    # So few draws that rows with holes take them all, as whole rows do.
    post = brief(Mixture(MultivariateNormal(), 2), faithful, draws=60, rng=0)
    grid = np.linspace(20, 120, 500)
    joint = np.exp(post.log_density(np.column_stack([np.full(500, 2.0), grid])))
    marginal, nothing = post.log_density([[2.0, np.nan], [np.nan, np.nan]])
    assert marginal == pytest.approx(np.log(np.trapezoid(joint, grid)), abs=1e-4)
    assert nothing == pytest.approx(0, abs=1e-6)


def test_frequencies_are_rows_written_out_and_blank_rows_count_for_nothing():
    model, counts = Mixture(StudentT(3, 0, 1, 6, 5), 2), [1, 3, 0, 2, 1, 5, 1]
    counted = fastda.evidence(model, HOLED, frequency=counts, rng=0)
    written = fastda.evidence(model, HOLED.repeat([1, 3, 0, 2, 1, 0, 1], axis=0), rng=1)
    assert abs(counted.log_evidence - written.log_evidence) < 4 * np.hypot(
        counted.stderr, written.stderr
    )
    assert "count for nothing: 5" in fastda.sample(model, HOLED, rng=0).summary().notes[-1]


@pytest.mark.parametrize("function", [fastda.spectrum, fastda.transition_matrix])
def test_the_chains_on_allocations_are_refused_with_the_reason(function):
    for family, data in ((StudentT(), FEW), (MultivariateNormal(), HOLED)):
        with pytest.raises(ValueError, match="also draws each row's weight"):
            function(Mixture(family, 2), data)


@pytest.mark.parametrize("family", [MultivariateNormal(), StudentT()])
def test_the_e_step_of_completed_rows_is_the_mean_of_the_sweeps_totals(family, rng):
    z = rng.normal(size=(40, 3)) + np.repeat([0.0, 2.0], 20)[:, None]
    z[rng.random(z.shape) < 0.2] = z[5] = np.nan  # Row 5 is blank, and no sweep counts it.
    problem = Problem.of(Mixture(family, 2), z, frequency=np.arange(40) % 3)
    weighted = problem.sweeper.coefficients_at(problem.totals(np.arange(40)[None] // 20)[0])
    log_likelihood, totals = Likelihood(problem).expected(weighted)
    drawn, of_sweep = problem.sweeper.allocate(weighted[None].repeat(4000, 0), new_stream(0, 0))
    assert log_likelihood == pytest.approx(of_sweep[0], rel=1e-5)
    assert (np.abs(drawn.mean(axis=0) - totals) < 5 * drawn.std(axis=0) / np.sqrt(4000)).all()
