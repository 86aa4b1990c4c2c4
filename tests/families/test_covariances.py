"""Shared and diagonal covariances. The family contract's tests cover their kernels too."""

import dataclasses
import warnings

import numpy as np
import pytest
from scipy import special, stats
from sklearn.mixture import GaussianMixture

import fastda
from fastda.jobs import memory
from fastda.kernels.random.streams import new_stream
from fastda.models.problem import Problem
from fastda.modes.information import Likelihood
from fastda.modes.newton import fit_law

from .. import naive

FORMS = "tied", "diag", "tied-diag", "spherical"
PRIOR = [0.5, 0], 0.3, 5.0, [[2, 0.5], [0.5, 3]]


def normal(form, *prior):
    if form == "equal_variance":
        return fastda.Normal(*(0.5, 0.3, 2.5, 1.0)[: len(prior)], equal_variance=True)
    return fastda.MultivariateNormal(*prior, covariance=form)


def groups(m, d=3, apart=5.0, seed=0):
    """Three groups of unequal size, with one covariance. Also their labels."""
    rng = np.random.default_rng(seed)
    labels = rng.choice(3, m, p=[0.5, 0.3, 0.2])
    noise = rng.normal(size=(m, d)) @ (np.eye(d) + 0.4 * np.eye(d, k=1))
    return apart * np.eye(3, d)[labels] + noise, labels


def nine_rows(form, holes=False):
    z = groups(9, d=2, apart=3.0)[0]
    if holes:
        z[[1, 4, 5], [0, 1, 0]] = np.nan
    return z[:, 0] if form == "equal_variance" else z


@pytest.mark.parametrize(
    ("form", "holes"),
    [*((form, False) for form in (*FORMS, "equal_variance")), ("diag", True), ("spherical", True)],
)
def test_evidence_and_means_match_an_exact_sum(form, holes):
    model, z = fastda.Mixture(normal(form, *PRIOR), 2), nine_rows(form, holes)
    log_joint = naive.log_joint(model, z)
    found = fastda.evidence(model, z)
    assert found.method == "exact"
    assert found.log_evidence == pytest.approx(special.logsumexp(log_joint), abs=1e-9)

    # The other half of the states swap the labels, which a mean over the components cannot see.
    rng, states = np.random.default_rng(0), naive.states(9, 2)[:256]
    times = rng.multinomial(40_000, special.softmax(log_joint[:256]))
    parts = [naive.draw_given(model, z, y, n, rng) for y, n in zip(states, times, strict=True) if n]
    for algorithm in ("jump", "mda"):
        ours = naive.brief(model, z, algorithm=algorithm, thin=2, rng=0).draws
        for name in list(ours)[1:]:
            theirs = np.concatenate([part[name] for part in parts]).mean(axis=1)
            mean, error = naive.batch_mean(np.concatenate(ours[name]).mean(axis=1))
            allowed = 4.5 * np.hypot(error, theirs.std(axis=0) / len(theirs) ** 0.5)
            assert (np.abs(mean - theirs.mean(axis=0)) <= allowed).all()


def test_tied_evidence_with_a_hole_integrates_it_out():
    model, z = fastda.Mixture(normal("tied", *PRIOR), 2), nine_rows("tied")
    grid, each = np.linspace(-25, 25, 201), []
    for value in grid:
        z[3, 1] = value
        each.append(fastda.evidence(model, z).log_evidence)
    z[3, 1] = np.nan
    found = fastda.evidence(model, z, rng=0)
    exact = special.logsumexp(each) + np.log(grid[1] - grid[0])
    assert abs(found.log_evidence - exact) < 4 * found.stderr + 1e-3


@pytest.mark.parametrize("form", FORMS)
def test_the_draws_have_the_form_and_the_usual_shape(form):
    post = naive.brief(fastda.Mixture(normal(form), 3), groups(150)[0], draws=20, rng=0)
    covariance = post.draws["covariance"]
    assert covariance.shape == (4, 20, 3, 3, 3)
    variances = covariance.diagonal(axis1=3, axis2=4)
    assert (covariance == covariance[:, :, :1]).all() == form.startswith("tied")
    assert (covariance == variances[..., None] * np.eye(3)).all() == (form != "tied")
    assert (variances == variances[..., :1]).all() == (form == "spherical")


@pytest.mark.parametrize("form", ["tied", "diag", "spherical"])
def test_criteria_match_scikit_learn(form):
    z = groups(400)[0]
    theirs = GaussianMixture(3, covariance_type=form, reg_covar=0, tol=1e-10, random_state=0).fit(z)
    ours = naive.brief(fastda.Mixture(normal(form), 3), z, draws=100, rng=0).criteria()
    assert (ours.bic, ours.aic) == pytest.approx((theirs.bic(z), theirs.aic(z)), abs=1e-3)


