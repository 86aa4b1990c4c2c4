import tracemalloc

import joblib
import numba
import numpy as np
import pytest

import fastda
from benchmarks import chains
from fastda import ReliabilityWarning
from fastda.sandwich import FiniteDA, estimated

THREE = chains.normals([0, 1, 3], [0, -1, 0.5])


def estimate(*arguments, **options):
    return fastda.sandwich.estimate(*arguments, **{"rng": 0, "n_jobs": 1} | options)


def assert_close(result, exact):
    found, n = result.spectrum(), len(exact)
    assert (np.abs(found.eigenvalues[:n] - exact) < 4 * found.stderr[:n] + 1e-12).all()


@pytest.mark.parametrize("switch", [False, True])
def test_the_papers_bernoulli_chains(switch):
    data = [0, 0, 1, 1, 1]
    exact = fastda.bernoulli.exact_chains(0.1, data).eigenvalues
    move = chains.label_switch(32) if switch else None
    result = estimate(*chains.bernoulli(0.1, data).arguments, move=move)
    assert_close(result, exact[1:] if switch else exact)
    assert result.spectrum().stderr[0] <= 1e-3 and len(result.spectrum().eigenvalues) == 31


def test_the_coal_change_point_and_its_few_rows_that_matter():
    chain = chains.change_point(chains.coal_counts(), nodes=100)
    result = estimate(*chain.arguments, tol=0.006)
    assert_close(result, chain.eigenvalues()[:4])
    assert result.spectrum().stderr[0] <= 0.006
    assert result.settings["draws"] < 160_000  # Equal rows would need 230,000.
    np.testing.assert_allclose(result.stationary, chain.stationary, atol=0.005)


def test_errors_are_neither_too_small_nor_too_large():
    chain = chains.beta_binomial(4, 2, 3)
    spectra = [estimate(*chain.arguments, draws_per_row=500, rng=s).spectrum() for s in range(30)]
    scores = [(each.eigenvalues - chain.eigenvalues()) / each.stderr for each in spectra]
    assert np.mean(np.abs(scores) < 2) >= 0.93 and np.std(np.array(scores)[:, 0]) > 0.6


@pytest.mark.parametrize(
    "chain",
    [
        chains.normals([0, 1, 2, 4], [0, 0, -30, -69], [1, 0.7, 2, 1.5]),
        chains.normals([0, 1, 2, 3], [0, 0, -800, -2000]),
        chains.table(3 * np.eye(20)),
        chains.table(np.random.default_rng(0).normal(0, 0.1, (100, 20))),
    ],
    ids=["rare", "underflow", "tied", "near zero"],
)
def test_awkward_chains_have_honest_errors_and_no_alarm(chain):
    result = estimate(*chain.arguments, draws_per_row=2000)
    assert_close(result, chain.eigenvalues()[:3])
    values = result.spectrum().eigenvalues
    assert (values >= 0).all() and (np.diff(values) <= 0).all()


def test_a_gap_far_below_rounding_is_measured_through_the_rare_states():
    """Each x joins two neighbours, so this is a walk over a hill, and its gap is a resistance's."""
    n = 41
    heights = np.minimum(np.arange(n - 1), np.arange(n - 1)[::-1]) * 2.5
    log_joint = np.where(np.eye(n - 1, n) + np.eye(n - 1, n, 1), -heights[:, None], -np.inf)
    chain = chains.table(log_joint)
    flows = chain.stationary[:-1] * np.diag(chain.matrix, 1)
    found = estimate(*chain.arguments, draws_per_row=10_000).spectrum()
    assert abs(found.gap - 4 / (1 / flows).sum()) < 4 * found.gap_stderr < found.gap < 1e-20


@pytest.mark.parametrize(
    ("chain", "gap"),
    [
        (chains.normals([0, 1, 100, 101]), 0),
        (chains.table(np.log([[1, 1e-9], [1e-9, 1]])), 4e-9),  # The draws show half, and no spread.
    ],
)
def test_a_gap_that_no_draw_has_measured_is_a_bound(chain, gap):
    with pytest.warns(ReliabilityWarning, match="gap is under"):
        found = estimate(*chain.arguments, draws_per_row=1000).spectrum()
    assert found.gap_is_bound and gap < found.gap < 0.01 and np.isnan(found.stderr[0])


def metropolis(pi):
    move = (1 - np.eye(len(pi))) * np.minimum(1, pi / pi[:, None]) / (len(pi) - 1)
    return move + np.diag((1 - move.sum(axis=1)).clip(0))


