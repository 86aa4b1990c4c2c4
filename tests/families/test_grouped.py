"""Rows in groups, against sums over every allocation that share no code with the package."""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pytest
from scipy import special, stats

import fastda
from fastda import Mixture
from fastda.data import groups as grouping
from fastda.selection import exact

from ..naive import brief
from .test_users import Exponential

GROUPS = np.array([3, 0, 3, 1, 4, 0, 2, 3, 5, 1, 4, 3])
Y = np.array([1.9, -0.4, 2.6, 0.3, 1.1, -1.2, 3.1, 1.4, 0.0, -0.6, 2.2, 2.9])
X = np.array([0.5, -1.0, 1.5, 0.0, -0.5, 1.0, 2.0, -1.5, 0.3, 0.8, 1.2, -0.2])
COUNTS = np.array([5.0, 0, 7, 2, 3, 1, 9, 4, 1, 2, 6, 5])
ANSWERS = np.array(
    [[1, 0, 1, 0, 1, 0, 1, 1, 0, np.nan, 0, 1], [1, 0, np.nan, 1, 1, 0, 1, 0, 0, 0, 1, 1]]
).T


def linear(responses, terms, df=4.0, scale=2.0, kappa=0.5):
    """The matrix t density of the responses, and the posterior mean of the first coefficient."""
    (n, d), between = responses.shape, np.eye(len(terms)) + terms @ terms.T / kappa
    after = scale * np.eye(d) + responses.T @ np.linalg.solve(between, responses)
    log_density = (
        special.multigammaln((df + n) / 2, d)
        - special.multigammaln(df / 2, d)
        + d * (df * np.log(scale) - n * np.log(np.pi) - np.linalg.slogdet(between)[1]) / 2
        - (df + n) / 2 * np.linalg.slogdet(after)[1]
    )
    precision = terms.T @ terms + kappa * np.eye(terms.shape[1])
    return log_density, np.linalg.solve(precision, terms.T @ responses[:, 0])


def normal(rows):
    log_density, mean = linear(rows if rows.ndim == 2 else rows[:, None], np.ones((len(rows), 1)))
    return log_density, mean[0]


def regression(rows):
    log_density, line = linear(rows[:, :1], np.column_stack([np.ones(len(rows)), rows[:, 1]]))
    return log_density, line[0]


def exposed(rows):
    counts, exposure = rows.T
    shape, rate = 2.0 + counts.sum(), 0.5 + exposure.sum()
    base = counts @ np.log(exposure) - special.gammaln(counts + 1).sum()
    return base + 2 * np.log(0.5) + special.gammaln(shape) - shape * np.log(rate), shape / rate


def poisson(counts):
    return exposed(np.column_stack([counts, np.ones(len(counts))]))


def exponential(waits):
    shape, rate = 2.0 + len(waits), 1.0 + waits.sum()
    return special.gammaln(shape) - shape * np.log(rate), shape / rate


def answers(rows):
    ones, zeros = (rows == 1).sum(axis=0), (rows == 0).sum(axis=0)
    return special.betaln(1 + ones, 1 + zeros).sum(), (1 + zeros[0]) / (2 + ones[0] + zeros[0])


def diagonal(rows):
    log_densities, means = zip(*map(normal, rows.T), strict=True)
    return sum(log_densities), means[0]


def tied(rows, labels, k):
    return linear(rows, np.eye(k)[labels])


def apart(of_one):
    """Turn one component's marginal density and mean into those of independent components."""

    def of_all(rows, labels, k):
        log_densities, means = zip(*(of_one(rows[labels == j]) for j in range(k)), strict=True)
        return sum(log_densities), np.array(means)

    return of_all


class Case(NamedTuple):
    family: Any
    data: Any
    name: str  # Of the draws whose first entry has its mean checked.
    marginal: Callable


PRIOR = {"mean": 0.0, "kappa": 0.5}
PAIRS = np.column_stack([Y, X])
CASES = {
    "normal": Case(fastda.Normal(**PRIOR, shape=2, scale=1), Y, "mean", apart(normal)),
    "full": Case(fastda.MultivariateNormal(**PRIOR, df=4, scale=2), PAIRS, "mean", apart(normal)),
    "diag": Case(
        fastda.MultivariateNormal(**PRIOR, df=4, scale=2, covariance="diag"),
        PAIRS,
        "mean",
        apart(diagonal),
    ),
    "tied": Case(
        fastda.MultivariateNormal(**PRIOR, df=4, scale=2, covariance="tied"), PAIRS, "mean", tied
    ),
    "exposure": Case(
        fastda.Poisson(2, 0.5, exposure=np.exp(X)),
        np.column_stack([COUNTS, np.exp(X)]),
        "rate",
        apart(exposed),
    ),
    "regression": Case(
        fastda.Regression(0, **PRIOR, shape=2, scale=1), PAIRS, "coefficient", apart(regression)
    ),
    "poisson": Case(fastda.Poisson(2, 0.5), COUNTS, "rate", apart(poisson)),
    "holes": Case(fastda.LatentClass(1), ANSWERS, "probability", apart(answers)),
    "own": Case(Exponential(2.0, 1.0), np.exp(Y), "rate", apart(exponential)),
}


