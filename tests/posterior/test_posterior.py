import arviz
import numpy as np
import pytest
from scipy import integrate, signal, stats

import fastda
from fastda import Mixture, Normal, ReliabilityWarning
from fastda.posterior.diagnostics import diagnose

from ..naive import brief


@pytest.fixture(scope="module")
def geyser(faithful):
    return fastda.sample(Mixture(fastda.MultivariateNormal(), 2), faithful, draws=1000, rng=0)


@pytest.fixture(scope="module")
def velocities(galaxy):
    return fastda.sample(Mixture(Normal(), 3), galaxy, draws=2000, rng=0)


@pytest.mark.parametrize("options", [{}, {"method": "stephens"}, {"by": "mean"}])
def test_relabelling_only_permutes_each_draw(velocities, options):
    post = velocities.relabel(**options)
    np.testing.assert_allclose(
        np.median(post.draws["mean"], axis=(0, 1)), [9.7, 21.4, 33], atol=0.2
    )
    before, after = (
        np.sort(fit.draws["mean"] + 1j * fit.draws["variance"]) for fit in (velocities, post)
    )
    np.testing.assert_array_equal(before, after)
    assert post.ambiguity < 0.02


@pytest.mark.parametrize("k", [2, 12])
def test_chains_that_start_with_other_labels_agree(k):
    rng = np.random.default_rng(0)
    labels = np.arange(40 * k) % k
    init = [labels, k - 1 - labels, (labels + 1) % k]
    post = fastda.sample(
        Mixture(Normal(), k),
        rng.normal(30.0 * labels),
        algorithm="mda",
        chains=3,
        draws=1000,
        init=init,
        rng=0,
    )
    assert np.ptp(post.draws["mean"][:, :, 0].mean(axis=1)) > 25
    assert post.summary().r_hat.max() < 1.01


@pytest.mark.parametrize("method", ["ecr", "stephens"])
@pytest.mark.parametrize("m", [600, 10_000])
def test_components_that_differ_only_in_variance(method, m):
    data = np.random.default_rng(0).normal(0, np.where(np.arange(m) % 2, 1, 5))
    variance = (
        brief(Mixture(Normal(), 2), data, algorithm="jump", thin=1, draws=500, rng=0)
        .relabel(method)
        .draws["variance"]
    )
    assert len(np.unique(variance.argmax(axis=2))) == 1


@pytest.mark.filterwarnings("ignore:.*far rows")
def test_relabelling_finds_a_rare_component_in_many_observations():
    data = np.random.default_rng(0).normal(np.repeat([0, 50, 100], [50_000, 3, 3]))
    init = np.repeat([0, 1, 2], [50_000, 3, 3])
    post = brief(
        Mixture(Normal(kappa=1e-4), 3), data, init=init, draws=200, warmup=0, rng=0
    ).relabel()
    assert (post.draws["mean"].argsort(axis=2) == [0, 1, 2]).all()


def test_summary_of_one_component_is_the_conjugate_posterior():
    counts = np.array([3, 0, 4, 1, 7])
    summary = fastda.sample(Mixture(fastda.Poisson(2, 1), 1), counts, rng=0).summary(level=0.9)
    expected = {"mean": 17 / 6, "sd": np.sqrt(17) / 6, "lower": 1.8054, "upper": 4.0502}
    for column, value in expected.items():
        assert summary["rate[0]"][column] == pytest.approx(value, abs=0.05)
    assert summary["rate[0]"]["ess"] == pytest.approx(20_000, rel=0.1)
    assert "95%" in str(summary)


def test_column_names_reach_the_summary(geyser):
    table = geyser.summary().to_pandas()
    assert table.loc["mean[1, waiting]", "mean"] == pytest.approx(80, abs=0.3)
    assert "covariance[0, eruptions, waiting]" in table.index
    assert len(table) == 2 * (1 + 2 + 3)


@pytest.mark.parametrize(
    ("k", "options", "message"),
    [
        (2, {"draws": 20}, "too few effective draws"),
        (2, {"draws": 1, "chains": 1}, "too few draws"),
        (
            2,
            {
                "algorithm": "fs",
                "chains": 2,
                "init": [np.arange(300) < 100, np.arange(300) < 200],
                "warmup": 0,
                "draws": 300,
            },
            "chains disagree",
        ),
        (5, {"concentration": 0.01}, "mostly empty"),
        (7, {"concentration": 20}, "ambiguous"),
    ],
)
def test_summary_warns_in_plain_words(k, options, message):
    data = np.random.default_rng(0).normal(np.repeat([0, 40, 80], 100))
    options = dict(options)
    model = Mixture(Normal(scale=1), k, concentration=options.pop("concentration", 1))
    with pytest.warns(ReliabilityWarning) as caught:
        summary = fastda.sample(
            model, data, **{"draws": 1000, "thin": 1} | options, rng=0
        ).summary()
    assert any(message in str(warning.message) for warning in caught)
    assert message in " ".join(str(summary).split())


