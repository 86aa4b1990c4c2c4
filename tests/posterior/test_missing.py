import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import fastda
from fastda.posterior import fit as fit_module

from ..families.test_users import Exponential
from ..naive import brief

pytestmark = pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")


def fitted(family, k, data, **options):
    options = {"draws": 100, "warmup": 300, "chains": 1, "rng": 0, "n_jobs": 1} | options
    return brief(fastda.Mixture(family, k), data, **options)


def two_groups(m, apart=3.0):
    """Evenly spaced quantiles, so that the figures have no sampling error."""
    one = stats.norm.ppf((np.arange(m // 2) + 0.5) / (m // 2))
    return np.concatenate([one, one + apart])


def rates_of_em(step, start):
    """The eigenvalues of an EM step's Jacobian at its fixed point, by central differences."""
    point = np.array(start, float)
    for _ in range(2000):
        point, before = step(point), point
        if np.abs(point - before).max() < 1e-9:
            break
    shifts = 1e-5 * np.eye(len(point))
    jacobian = [(step(point + shift) - step(point - shift)) / 2e-5 for shift in shifts]
    return np.sort(np.linalg.eigvals(jacobian).real)[::-1]


def mixture_step(density, estimate):
    """EM for two components. A point is the first's weight, and then each one's parameters."""

    def step(point):
        first, second = np.split(point[1:], 2)
        odds = np.array([point[0] * density(first), (1 - point[0]) * density(second)])
        shares = odds / odds.sum(axis=0)
        return np.hstack([shares[0].mean(), *(estimate(each / each.sum()) for each in shares)])

    return step


def assert_rates(post, expected, error):
    found = post.missing_information()
    np.testing.assert_allclose(found[: len(expected)], expected, atol=error)
    np.testing.assert_allclose(found[len(expected) :], 0, atol=error)


# EM has no prior, so it differs by some parts in m. Completed rows add Monte Carlo error.
def test_normal_components_have_the_rates_of_em():
    z = two_groups(10_000)
    step = mixture_step(
        lambda p: stats.norm.pdf(z, p[0], np.sqrt(p[1])), lambda w: [w @ z, w @ z**2 - (w @ z) ** 2]
    )
    assert_rates(fitted(fastda.Normal(), 2, z), rates_of_em(step, [0.5, 0, 1, 3, 1]), 0.002)


def test_a_users_family_has_the_rates_of_em(rng):
    z = rng.exponential(np.repeat([1.0, 8.0], [3000, 7000]))
    step = mixture_step(lambda p: p[0] * np.exp(-p[0] * z), lambda w: [1 / (w @ z)])
    assert_rates(fitted(Exponential(), 2, z), rates_of_em(step, [0.3, 1, 0.1]), 0.003)


def test_categories_with_frequencies_have_the_rates_of_em(rng):
    z = rng.random((20_000, 4)) < np.repeat([0.2, 0.7], [8000, 12_000])[:, None]
    step = mixture_step(lambda p: np.where(z, p, 1 - p).prod(axis=1), lambda w: w @ z)
    rows, counts = np.unique(z, axis=0, return_counts=True)
    post = fitted(fastda.LatentClass(), 2, rows, frequency=counts)
    assert_rates(post, rates_of_em(step, [0.4, *[0.2] * 4, *[0.7] * 4]), 0.003)


def test_t_components_have_the_rates_of_em(rng):
    z = rng.standard_t(4, 10_000) + np.repeat([0.0, 4.0], [4000, 6000])

    def step(point):
        centre, scale = point[[1, 3], None], point[[2, 4], None]
        odds = [[point[0]], [1 - point[0]]] * stats.t.pdf(z, 4, centre, np.sqrt(scale))
        shares = odds / odds.sum(axis=0)
        weights = shares * 5 / (4 + (z - centre) ** 2 / scale)
        centre = weights @ z / weights.sum(axis=1)
        scale = (weights * (z - centre[:, None]) ** 2).sum(axis=1) / shares.sum(axis=1)
        return np.array([shares[0].mean(), centre[0], scale[0], centre[1], scale[1]])

    assert_rates(fitted(fastda.StudentT(), 2, z), rates_of_em(step, [0.4, 0, 1, 4, 1]), 0.005)


def test_one_t_component_has_the_exact_fractions():
    """They are 3 / (nu + 3) for the scale and 2 / (nu + 3) for the location."""
    z = stats.t.ppf((np.arange(4000) + 0.5) / 4000, 4)
    assert_rates(fitted(fastda.StudentT(), 1, z), [3 / 7, 2 / 7], 0.005)


def test_holes_in_one_column_lose_their_share_of_its_regression_on_the_other(rng):
    z = rng.normal(size=(3500, 2)) @ [[1.0, 0.6], [0.0, 1.0]]
    z = np.vstack([z, z * [1, np.nan]])  # Both halves have the same first column.
    assert_rates(fitted(fastda.MultivariateNormal(), 1, z), [0.5] * 3, 0.005)


def test_one_hole_changes_next_to_nothing(rng):
    z = rng.normal(size=(3000, 2)) + np.repeat([0.0, 2.5], 1500)[:, None]
    whole = fitted(fastda.MultivariateNormal(), 2, z)
    z[7, 1] = np.nan
    assert_rates(fitted(fastda.MultivariateNormal(), 2, z), whole.missing_information(), 0.005)


def test_frequencies_of_completed_rows_count_as_repeats(rng):
    z, counts = two_groups(600), rng.integers(0, 4, 600)
    repeated = fitted(fastda.StudentT(), 2, z.repeat(counts))
    post = fitted(repeated.model.family, 2, z, frequency=counts)
    assert_rates(post, repeated.missing_information(), 0.01)


def test_one_component_of_complete_rows_misses_nothing():
    post = fitted(fastda.Normal(), 1, two_groups(100))
    assert not post.missing_information().any()
    assert "FS sweep" not in str(post.summary())


@pytest.mark.parametrize(("m", "error"), [(200, 0.02), (2000, 0.004)])
def test_two_unit_groups_three_apart_have_the_measured_autocorrelation_of_fs(m, error):
    largest = fitted(fastda.Normal(), 2, two_groups(m)).missing_information()[0]
    assert largest == pytest.approx(0.932, abs=error)


def test_it_depends_on_the_mode_and_not_on_the_run():
    z = two_groups(400)
    model = fitted(fastda.Normal(), 2, z).model
    first, *others = (
        brief(model, z, algorithm=algorithm, draws=20, rng=seed, n_jobs=1)
        for seed, algorithm in enumerate(["fs", "mda", "jump"])
    )
    for post in [*others, first.relabel()]:
        assert_rates(post, first.missing_information(), 0.002)


def test_it_is_repeatable_and_worked_out_once(tmp_path, monkeypatch):
    post = fitted(fastda.StudentT(), 2, two_groups(200))
    post.save(tmp_path / "fit")
    expected = fastda.load(tmp_path / "fit").missing_information()
    post.missing_information()[:] = 0
    monkeypatch.setattr(fit_module, "missing_at_mode", pytest.fail)
    np.testing.assert_array_equal(post.missing_information(), expected)
    post.summary()


@pytest.mark.parametrize(
    "folder", sorted(Path(__file__).parents[1].glob("stored/format-*")), ids=lambda f: f.name
)
def test_every_stored_posterior_has_it(folder):
    for post in map(fastda.load, sorted(folder.glob("*.npz"))):
        if isinstance(post, fastda.Posterior):
            found = post.missing_information()
            assert (np.diff(found) <= 0).all()
            assert 0 <= found[-1] <= found[0] < 1.5


def test_too_many_parameters_are_refused_and_left_out_of_the_summary(rng):
    z = rng.normal(size=(200, 110)) + np.repeat([0, 5], 100)[:, None]
    post = fitted(fastda.MultivariateNormal(), 2, z, draws=4, warmup=4)
    with pytest.raises(ValueError, match="12,432 parameters and 200 rows would take roughly"):
        post.missing_information()
    assert "FS sweep" not in str(post.summary())


def printed(post):
    return " ".join(str(post.summary()).split())


def test_the_summary_gives_the_sweeps_that_fs_is_seen_to_need():
    post = fitted(fastda.Normal(), 2, two_groups(2000), draws=10_000, chains=4)
    sentence = r"About (\d+) plain FS sweeps make one independent draw within the best mode\."
    sweeps = int(re.search(sentence, printed(post))[1])
    # An effective size of 1,400 has an error of a tenth.
    assert sweeps == pytest.approx(40_000 / post.summary().ess.min(), rel=0.3)
    assert "one independent draw." in printed(dataclasses.replace(post, _has_rivals=False))


def test_the_summary_qualifies_the_sweeps_or_leaves_them_out():
    assert "a rough guide" in printed(fitted(fastda.Normal(), 2, two_groups(100)))
    assert "Each plain FS sweep" in printed(fitted(fastda.Normal(), 2, two_groups(100, 20)))
    assert "FS sweep" not in printed(fitted(fastda.Normal(), 2, two_groups(12, 20)))
    assert "FS sweep" not in printed(fitted(fastda.TwoPointBernoulli(0.1), 2, [0, 1] * 100))


@pytest.mark.parametrize(
    ("acceptance", "has_rivals", "draws", "said"),
    [
        (0.0, False, 1000, "No jump was accepted. That does not matter"),
        (
            0.002,
            False,
            20,
            "Hardly any jumps were accepted. The search found one mode, so that costs",
        ),
        (0.0, True, 1000, "That matters: the search found rival modes"),
        (0.0, None, 1000, "cannot rule out"),
        (0.05, True, 1000, None),
        (None, None, 1000, None),
    ],
)
def test_the_summary_says_whether_rare_jumps_matter(acceptance, has_rivals, draws, said):
    post = fitted(fastda.Normal(), 2, two_groups(100, 20), draws=draws, chains=4)
    notes = (
        dataclasses.replace(post, _acceptance=acceptance, _has_rivals=has_rivals).summary().notes
    )
    assert [said in note for note in notes] == ([True] if said else [])


@pytest.mark.parametrize(("groups", "has_rivals"), [(2, False), (3, True)])
def test_a_run_records_whether_its_search_found_rival_modes(groups, has_rivals):
    """Two components can take three evenly spaced groups in two ways, which mirror each other."""
    one = two_groups(4000)[:2000]
    z = np.concatenate([one + 8 * group for group in range(groups)])
    assert fitted(fastda.Normal(), 2, z, algorithm="jump", thin=1)._has_rivals is has_rivals
