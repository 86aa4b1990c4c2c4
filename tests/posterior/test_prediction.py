"""A row's answers depend on the fit and on that row alone."""

import pickle

import numpy as np
import pytest
from scipy import special, stats

import fastda
from fastda import Mixture

from .. import naive
from ..naive import brief


def measured(m, rng, d=3):
    return rng.normal(3.0 * (np.arange(m) % 2)[:, None], size=(m, d))


def crossing(m, rng):
    rows = rng.normal(size=(m, 3))
    rows[:, 0] += np.where(np.arange(m) % 2, 8, -8) * rows[:, 1]
    return rows


def answers(m, rng):
    return 1.0 * (rng.random((m, 20)) < np.where(np.arange(m) % 2, 0.3, 0.7)[:, None])


# Each has a family, a maker of rows, and whether new rows may have holes.
CASES = {
    "normal": (fastda.Normal(), lambda m, rng: measured(m, rng, 1)[:, 0], False),
    "multivariate": (fastda.MultivariateNormal(), measured, True),
    "t": (fastda.StudentT(), measured, True),
    "independent": (fastda.Independent(), measured, True),
    "classes": (fastda.LatentClass(), answers, True),
    "regression": (fastda.Regression(0), crossing, False),
}


def fitted(case, draws=1000):
    family, make, _ = CASES[case]
    data = make(60, np.random.default_rng(0))
    return brief(Mixture(family, 2), data, draws=draws, rng=0)


@pytest.mark.parametrize("case", CASES)
def test_a_row_is_answered_alike_alone_and_in_any_company(case, rng):
    post, (_, make, takes_holes) = fitted(case), CASES[case]
    rows = make(30_000, rng)
    if case != "classes":
        rows[::2] *= 4.0
        rows[1::100] *= 1e9
    if takes_holes:
        rows[rng.random(rows.shape) < 0.1] = np.nan
    rows[-5:] = rows[:5]
    picks = [*range(12), 8191, 8192, 29_997]
    for method in (post.log_density, post.membership):
        alone = np.concatenate([method(rows[[pick]]) for pick in picks])
        np.testing.assert_allclose(method(rows)[picks], alone, rtol=1e-6, atol=1e-6)


def test_a_far_rows_density_is_the_mean_over_the_draws():
    post, x = fitted("normal", draws=250), np.array([0.0, 1.5, 30.0, -1e4, 1e30])
    draws = {name: values.reshape(-1, 1) for name, values in post.draws.items()}
    logs = np.log(draws["weight"]) + stats.norm(draws["mean"], draws["variance"] ** 0.5).logpdf(x)
    expected = special.logsumexp(logs, axis=0) - np.log(post.log_likelihood.size)
    np.testing.assert_allclose(post.log_density(x), expected, rtol=1e-9, atol=1e-6)
    np.testing.assert_array_equal(post.density(x).mean, np.exp(post.log_density(x)))


def test_membership_is_near_the_mean_over_all_the_relabelled_draws():
    post = fitted("normal")
    draws = {name: values.reshape(-1, 2) for name, values in post.relabel().draws.items()}
    p = special.softmax(naive.logits(post.model, post.data, draws), axis=1)
    error = p.std(axis=0).T / np.sqrt(400)
    assert (np.abs(post.membership() - p.mean(axis=0).T) < 4 * error + 1e-3).all()


@pytest.mark.parametrize("level", [0.5, 0.95, 0.995])
def test_a_line_has_the_exact_mean_and_a_band_that_leaves_out_its_share(level, rng):
    post, x = fitted("regression", draws=2000), measured(200, rng, 2)
    coefficient = post.relabel().draws["coefficient"].reshape(-1, 2, 3)
    heights = (coefficient @ np.column_stack([np.ones(len(x)), x]).T).mT
    mean, lower, upper = found = post.predict(x, level)
    np.testing.assert_allclose(mean, heights.mean(axis=0), atol=1e-10)
    tail = (1 - level) / 2
    for beyond in (heights < lower, heights > upper):  # The band has 30 draws or more past it.
        np.testing.assert_allclose(beyond.mean(axis=0), tail, rtol=4 / np.sqrt(30))
    np.testing.assert_allclose(post.predict(x[-1:], level), np.array(found)[:, -1:], atol=1e-10)


def test_a_pickle_holds_the_fields_alone():
    post = fitted("normal", draws=100)
    expected, copy = post.membership(), pickle.loads(pickle.dumps(post))
    assert "_fit" in vars(post) and "_fit" not in vars(copy)
    np.testing.assert_array_equal(copy.membership(), expected)
