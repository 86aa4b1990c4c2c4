"""Classes, pooling and the fast product, against plain sums over every pair of allocations."""

import itertools

import numpy as np
import pytest
from scipy import special

import fastda
from fastda.spectral.matrix import flows
from fastda.spectral.matrix.classes import Classes
from fastda.spectral.matrix.orbits import Orbits
from fastda.spectral.matrix.pooling import pool_rows
from fastda.spectral.matrix.rows import Rows

from .. import naive
from ..naive import DATA_1, PAPER, PAPER_PRIOR

SIZES = [(1, 2), (3, 2), (6, 2), (4, 3), (3, 4), (2, 5), (1, 18), (5, 1)]


def plain_classes(m, k):
    """Number each (y, y') by the least, over relabellings, of its unordered pairs."""
    y = naive.states(m, k)
    if m == 1:  # The two labels are the same, or else they differ.
        return np.eye(k, dtype=int)
    codes = []
    for labels in itertools.permutations(range(k)):
        a, b = np.array(labels)[y][:, None], np.array(labels)[y][None]
        codes.append((k * np.minimum(a, b) + np.maximum(a, b)) @ (k * k) ** np.arange(m))
    return np.unique(np.min(codes, axis=0), return_inverse=True)[1]


@pytest.mark.parametrize(("m", "k"), SIZES)
def test_classes_are_the_unordered_pairs_up_to_relabelling(m, k):
    classes, plain = Classes(m, k), plain_classes(m, k)
    found = classes.of_rows(np.arange(k**m))
    assert classes.count == plain.max() + 1 == len(set(zip(found.flat, plain.flat, strict=True)))
    assert len(np.unique(found)) == classes.count


@pytest.mark.parametrize(("m", "k"), SIZES)
def test_the_fast_product_and_sums_are_the_plain_ones(m, k):
    classes, rng = Classes(m, k), np.random.default_rng(0)
    entries = classes.of_rows(np.arange(k**m))
    values, vectors = rng.random(classes.count), rng.normal(size=(11, k**m))
    found = classes.times(classes.terms(values), vectors)
    np.testing.assert_allclose(found, vectors @ values[entries], atol=1e-11)
    expected = np.bincount(entries.ravel(), vectors[0].repeat(k**m))
    np.testing.assert_allclose(classes.summed(vectors[0]), expected, atol=1e-11)


def exact_chain(m, k, spread):
    """A chain with a few parameter values, and all their relabellings; return K and log pi."""
    rng = np.random.default_rng(0)
    logits = rng.normal(0, spread, (5, k, m))
    logits = np.concatenate([logits[:, p] for p in itertools.permutations(range(k))])
    log_joint = logits[:, naive.states(m, k), np.arange(m)].sum(axis=2)
    matrix = special.softmax(log_joint, axis=0).T @ special.softmax(log_joint, axis=1)
    return matrix, special.log_softmax(special.logsumexp(log_joint, axis=0))


@pytest.mark.parametrize(("m", "k", "spread"), [(6, 2, 1), (4, 3, 3), (3, 4, 1), (6, 2, 400)])
def test_pooling_exact_rows_gives_the_exact_chain_however_improbable_its_states(m, k, spread):
    (matrix, log_pi), orbits = exact_chain(m, k, spread), Orbits(m, k)
    mean, owners = matrix[orbits.first], np.arange(len(orbits.first))
    pooled = pool_rows(Rows(mean, np.ones(len(mean), int), 0 * mean, owners), orbits)
    found = flows.Flows(pooled, orbits, log_pi[orbits.first])
    assert (len(found._bands) > 2) == (spread > 100)
    np.testing.assert_allclose(found.rows(np.arange(k**m), pooled.sums), matrix, atol=1e-12)
    laplacian = np.eye(k**m) - np.sqrt(matrix * matrix.T)
    np.testing.assert_allclose(found.operator(pooled.sums)(np.eye(k**m)), laplacian, atol=1e-12)
    x = np.random.default_rng(0).normal(size=k**m)
    assert found.energy_weights(x) @ pooled.sums == pytest.approx(x @ laplacian @ x, abs=1e-11)


@pytest.mark.parametrize(
    "model", [PAPER, fastda.Mixture(PAPER_PRIOR, 3), fastda.Mixture(fastda.Normal(), 2)], ids=repr
)
def test_the_default_is_closer_than_the_papers_estimator(model):
    data = DATA_1[: 8 - model.k]
    truth = fastda.transition_matrix(model, data, tol=1e-4, rng=99).mda

    def errors(**options):
        each = [fastda.transition_matrix(model, data, rng=s, **options).mda for s in range(3)]
        errors = np.abs(each - truth)
        worst = errors.max(axis=(1, 2)).mean(), errors.sum(axis=2).max(axis=1).mean()
        return np.array([*worst, errors.mean(), np.quantile(errors / truth, 0.99)])

    assert (errors() < errors(draws_per_row=200_000)).all()


@pytest.mark.parametrize("tol", [1e-2, 1e-3])
def test_tol_is_the_largest_standard_error_of_an_entry(tol):
    found = [fastda.transition_matrix(PAPER, DATA_1[:6], tol=tol, rng=s) for s in range(40)]
    largest = np.std([each.mda for each in found], axis=0, ddof=1).max()
    assert tol / 5 < largest < tol * (1 + 3 / np.sqrt(2 * 40))
    assert found[0].settings["tol"] == tol and found[0].settings["draws_per_row"] >= 64


def test_a_tol_out_of_reach_is_reported_and_one_beside_draws_refused(monkeypatch):
    monkeypatch.setattr("fastda.spectral.matrix.accuracy._MOST_SECONDS", 0.01)
    with pytest.warns(fastda.ReliabilityWarning, match="not tol=1e-09"):
        fastda.transition_matrix(PAPER, DATA_1[:3], tol=1e-9, rng=0)
    with pytest.raises(ValueError, match="but not both"):
        fastda.transition_matrix(PAPER, DATA_1[:3], tol=0.1, draws_per_row=100)
