import numba
import numpy as np
import pytest
from scipy import special, stats

from fastda.kernels.random import batches, streams, variates
from fastda.spectral.matrix.rows import _sobol_net

N = 2**19
SHAPES = [1e-4, 0.01, 0.5, 1.0, 1.5, 7.0, 300.0, 1e6, 1e12]


@numba.njit
def batch(stream, shape, n, weighted):
    z, u, log_weight = np.empty(n, np.float32), np.empty(n, np.float32), np.zeros(n, np.float32)
    value, log_value = np.empty(n), np.empty(n)
    streams.normals(stream[0], n, z)
    normals = z.copy()
    if weighted:
        batches.weighted_gammas(stream[0], shape, n, z, value, log_value, log_weight)
    else:
        batches.gammas(stream[0], shape, n, z, u, value, log_value)
    return value, log_value, log_weight, normals


@numba.njit
def scalar_gammas(stream, shape, n):
    values, logs = np.ones((n + 3, 1)), np.ones((n + 3, 1))
    variates.gammas(stream[0], np.full(n, shape), values, logs)
    return values[:n, 0], logs[:n, 0]


@numba.njit
def binomials(stream, n, p, size):
    return np.array([variates.binomial(stream[0], n, p) for _ in range(size)])


def gamma_cdf(shape, log_value):
    tiny = np.exp(shape * np.minimum(log_value, -30) - special.gammaln(shape + 1))
    return np.where(log_value < -30, tiny, special.gammainc(shape, np.exp(log_value)))


def assert_uniform(u):
    """Compare counts in bins that grow finer towards both tails."""
    half = np.concatenate([[0, 3e-5, 1e-4, 1e-3, 1e-2], np.linspace(0.05, 0.5, 10)])
    edges = np.concatenate([half, 1 - half[-2::-1]])
    assert stats.chisquare(np.histogram(u, edges)[0], np.diff(edges) * len(u)).pvalue > 1e-4


def test_normals_are_normal_and_independent():
    z = batch(streams.new_stream(1, 0), 2.0, 8 * N, False)[3].astype(float)
    assert_uniform(special.ndtr(z))
    for x in map(stats.zscore, (z, z * z)):
        for lag in (1, 32, 64):
            assert abs(x[lag:] @ x[:-lag] / (len(z) - lag)) < 4.5 / np.sqrt(len(z))


def test_streams_with_neighbouring_numbers_or_keys_are_unrelated():
    names = [(0, 0), (0, 1), (1, 0), (1, 1)]
    z = [batch(streams.new_stream(*name), 2.0, N, False)[3] for name in names]
    assert np.abs(np.corrcoef(z) - np.eye(4)).max() < 4.5 / np.sqrt(N)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("vector", [True, False])
def test_gammas(shape, vector):
    stream = streams.new_stream(2, int(shape))
    value, log_value = (
        batch(stream, shape, N, False)[:2] if vector else scalar_gammas(stream, shape, N)
    )
    assert np.isfinite(log_value).all()
    np.testing.assert_allclose(
        value, np.exp(log_value), rtol=5e-6 / np.sqrt(max(shape, 1)) + 1e-14, atol=1e-300
    )
    assert_uniform(
        gamma_cdf(shape, log_value) if shape < 1e9 else stats.norm.cdf(value, shape, np.sqrt(shape))
    )


@pytest.mark.parametrize("shape", SHAPES[:-1])
def test_weighted_gammas_are_unbiased(shape):
    _, log_value, log_weight, _ = batch(streams.new_stream(3, 0), shape, N, True)
    weight, u = np.exp(log_weight.astype(float)), gamma_cdf(shape, log_value)
    for level in (0.01, 0.3, 0.7, 1.01):
        terms = weight * (u < level)
        assert abs(terms.mean() - min(level, 1)) < 4.5 * terms.std() / np.sqrt(N) + 3e-7


@pytest.mark.parametrize(
    ("n", "p"), [(1, 0.3), (30, 0.3), (21, 0.5), (100, 0.97), (1000, 0.2), (1e7, 3e-7), (1e9, 0.6)]
)
def test_binomials(n, p):
    counts = binomials(streams.new_stream(4, 0), float(n), p, N // 2)
    law, jitter = stats.binom(int(n), p), np.random.default_rng(0).random(len(counts))
    values, which = np.unique(counts, return_inverse=True)
    assert_uniform(law.cdf(values)[which] - jitter * law.pmf(values)[which])


def test_scrambled_nets_are_stratified_and_each_point_is_normal():
    @numba.njit
    def scrambled(points, salts):
        out = np.empty((len(salts), len(points)), np.float32)
        for i in range(len(salts)):
            batches.sobol_normals(points, salts[i], len(points), out[i])
        return out

    salts = np.random.default_rng(0).integers(-(2**63), 2**63, size=N // 4)
    u = special.ndtr(scrambled(_sobol_net(3, 32)[2], salts))
    assert (np.sort(u[:200] * 32).astype(int) == np.arange(32)).all()
    assert_uniform(u[:, 0])
    assert_uniform(u[:, 17])