@pytest.mark.parametrize(
    ("form", "count"), [("tied-diag", 9 + 3 + 2), ("equal_variance", 3 + 1 + 2)]
)
def test_a_shared_variance_counts_once(form, count):
    z = groups(200)[0]
    z = z[:, 0] if form == "equal_variance" else z
    post = naive.brief(fastda.Mixture(normal(form), 3), z, draws=100, rng=0)
    assert post.criteria().n_parameters == count


@pytest.mark.parametrize("form", ["tied", "tied-diag"])
def test_the_missing_information_of_shared_variates_is_the_covariance_of_the_totals(form):
    z, labels = groups(3000, apart=2.5)
    problem = Problem.of(fastda.Mixture(normal(form), 3), z)
    likelihood, n = Likelihood(problem), 3000
    law = fit_law(likelihood, problem.totals(labels[None])[0])
    steps = 0.01 * np.eye(problem.sweeper.variates)  # Each variate is moved alone.
    ahead, behind = (problem.sweeper.coefficients_at(law.centre, v) for v in (steps, -steps))
    drawn, _ = problem.sweeper.allocate(law.at_centre[None].repeat(n, axis=0), new_stream(0, 0))
    projected = np.einsum("vjs,njs->vn", (ahead - behind) / 0.02, drawn)
    missing = likelihood.missing(law.at_centre, law.slopes)[0]
    sd = np.sqrt(missing.diagonal()) + 1e-3
    assert (np.abs(np.cov(projected) - missing) < 4.5 * np.outer(sd, sd) * (2 / n) ** 0.5).all()


@pytest.mark.parametrize(
    ("family", "packing"),
    [
        (normal("tied"), "quadratic"),
        (normal("diag"), "diagonal"),
        (fastda.Independent(), "diagonal"),
    ],
)
def test_rows_that_are_stored_as_columns_have_the_same_likelihood(family, packing):
    z = 100 + groups(6000, d=6)[0]
    assert Problem.of(fastda.Mixture(family, 3), z).packing == packing
    post = naive.brief(fastda.Mixture(family, 3), z, chains=1, draws=4, warmup=20, rng=0)
    draws = {name: each[0] for name, each in post.draws.items()}
    if "variance" in draws:
        draws["covariance"] = draws.pop("variance")[..., None] * np.eye(6)
    logits = naive.logits(
        fastda.Mixture(fastda.MultivariateNormal([0] * 6, 1, 6, [1] * 6), 3), z, draws
    )
    exact = special.logsumexp(logits, axis=1).sum(axis=1)
    np.testing.assert_allclose(post.log_likelihood[0], exact, rtol=1e-7)


@pytest.mark.parametrize("form", FORMS)
def test_new_rows_may_lack_values_that_the_fit_had(form):
    z = groups(100)[0]
    z[:10, 0] = np.nan
    post = naive.brief(fastda.Mixture(normal(form), 3), z, chains=1, draws=50, rng=0)
    draws = {name: each[0] for name, each in post.draws.items()}
    sd = np.sqrt(draws["covariance"][..., 1, 1])
    exact = (draws["weight"] * stats.norm.pdf(0.7, draws["mean"][..., 1], sd)).sum(axis=1).mean()
    assert post.log_density([np.nan, 0.7, np.nan])[0] == pytest.approx(np.log(exact), abs=1e-5)


@pytest.mark.parametrize("form", [*FORMS, "equal_variance"])
def test_the_default_prior_follows_the_units(form):
    z = groups(120)[0][:, 0] if form == "equal_variance" else groups(120)[0]
    unit = 1e4 if form in ("spherical", "equal_variance") else np.array([1e4, 1e-3, 7.0])
    model = fastda.Mixture(normal(form), 3)
    fits = (naive.brief(model, each, draws=4, rng=0) for each in (z, 50 + z * unit))
    before, after = (post.model.family for post in fits)
    assert after.kappa == pytest.approx(before.kappa, rel=1e-5)
    np.testing.assert_allclose(after.mean, 50 + before.mean * np.array(unit), rtol=1e-9)
    np.testing.assert_allclose(
        after.scale, before.scale * np.outer(unit, unit).squeeze(), rtol=1e-5
    )


def test_the_evidence_prefers_the_simplest_form_that_fits_under_default_priors():
    z = groups(450, d=4, apart=6.0)[0]
    found = {
        form: fastda.evidence(fastda.Mixture(normal(form), 3), z, tol=0.5, rng=0).log_evidence
        for form in ("full", *FORMS)
    }
    assert max(found, key=found.get) == "tied"


def heaped():
    """Two groups, with a third column that is mostly 0 in both."""
    rng = np.random.default_rng(1)
    labels = rng.integers(2, size=300)
    heap = np.where(rng.random(300) < 0.6, 0.0, rng.normal(size=300))
    return np.column_stack([rng.normal(4 * labels, size=(2, 300)).T, heap]), labels


@pytest.mark.parametrize("form", ["tied", "tied-diag"])
def test_a_shared_covariance_does_not_collapse_onto_a_heap(form):
    z, labels = heaped()
    post = fastda.sample(fastda.Mixture(normal(form), 2), z, draws="auto", rng=0)
    assert not post.warnings and naive.adjusted_rand_index(labels, post.labels()) > 0.9