def summed(case, k, groups=GROUPS):
    """Return the log evidence, and the posterior mean of sum_j weight_j parameter_j."""
    m, log_joints, means = groups.max() + 1, [], []
    for labels in map(np.array, itertools.product(range(k), repeat=m)):
        log_density, each = case.marginal(case.data, labels[groups], k)
        sizes = np.bincount(labels, minlength=k)
        log_prior = special.gammaln([k, *(1 + sizes)]).sum() - special.gammaln(k + m)
        log_joints.append(log_density + log_prior)
        means.append((1 + sizes) @ each / (k + m))
    return special.logsumexp(log_joints), special.softmax(log_joints) @ means


def assert_mean(post, name, expected):
    first = post.draws[name].reshape(*post.draws["weight"].shape, -1)[..., 0]
    batches = (post.draws["weight"] * first).sum(axis=2).reshape(40, -1).mean(axis=1)
    assert batches.mean() == pytest.approx(expected, abs=4 * batches.std(ddof=1) / np.sqrt(40))


@pytest.mark.parametrize("name", CASES)
def test_the_exact_sum_and_the_sampler_agree_with_every_allocation(name):
    case = CASES[name]
    model, (log_evidence, mean) = Mixture(case.family, 2), summed(case, 2)
    found = fastda.evidence(model, case.data, groups=GROUPS)
    assert (found.method, found.log_evidence) == ("exact", pytest.approx(log_evidence, abs=1e-8))
    post = brief(model, case.data, groups=GROUPS, draws=2000, rng=0, n_jobs=1)
    assert_mean(post, case.name, mean)


@pytest.mark.parametrize("name", ["regression", "tied", "holes", "own"])
def test_the_bridge_agrees_with_every_allocation(name, monkeypatch):
    case = CASES[name]
    monkeypatch.setattr(exact, "_MOST_NUMBERS", 0)
    found = fastda.evidence(Mixture(case.family, 2), case.data, groups=GROUPS, rng=0, n_jobs=1)
    assert found.method == "bridge"
    assert found.log_evidence == pytest.approx(summed(case, 2)[0], abs=4 * found.stderr)


@pytest.mark.parametrize("algorithm", ["jump", "mda"])
def test_the_other_samplers_agree_at_three_components(algorithm):
    case, groups = CASES["own"], GROUPS % 5
    model = Mixture(case.family, 3)
    post = brief(model, case.data, groups=groups, algorithm=algorithm, draws=1000, rng=0, n_jobs=1)
    assert_mean(post, "rate", summed(case, 3, groups)[1])


@pytest.mark.parametrize("family", [fastda.Regression(0), fastda.Independent()])
def test_groups_of_one_row_have_the_evidence_of_no_groups(family):
    model = Mixture(family, 2)
    alone = fastda.evidence(model, PAIRS, groups=np.arange(12)[::-1])
    assert alone.log_evidence == pytest.approx(fastda.evidence(model, PAIRS).log_evidence, abs=1e-9)
    assert type(alone.model.family) is type(family)


def test_a_new_groups_density_is_a_ratio_of_evidences():
    case, is_new = CASES["poisson"], GROUPS == 4
    before = summed(case._replace(data=COUNTS[~is_new]), 2, np.minimum(GROUPS[~is_new], 4))[0]
    post = brief(Mixture(case.family, 2), COUNTS[~is_new], groups=GROUPS[~is_new], rng=0, n_jobs=1)
    densities = stats.poisson.pmf(COUNTS[is_new], post.draws["rate"][..., None]).prod(axis=-1)
    each = (post.draws["weight"] * densities).sum(axis=-1)
    error = each.std() / each.mean() / np.sqrt(1000)  # Of the 2,500 draws taken, so many count.
    found = post.log_density(COUNTS[is_new], groups=["a", "a"])
    assert found[0] == found[1]
    assert found.sum() == pytest.approx(summed(case, 2)[0] - before, abs=4 * error)


def test_the_transition_matrix_is_on_the_groups_allocations():
    case, groups = CASES["poisson"], np.array([0, 1, 0, 2, 3, 1, 0, 0, 2, 1, 3, 3])
    model = Mixture(case.family, 2)
    found = fastda.transition_matrix(model, COUNTS, groups=groups, rng=0, n_jobs=1)
    log_joint = [
        case.marginal(COUNTS, labels[groups], 2)[0]
        + special.betaln(1 + labels.sum(), 5 - labels.sum())
        for labels in found.states
    ]
    np.testing.assert_allclose(found.stationary, special.softmax(log_joint), rtol=1e-9)
    assert "16 x 16" in str(found)
    direct = fastda.spectrum(model, COUNTS, groups=groups, rng=0, n_jobs=1)
    error = np.hypot(direct.fs.stderr[0], found.spectrum().fs.stderr[0])
    assert direct.fs.eigenvalues[0] == pytest.approx(
        found.spectrum().fs.eigenvalues[0], abs=5 * error
    )
    assert "12 rows in 4 groups" in str(direct)


def test_sums_do_not_depend_on_how_many_rows_are_taken_at_once(monkeypatch):
    monkeypatch.setattr(grouping, "_CHUNK", 6)
    expected = [PAIRS[label == GROUPS].sum(axis=0) for label in (3, 0, 1, 4, 2, 5)]
    np.testing.assert_allclose(grouping.Grouping(GROUPS).sums(PAIRS), expected)


def test_groups_refuse_a_tied_block_that_would_overflow_the_stack(rng):
    model = Mixture(fastda.MultivariateNormal(0, 1, 210, 1, covariance="tied"), 60)
    with pytest.raises(ValueError, match="too many to share a covariance"):
        fastda.evidence(model, rng.normal(size=(4, 200)), groups=[0, 0, 1, 1], n_jobs=1)
