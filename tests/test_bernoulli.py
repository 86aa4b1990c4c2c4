import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import fastda
from fastda.bernoulli import eigenanalysis, exact_chains

from . import naive
from .reference import BERNOULLI


def spectra(ones, zeros, rho):
    model = fastda.Mixture(fastda.TwoPointBernoulli(rho), 2, equal_weights=True)
    return fastda.spectrum(model, [1] * ones + [0] * zeros)


@pytest.mark.parametrize("case", BERNOULLI, ids=str)
def test_reference_values(case):
    found, (gap, second) = spectra(*case), BERNOULLI[case]
    assert found.method == "exact"
    np.testing.assert_allclose([found.mda.gap, found.fs.eigenvalues[0]], [gap, second], rtol=1e-9)
    np.testing.assert_allclose(found.mda.eigenvalues, [1 - gap, second, 0], rtol=1e-9)


@pytest.mark.parametrize(("m", "rho"), [(2000, 1 / 3), (2000, 0.15), (1300, 0.1), (100_000, 0.49)])
def test_the_gap_keeps_its_accuracy_as_far_as_a_float_can(m, rho):
    expected = (4 * rho * (1 - rho)) ** (m / 2)
    assert spectra(m // 2, m // 2, rho).mda.gap == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_gap_that_underflows_is_marked_as_a_bound():
    found = spectra(1000, 1000, 0.1)
    assert found.mda.gap_is_bound and 0 < found.fs.eigenvalues[0] < 0.02
    assert found.mda.log10_gap == pytest.approx(1000 * np.log10(0.36), rel=1e-9)


def test_the_papers_printed_matrix():
    edge, middle = [0.10138, 0.39862, 0.39862, 0.10138], [0.00241, 0.99457, 0.00061, 0.00241]
    found = exact_chains(0.1, [0] * 5 + [1] * 5)
    np.testing.assert_allclose(found.mda, [edge, middle, middle[::-1], edge], atol=5e-6)
    np.testing.assert_allclose(found.posterior, [0.003, 0.497, 0.497, 0.003], atol=5e-4)


@given(st.lists(st.integers(0, 1), min_size=1, max_size=7), st.floats(0.02, 0.48))
def test_closed_forms_equal_the_sum_over_allocations(data, rho):
    values = np.array([rho, 1 - rho])[naive.states(2, 2)][:, naive.states(len(data), 2)]
    joint = np.where(data, values, 1 - values).prod(axis=2)
    flip = (np.eye(joint.shape[1]) + np.eye(joint.shape[1])[::-1]) / 2
    found = exact_chains(rho, data)
    np.testing.assert_allclose(found.mda, fastda.sandwich.FiniteDA(joint).matrix, rtol=1e-9)
    np.testing.assert_allclose(found.fs, fastda.sandwich.FiniteDA(joint, flip).matrix, rtol=1e-9)
    np.testing.assert_allclose(
        found.posterior, special.softmax(np.log(joint.sum(axis=1))), rtol=1e-9
    )
    vectors = found.eigenvectors / np.abs(found.eigenvectors).max(axis=0)
    np.testing.assert_allclose(found.mda @ vectors, vectors * found.eigenvalues, atol=1e-9)


def test_the_appendix_covers_negative_eigenvalues_and_refuses_other_patterns():
    matrix = np.array(
        [[0.2, 0.35, 0.35, 0.1], [0.4, 0.1, 0.3, 0.2], [0.4, 0.3, 0.1, 0.2], [0.2, 0.35, 0.35, 0.1]]
    )
    values, vectors, stationary = eigenanalysis(matrix)
    np.testing.assert_allclose(values, [-0.2, -0.3, 0])
    np.testing.assert_allclose(matrix @ vectors, vectors * values, atol=1e-12)
    np.testing.assert_allclose(stationary @ matrix, stationary)
    with pytest.raises(ValueError, match=r"entry \(3, 0\)"):
        eigenanalysis([*matrix[:3], matrix[3, ::-1]])