def test_warnings_name_the_form_that_would_help():
    with pytest.warns(fastda.ReliabilityWarning, match='heap.*covariance="tied"'):
        naive.brief(
            fastda.Mixture(normal("diag"), 3), heaped()[0], algorithm="jump", draws="auto", rng=0
        )
    wide = groups(20, d=12, apart=12.0)[0]
    with warnings.catch_warnings(action="ignore"):
        full, diagonal = (
            fastda.sample(fastda.Mixture(normal(form), 3), wide, draws=50, thin=1, rng=0).warnings
            for form in ("full", "tied-diag")
        )
    assert any('covariance="diag"' in each for each in full)
    assert not any("too few for" in each for each in diagonal)


def test_a_diagonal_prior_needs_no_more_df_than_one_column():
    z = groups(8, d=3)[0]
    diagonal = fastda.MultivariateNormal(0, 1, 0.5, 1, covariance="diag")
    columns = fastda.Independent(dict.fromkeys(range(3), fastda.Normal(0, 1, 0.25, 0.5)))
    ours, theirs = (fastda.evidence(fastda.Mixture(each, 2), z) for each in (diagonal, columns))
    assert ours.log_evidence == pytest.approx(theirs.log_evidence)
    with pytest.raises(ValueError, match="df must be over 2"):
        fastda.evidence(fastda.Mixture(dataclasses.replace(diagonal, covariance="tied"), 2), z)


@pytest.mark.parametrize("form", [*FORMS, "equal_variance"])
def test_a_stored_fit_keeps_its_form(form, tmp_path):
    z = nine_rows(form, holes=form != "equal_variance")
    post = naive.brief(fastda.Mixture(normal(form, *PRIOR), 2), z, draws=30, rng=0)
    post.save(tmp_path / "fit.npz")
    again = fastda.load(tmp_path / "fit.npz")
    assert again.model == post.model
    np.testing.assert_array_equal(again.log_density(), post.log_density())


def test_bad_options_are_refused():
    class Own(fastda.Normal):
        def prior(self):
            return [0, 1, 1, 1], 1, 1

    with pytest.raises(ValueError, match="covariance must be one of 'full', 'tied'"):
        fastda.MultivariateNormal(covariance="EEE")
    with pytest.raises(TypeError, match="equal_variance must be True or False"):
        fastda.Normal(equal_variance="yes")
    with pytest.raises(ValueError, match=r"columns\['a'\] cannot.*tied-diag"):
        fastda.Independent({"a": fastda.Normal(equal_variance=True)})
    with pytest.raises(ValueError, match=r"would ignore Own\.prior"):
        Own(equal_variance=True)


def test_room_is_sought_for_the_zeros_of_a_diagonal_covariance(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 4e9)
    with pytest.raises(ValueError, match=r"5,000 draws.*Independent"):
        fastda.sample(fastda.Mixture(normal("diag"), 3), groups(30, d=120)[0])


def test_a_comparison_says_that_collapsed_components_make_its_errors_too_small():
    with pytest.warns(fastda.ReliabilityWarning, match="heap"):
        collapsed = fastda.compare_k(
            fastda.Mixture(normal("diag"), 4), heaped()[0], k=[3, 4], tol=1, rng=0
        )
    shared = fastda.compare_k(fastda.Mixture(normal("tied-diag"), 2), heaped()[0], tol=1, rng=0)
    assert "another seed" in " ".join(collapsed.notes) and "another seed" not in str(shared)


@pytest.mark.parametrize(
    ("family", "title"),
    [
        (fastda.Normal(), "Normal"),
        (fastda.Normal(equal_variance=True), "Normal (equal variance)"),
        (fastda.MultivariateNormal(), "MultivariateNormal"),
        (fastda.MultivariateNormal(covariance="tied"), "MultivariateNormal (tied)"),
    ],
)
def test_headings_name_a_form_that_was_asked_for(family, title):
    found = fastda.Evidence(fastda.Mixture(family, 2), np.zeros(3), {}, None, 0.0, 0.0, "exact", ())
    assert str(found).startswith(f"Evidence: {title}, k = 2, m = 3\n")
    assert str(fastda.Comparison((found,))).startswith(f"Evidence against k: {title}, m = 3\n")


@pytest.mark.parametrize("form", ["diag", "tied-diag", "spherical"])
def test_what_a_form_ignores_of_a_stated_scale_has_no_say_in_kappa(form, rng):
    z = rng.normal(size=(8, 2)) + np.repeat([[0, 0], [40, 40]], 4, axis=0)
    whole, diagonal = (
        naive.summed(fastda.MultivariateNormal(scale=scale, covariance=form), z)
        for scale in ([[10, 9], [9, 10]], 10.0)
    )
    assert whole.model.family.kappa == pytest.approx(diagonal.model.family.kappa)
    assert whole.log_evidence == pytest.approx(diagonal.log_evidence)
