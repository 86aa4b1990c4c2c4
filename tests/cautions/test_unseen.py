"""Columns that are never seen together."""

import numpy as np
import pytest

from fastda import Independent, Mixture, MultivariateNormal, StudentT
from fastda.reliability import Kind

from ..naive import brief

pytestmark = pytest.mark.filterwarnings("ignore::fastda.ReliabilityWarning")

FULL, TIED = MultivariateNormal(), MultivariateNormal(covariance="tied")


def said(family, both, k=2, m=200):
    """The warnings when only the rows `both` have a and b. The odd rows are one component."""
    label = np.arange(m) % 2
    values = np.random.default_rng(0).normal(12 * label, size=(3, m))
    has_both = np.isin(np.arange(m), both)
    values[0, ~has_both & (np.arange(m) < m / 2)] = np.nan
    values[1, ~has_both & (np.arange(m) >= m / 2)] = np.nan
    data = dict(zip("abc", values, strict=True))
    post = brief(Mixture(family, k), data, draws=10, warmup=30, chains=1, init=label % k, rng=0)
    return [each for each in post.warnings if each.kind is Kind.UNSEEN_COLUMN]


@pytest.mark.parametrize(("family", "k"), [(FULL, 2), (FULL, 1), (TIED, 2), (StudentT(), 2)])
def test_a_pair_is_named_unless_some_rows_have_both(family, k):
    for both in ([], [0, 1]):
        (warning,) = said(family, both, k)
        assert "('a' with 'b')" in warning
    assert not said(family, range(6), k)


def test_a_tied_covariance_learns_from_any_component():
    assert "in one component" in said(FULL, range(0, 200, 2))[0]
    assert not said(TIED, range(0, 200, 2))


@pytest.mark.parametrize("family", [MultivariateNormal(covariance="diag"), Independent()])
def test_uncorrelated_columns_need_not_meet(family):
    assert not said(family, [])


def test_a_few_rows_among_many_are_found():
    assert not said(TIED, range(4), m=20_000)
    assert said(TIED, [], m=20_000)
