import itertools

import numpy as np
import pytest

import fastda
from fastda.counting import count_orbits
from fastda.spectral.matrix.orbits import Orbits

from .. import naive
from ..naive import DATA_1, PAPER, PAPER_PRIOR
from ..reference import BERNOULLI


@pytest.fixture(scope="module", params=[(2, 6), (3, 4), (5, 2), (1, 4)], ids=str)
def matrices(request):
    k, m = request.param
    return fastda.transition_matrix(fastda.Mixture(PAPER_PRIOR, k), DATA_1[:m], rng=0)


def test_matrices_are_stochastic_and_symmetric_under_relabelling(matrices):
    k, (n, m) = matrices.model.k, matrices.states.shape
    averaged, permutations = np.zeros((n, n)), list(itertools.permutations(range(k)))
    for permutation in permutations:
        image = np.array(permutation)[matrices.states] @ k ** np.arange(m)[::-1]
        np.testing.assert_array_equal(matrices.mda[np.ix_(image, image)], matrices.mda)
        averaged += matrices.mda[image] / len(permutations)
    np.testing.assert_allclose(matrices.fs, averaged, rtol=1e-12)
    np.testing.assert_allclose(matrices.mda.sum(axis=1), 1, rtol=1e-14)
    np.testing.assert_allclose(matrices.stationary @ matrices.mda, matrices.stationary, atol=2e-3)


def test_spectrum_has_the_matrices_eigenvalues_with_multiplicity(matrices):
    spectra = matrices.spectrum(6)
    for matrix, spectrum in ((matrices.mda, spectra.mda), (matrices.fs, spectra.fs)):
        direct = np.sort(np.append(np.linalg.eigvals(matrix).real, np.zeros(6)))[::-1][1:7]
        np.testing.assert_allclose(spectrum.eigenvalues, direct, atol=2e-3)
    leading = spectra.mda.eigenvalues[: matrices.model.k - 1]
    np.testing.assert_allclose(leading, spectra.mda.eigenvalues[0], atol=1e-9)


@pytest.mark.parametrize("algorithm", ["mda", "fs"])
def test_chi_squared_is_the_direct_sum(matrices, algorithm):
    start, law, steps = len(matrices.states) // 3, matrices.stationary, [0, 1, 2, 4]
    rows = [np.linalg.matrix_power(getattr(matrices, algorithm), n)[start] for n in steps]
    found = matrices.chi_squared(matrices.states[start], steps, algorithm=algorithm)
    np.testing.assert_allclose(found, ((rows - law) ** 2 / law).sum(axis=1), rtol=0.04, atol=1e-4)
    n = matrices.steps_to(start, 0.01, algorithm=algorithm)
    assert matrices.chi_squared(start, n, algorithm=algorithm) < 0.01
    assert n == 0 or matrices.chi_squared(start, n - 1, algorithm=algorithm) >= 0.01


def test_steps_to_follows_a_tiny_gap():
    matrices = fastda.transition_matrix(PAPER, naive.two_groups(30), draws_per_row=2000, rng=0)
    steps = matrices.steps_to([0] * 5 + [1] * 5, 0.01, algorithm="mda")
    assert steps == pytest.approx(np.log(100) / (2 * 9.45e-13), rel=0.1)


@pytest.mark.parametrize("case", [(5, 5, 0.1), (3, 7, 0.2), (0, 6, 0.1), (1, 1, 1 / 3)])
def test_rows_on_allocations_find_the_exact_eigenvalues_on_parameters(case):
    """Proposition 3, from end to end."""
    (ones, zeros, rho), (gap, second) = case, BERNOULLI[case]
    model = fastda.Mixture(fastda.TwoPointBernoulli(rho), 2, equal_weights=True)
    found = fastda.transition_matrix(
        model, [1] * ones + [0] * zeros, draws_per_row=10_000, rng=0
    ).spectrum()
    assert abs(found.mda.gap - gap) < 4 * found.mda.gap_stderr < 0.05 * gap
    assert abs(found.fs.eigenvalues[0] - second) < 4 * found.fs.stderr[0] < 0.02


@pytest.mark.parametrize("draws", [2, 33, 1000])
def test_any_number_of_draws_gives_unbiased_rows(draws):
    rows = np.array(
        [
            fastda.transition_matrix(PAPER, DATA_1[:2], draws_per_row=draws, rng=s).mda[1]
            for s in range(300)
        ]
    )
    mean, sd = naive.row(PAPER, DATA_1[:2], np.array([0, 1]), 400_000, np.random.default_rng(0))
    assert (
        np.abs(rows.mean(axis=0) - mean) < 4 * sd * np.sqrt(1 / (300 * draws) + 1 / 400_000)
    ).all()
    np.testing.assert_allclose(rows.std(axis=0), sd / np.sqrt(draws), rtol=0.3)


@pytest.mark.parametrize(("m", "k"), [(1, 3), (4, 2), (5, 3), (3, 6), (4, 1)])
def test_orbits_are_the_partitions(m, k):
    orbits = Orbits(m, k)
    partitions = [
        frozenset(frozenset(np.flatnonzero(y == j)) for j in set(y)) for y in orbits.states
    ]
    assert (
        len(set(partitions))
        == len(set(zip(partitions, orbits.orbit, strict=True)))
        == len(orbits.first)
    )
    assert count_orbits(m, k) == len(orbits.first)