@pytest.mark.parametrize("kind", ["none", "blocks", "metropolis"])
def test_every_member_agrees_with_the_exact_chain(kind):
    joint = np.array([[9, 1, 1], [1, 7, 2], [1, 3, 9], [2, 1, 1]])
    blocks = [[1, 0, 0], [0, 0.48, 0.52], [0, 0.48, 0.52]]
    move = {"none": None, "blocks": blocks, "metropolis": metropolis(joint.sum(axis=0))}[kind]
    exact, chain = FiniteDA(joint, move), chains.table(np.log(joint))
    result = estimate(*chain.arguments, move=move)
    assert_close(result, np.sort(np.linalg.eigvals(exact.conjugate_matrix).real)[-2::-1])
    assert abs(result.spectrum().gap - exact.spectrum().gap) < 4 * result.spectrum().gap_stderr
    assert ("Theorem 1" in str(result)) != exact.idempotent
    np.testing.assert_allclose(result.conjugate_matrix, exact.conjugate_matrix, atol=0.005)
    np.testing.assert_allclose(result.stationary, chain.stationary, atol=0.005)
    rows = np.array([np.linalg.matrix_power(result.conjugate_matrix, n)[1] for n in range(4)])
    direct = ((rows - result.stationary) ** 2 / result.stationary).sum(axis=1)
    np.testing.assert_allclose(result.chi_squared(1, range(4)), direct, rtol=1e-6)
    assert len(result.plot().lines) > 0


@pytest.mark.parametrize("draws", [2, 37, 5001])
def test_stated_draws_give_the_plain_mean_of_just_so_many(draws, recwarn):
    seen = {0: [], 1: [], 2: []}

    def draw_x(y, size, rng):
        seen[y].append(THREE.draw_x(y, size, rng))
        return seen[y][-1]

    result = estimate(draw_x, THREE.y_given_x, 3, draws_per_row=draws)
    means = [THREE.y_given_x(np.concatenate(x)[-draws:]).mean(axis=0) for x in seen.values()]
    np.testing.assert_allclose(result.conjugate_matrix, means, rtol=1e-12)


@pytest.mark.parametrize("shift", [lambda y: (y - 1) % 5, lambda y: 4 - y])
def test_a_wrong_pair_is_reported_and_the_report_is_stored(shift, tmp_path):
    draw_x, y_given_x, states = chains.normals(np.arange(5)).arguments
    with pytest.warns(ReliabilityWarning, match="not reversible") as caught:
        result = estimate(lambda y, size, rng: draw_x(shift(y), size, rng), y_given_x, states)
    assert caught[0].filename == __file__
    result.save(tmp_path / "chain.npz")
    loaded = fastda.load(tmp_path / "chain.npz")
    assert loaded.warnings[0].kind == "not reversible" and "not reversible" in str(loaded)


def test_a_tol_out_of_reach_is_reported(monkeypatch):
    monkeypatch.setattr(estimated, "_SECONDS_FOR_TOL", 0.05)
    with pytest.warns(ReliabilityWarning, match="not tol=1e-07"):
        assert estimate(*THREE.arguments, tol=1e-7).settings["draws"] < 10**6


def test_memory_does_not_grow_with_the_draws():
    estimate(*THREE.arguments, draws_per_row=500)
    tracemalloc.start()
    estimate(*THREE.arguments, draws_per_row=150_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6  # One row's probabilities would take 3.6 MB.


def test_one_seed_gives_one_result_compiled_or_not_on_any_workers():
    table = np.array([[4, 1, 1], [0, 1, 0], [0, 0, 1]]) / [[6], [1], [1]]

    def draw_x(y, size, rng):
        return (rng.random(size) < 0.5) * y

    def run(draw_x, n_jobs):
        return estimate(draw_x, lambda x: table[x], 3, draws_per_row=200_000, n_jobs=n_jobs)

    results = [run(draw_x, 1), run(numba.njit(draw_x), 2)]
    with joblib.parallel_config("multiprocessing"):
        results.append(run(draw_x, 2))
    for other in results[1:]:
        np.testing.assert_array_equal(other.conjugate_matrix, results[0].conjugate_matrix)
        np.testing.assert_array_equal(other.spectrum().stderr, results[0].spectrum().stderr)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"draw_x": lambda y, size, rng: 1.0}, "values of x along the first axis"),
        ({"draw_x": lambda y, size, rng: np.zeros((2, size))}, r"shape \(2, 4\)"),
        ({"y_given_x": lambda x: THREE.y_given_x(x).T}, r"\(4, 3\), not \(3, 4\)"),
        ({"y_given_x": lambda x: 2 * THREE.y_given_x(x)}, "sums to 2"),
        ({"y_given_x": lambda x: np.log(THREE.y_given_x(x))}, "logarithms"),
        ({"draw_x": lambda y, size, rng: np.full(size, np.nan if y == 1 else 0)}, "nan.*y = 1"),
        ({"y_given_x": np.eye(3)}, "must be a function"),
        ({"states": 2**20}, "too many"),
        ({"states": 1}, "at least 2"),
        ({"tol": 0}, "tol must be positive"),
        ({"move": np.eye(2)}, "3 x 3"),
        ({"move": np.roll(np.eye(3), 1, axis=1)}, "never back"),
        ({"move": [[0, 0.7, 0.3], [0.3, 0, 0.7], [0.7, 0.3, 0]]}, "a cycle"),
        ({"move": np.full((3, 3), 1 / 3)}, "not reversible for the y-marginal"),
    ],
)
def test_bad_input_is_refused(change, message):
    arguments = dict(zip(("draw_x", "y_given_x", "states"), THREE.arguments, strict=True))
    with pytest.raises((ValueError, TypeError), match=message):
        estimate(**arguments | change)
