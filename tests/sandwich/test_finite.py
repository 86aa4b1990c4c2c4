import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastda import ReliabilityWarning, load
from fastda.sandwich import FiniteDA, run

from .. import naive


@st.composite
def joints_and_moves(draw):
    """A random joint law, and the move that redraws y within the blocks of a partition."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    joint = rng.gamma(0.5, size=(draw(st.integers(2, 7)), draw(st.integers(2, 7)))) + 1e-4
    block = rng.integers(3, size=joint.shape[1])
    move = (block[:, None] == block) * joint.sum(axis=0)
    return joint, move / move.sum(axis=1, keepdims=True)


def padded_eigenvalues(matrix):
    return np.sort(np.append(np.linalg.eigvals(matrix).real, np.zeros(7 - len(matrix))))


@given(joints_and_moves(), st.sampled_from([0.0, 0.4, 1.0]))
def test_a_chain_and_its_conjugate_share_their_eigenvalues(case, share):
    joint, move = case
    chain = FiniteDA(joint, share * move + (1 - share) * np.eye(len(move)))
    values = chain.spectrum().eigenvalues
    np.testing.assert_allclose(
        padded_eigenvalues(chain.matrix), padded_eigenvalues(chain.conjugate_matrix), atol=1e-7
    )
    np.testing.assert_allclose(
        values, padded_eigenvalues(chain.matrix)[-2::-1][: len(values)], atol=1e-7
    )
    assert values.max() < 1


@given(joints_and_moves())
def test_theorem_1(case):
    plain, sandwich = FiniteDA(case[0]).spectrum(), FiniteDA(*case).spectrum()
    assert sandwich.theorem_applies
    assert (sandwich.eigenvalues <= plain.eigenvalues + 1e-12).all()
    assert padded_eigenvalues(FiniteDA(*case).matrix).min() > -1e-9


@given(joints_and_moves())
def test_chi_squared_is_the_direct_sum(case):
    chain = FiniteDA(*case)
    rows = np.array([np.linalg.matrix_power(chain.matrix, n)[1] for n in range(5)])
    direct = ((rows - chain.stationary) ** 2 / chain.stationary).sum(axis=1)
    np.testing.assert_allclose(chain.chi_squared(1, range(5)), direct, rtol=1e-7, atol=1e-12)
    g = chain.spectrum().eigenfunctions
    np.testing.assert_allclose(g.T * chain.stationary @ g, np.eye(g.shape[1]), atol=1e-9)


def test_a_move_that_is_not_idempotent_works_and_says_so():
    chain = FiniteDA([[0.45, 0.05], [0.05, 0.45]], [[0, 1], [1, 0]])
    spectrum = chain.spectrum()
    assert (spectrum.eigenvalues[0], spectrum.gap) == pytest.approx((-0.64, 0.36))
    assert not spectrum.theorem_applies and "Theorem 1 does not cover" in str(spectrum)
    assert chain.chi_squared(0, 3) == pytest.approx(0.64**6)


def test_a_tiny_gap_is_not_rounded_away():
    assert FiniteDA([[1, 1e-20], [1e-20, 1]]).spectrum().gap == pytest.approx(
        4e-20, rel=1e-6, abs=0
    )


@given(joints_and_moves(), st.booleans())
def test_eigenfunctions_belong_to_their_eigenvalues(case, is_reflected):
    joint, move = case
    if is_reflected:  # This gives negative eigenvalues, which come after the zeros.
        joint, move = np.hstack([joint, joint[::-1]]), np.roll(np.eye(2 * len(move)), len(move), 1)
    chain = FiniteDA(joint, move)
    values, g = chain.spectrum().eigenvalues, chain.spectrum().eigenfunctions
    assert len(values) == len(joint) - 1 and (np.diff(values) <= 0).all()
    np.testing.assert_allclose(chain.matrix @ g, g * values, atol=1e-9)


def test_a_tall_table_builds_nothing_square(rng):
    joint = rng.random((200_000, 3))  # Its matrix would take 320 GB.
    found = FiniteDA(joint).spectrum().eigenvalues
    np.testing.assert_allclose(found[:2], FiniteDA(joint.T).spectrum().eigenvalues)
    assert len(found) == 199_999 and not found[2:].any()


def test_rows_that_underflow_keep_their_numbers(tmp_path):
    joint = np.array([[0, 0], [3e-320, 1e-320], [0.8, 0.2], [1e-200, 3e-200], [0.3, 0.7]])
    chain = FiniteDA(joint)
    assert "1 row of no probability" in repr(chain) and chain.stationary[0] == 0
    np.testing.assert_allclose(chain.matrix.sum(axis=1), 1)
    chain.spectrum().save(tmp_path / "spectrum")
    found = load(tmp_path / "spectrum")
    np.testing.assert_allclose(found.eigenvalues, [25 / 99, 0, 0, 0], atol=1e-15)
    g = found.eigenfunctions[:, 0]
    np.testing.assert_allclose(chain.matrix @ g, g * 25 / 99, atol=1e-9)
    for start in (1, 3):
        direct = ((chain.matrix[start, [2, 4]] - 0.5) ** 2 / 0.5).sum()
        assert chain.chi_squared(start, 1) == pytest.approx(direct)
    with pytest.raises(ValueError, match="row 0 of joint has no probability"):
        chain.chi_squared(0, 1)


def test_eigenfunctions_are_accurate_in_the_far_tails_of_a_grid():
    x, y = np.linspace(-35, 40, 200), np.linspace(0, 5, 40)
    chain = FiniteDA(np.exp(-((x[:, None] - y) ** 2) / 2))
    values, g = chain.spectrum().eigenvalues[:3], chain.spectrum().eigenfunctions[:, :3]
    np.testing.assert_allclose(chain.matrix @ g, g * values, atol=1e-9)


def test_empty_rows_with_empty_columns_may_hide_a_mode():
    with pytest.warns(ReliabilityWarning, match="1 row and 1 column"):
        chain = FiniteDA([[8, 2, 0], [3, 7, 0], [0, 0, 0]], np.eye(3))
    np.testing.assert_allclose(chain.spectrum().eigenvalues, [25 / 99, 0])
    np.testing.assert_allclose(chain.conjugate_matrix[2], [0.55, 0.45, 0])


@pytest.mark.parametrize(
    ("joint", "move", "message"),
    [
        ([[1, 1, 2]], [[1, 0, 0], [0, 0.5, 0.5], [0, 0.5, 0.5]], "not reversible.* y = 1 to y = 2"),
        ([[1, 1]], [[1, 1], [0, 1]], "row 0 of move"),
        ([[1, 1]], np.eye(3), "2 x 2"),
        ([[1, -1]], None, r"joint\[0, 1\]"),
        ([[0, 0], [0, 0]], None, "no probability"),
        ([1, 2], None, "matrix"),
    ],
)
def test_bad_tables_are_refused(joint, move, message):
    with pytest.raises(ValueError, match=message):
        FiniteDA(joint, move)


def correlated(x, rng):
    return 0.9 * x + np.sqrt(0.19) * rng.standard_normal()


def flip(y, rng):
    return y if rng.random() < 0.5 else -y


@pytest.mark.parametrize(("move", "correlation"), [(None, 0.81), (flip, 0.0)])
def test_run_is_the_same_chain_compiled_or_not(move, correlation):
    plain = run(correlated, correlated, 0, 40_000, move=move, rng=0)
    step = numba.njit(correlated)
    np.testing.assert_allclose(
        run(step, step, 0, 40_000, move=move and numba.njit(move), rng=0), plain, atol=1e-12
    )
    moments, error = naive.batch_mean(np.column_stack([plain[1:] ** 2, plain[1:] * plain[:-1]]))
    assert (np.abs(moments - [1, correlation]) < 4 * error).all()


def test_run_keeps_arrays_and_does_not_truncate_later_floats():
    assert run(lambda x, _: x, lambda y, _: y + 1, [0, 10], 2).tolist() == [[1, 11], [2, 12]]
    assert run(lambda x, _: x, lambda y, _: y / 2 if y else 1, 0, 3).tolist() == [1, 0.5, 0.25]