def test_membership_of_new_observations(geyser, faithful):
    np.testing.assert_allclose(geyser.membership([[2, 50], [4.5, 85]]), np.eye(2), atol=1e-3)
    np.testing.assert_allclose(geyser.membership([2, 50]), [[1, 0]], atol=1e-3)
    np.testing.assert_allclose(
        geyser.membership(faithful[["waiting", "eruptions"]]), geyser.membership()
    )
    with pytest.raises(ValueError, match="2 columns"):
        geyser.membership([[1, 2, 3]])


def test_density_integrates_to_one_and_matches_the_predictive(velocities):
    x = np.linspace(-10, 60, 701)
    mean, lower, upper = velocities.density(x)
    assert integrate.trapezoid(mean, x) == pytest.approx(1, abs=1e-3)
    assert (lower[180:340] < mean[180:340]).all() and (mean[180:340] < upper[180:340]).all()
    shares = (velocities.predictive(400, rng=0) < 20).mean(axis=1)
    assert shares.mean() == pytest.approx(
        integrate.trapezoid(mean[:301], x[:301]), abs=4 * shares.std() / 20
    )


def test_arviz_reads_the_draws_and_loo_works(geyser):
    tree = geyser.to_datatree(log_likelihood=True)
    assert tree["posterior"]["mean"].sel(column="waiting", component=0).mean() == pytest.approx(
        54.5, abs=0.3
    )
    np.testing.assert_allclose(
        tree["log_likelihood"]["data"].sum("observation"), geyser.log_likelihood, atol=1e-3
    )
    loo = arviz.loo(geyser.to_arviz(log_likelihood=True))
    assert 7 < (loo.p if hasattr(loo, "p") else loo.p_loo) < 13  # The model has 11 parameters.
    assert len(arviz.summary(geyser.to_arviz())) == 2 * (1 + 2 + 4)


@pytest.mark.parametrize(("chains", "draws"), [(4, 1000), (2, 101), (3, 9)])
def test_diagnostics_are_arvizs(chains, draws):
    from arviz_stats.base import array_stats

    noise = np.random.default_rng(draws).normal(size=(chains, draws))
    series = [signal.lfilter([1], [1, -memory], noise) for memory in (-0.6, 0, 0.9, 1)]
    series += [series[2].round(), noise > 1, noise * np.arange(1, chains + 1)[:, None]]
    ess, r_hat = diagnose(np.array(series, dtype=float))
    np.testing.assert_allclose(ess, [array_stats.ess(1.0 * x, method="bulk") for x in series], 1e-4)
    np.testing.assert_allclose(r_hat, [array_stats.rhat(1.0 * x) for x in series], 1e-5)


def test_the_summary_describes_the_relabelled_draws(geyser):
    row, values = geyser.summary(0.8)["mean[1, waiting]"], geyser.relabel().draws["mean"][..., 1, 1]
    expected = [values.mean(), values.std(), *np.quantile(values, [0.1, 0.9])]
    np.testing.assert_allclose([row[name] for name in ("mean", "sd", "lower", "upper")], expected)
    assert row["ess"] == pytest.approx(float(arviz.ess(values)), rel=1e-4)


def test_the_log_density_of_one_component_is_the_closed_form():
    counts, new = np.array([3, 0, 7, 4]), np.array([2, 2, 15])
    post = fastda.sample(fastda.Mixture(fastda.Poisson(2, 1), 1), counts, rng=0)
    exact = stats.nbinom(2 + counts.sum(), 5 / 6).logpmf(new)
    np.testing.assert_allclose(post.log_density(new), exact, rtol=0.03)
    np.testing.assert_array_equal(post.log_density(), post.log_density(counts))


def test_the_summary_opens_with_each_component_and_the_model_prints_briefly(faithful):
    post = fastda.sample(fastda.Mixture(fastda.MultivariateNormal(), 2), faithful, rng=0)
    header, first = (line.split() for line in str(post.summary()).splitlines()[3:5])
    assert header == ["component", "rows", "weight", "eruptions", "waiting"]
    short = faithful[post.labels() == 0]
    np.testing.assert_allclose(np.array(first[1:], float), [97, 0.356, *short.mean()], rtol=0.01)
    assert len(str(post.model)) < 100 and "<2 x 2>" in str(post.model)
