"""What a careful person would write without fastda."""

import math
import time

import numba
import numpy as np
from threadpoolctl import threadpool_limits

import fastda


def seconds(function, *arguments, **keywords):
    start = time.perf_counter()
    function(*arguments, **keywords)
    return time.perf_counter() - start


@numba.njit(cache=True)
def plain_matrix(z, draws, rng):
    """The paper's MDA matrix as a plain loop: scalar variates, Kronecker doubling, every row."""
    m = len(z)
    matrix, product = np.zeros((2**m, 2**m)), np.empty(2**m)
    mean, precision, constant = np.empty(2), np.empty(2), np.empty(2)
    for state in range(2**m):
        n, s1, s2, row = np.zeros(2), np.zeros(2), np.zeros(2), matrix[state]
        for i in range(m):
            j = state >> (m - 1 - i) & 1
            n[j], s1[j], s2[j] = n[j] + 1, s1[j] + z[i], s2[j] + z[i] ** 2
        for _ in range(draws):
            for j in range(2):
                scale = 0.5 * (1 + s2[j] - s1[j] ** 2 / (n[j] + 1))
                precision[j] = rng.standard_gamma(2 + n[j] / 2) / scale
                mean[j] = s1[j] / (n[j] + 1) + rng.standard_normal() / math.sqrt(
                    (n[j] + 1) * precision[j]
                )
                constant[j] = math.log(rng.standard_gamma(n[j] + 1) * math.sqrt(precision[j]))
            product[0], size = 1.0, 1
            for i in range(m - 1, -1, -1):
                logit = constant[0] - 0.5 * precision[0] * (z[i] - mean[0]) ** 2
                logit -= constant[1] - 0.5 * precision[1] * (z[i] - mean[1]) ** 2
                second = 1 / (1 + math.exp(logit))
                low, high = product[:size], product[size : 2 * size]
                for a in range(size):
                    high[a] = low[a] * second
                    low[a] -= high[a]
                size *= 2
            for a in range(size):
                row[a] += product[a]
    return matrix / draws


def plain_job_seconds(z, draws=2000):
    """Time the plain loop on all rows, and scale to the paper's 200,000 draws a row."""
    plain_matrix(z, 1, np.random.default_rng(0))
    return seconds(plain_matrix, z, draws, np.random.default_rng(0)) * 200_000 / draws


def peak_flops():
    """Measure one core's float32 matrix-product rate, as the best of a few large products."""
    a = np.ones((2048, 2048), np.float32)
    with threadpool_limits(1):
        return 2 * 2048**3 / min(seconds(np.matmul, a, a) for _ in range(3))


def _normal_step(model, z):
    prior, k = model.family, model.k
    squares = z * z

    def step(labels, n, rng):
        s1, s2 = np.bincount(labels, z, k), np.bincount(labels, squares, k)
        kappa = prior.kappa + n
        variance = (prior.scale + 0.5 * (s2 - s1**2 / kappa)) / rng.standard_gamma(
            prior.shape + n / 2
        )
        mean = rng.normal(s1 / kappa, np.sqrt(variance / kappa))
        logits = z - mean[:, None]
        logits *= logits
        logits *= (-0.5 / variance)[:, None]
        return logits, -0.5 * np.log(2 * np.pi * variance), mean

    return step


def _multivariate_step(model, z):
    prior, k, d = model.family, model.k, z.shape[1]
    a, b = np.triu_indices(d)
    statistics = np.ascontiguousarray(np.vstack([z.T, z.T[a] * z.T[b]]))
    halves, each = np.where(a == b, -0.5, -1.0), np.arange(d)

    def step(labels, n, rng):
        sums = (labels == np.arange(k)[:, None]).astype(float) @ statistics.T
        kappa, scatter = prior.kappa + n, np.empty((k, d, d))
        scatter[:, a, b] = scatter[:, b, a] = sums[:, d:]
        centre = sums[:, :d] / kappa[:, None]
        scale = prior.scale * np.eye(d) + scatter - centre[:, None] * sums[:, :d, None]
        bartlett = np.tril(rng.standard_normal((k, d, d)))
        bartlett[:, each, each] = np.sqrt(rng.chisquare(prior.df + n[:, None] - each))
        root = np.linalg.cholesky(np.linalg.inv(scale)) @ bartlett
        shift = np.linalg.solve(root.mT, rng.standard_normal((k, d, 1)))[..., 0]
        mean, precision = centre + shift / np.sqrt(kappa)[:, None], root @ root.mT
        linear = np.matvec(precision, mean)
        constant = np.log(root[:, each, each] / math.sqrt(2 * math.pi)).sum(
            axis=1
        ) - 0.5 * np.vecdot(linear, mean)
        return np.hstack([linear, precision[:, a, b] * halves]) @ statistics, constant, mean[:, 0]

    return step


def _poisson_step(model, z):
    prior, k, z = model.family, model.k, z.astype(float)

    def step(labels, n, rng):
        rate = rng.standard_gamma(prior.shape + np.bincount(labels, z, k)) / (prior.rate + n)
        return np.log(rate)[:, None] * z, -rate, rate

    return step


def _start(points, k):
    """Cluster by quantiles in one dimension, and about far-apart points in several."""
    if points.ndim == 1:
        return np.searchsorted(np.quantile(points[:1000], np.arange(1, k) / k), points)
    distances = [((points - points[0]) ** 2).sum(axis=1)]
    for _ in range(k - 1):
        distances.append(((points - points[np.min(distances, axis=0).argmax()]) ** 2).sum(axis=1))
    return np.argmin(distances, axis=0)


def numpy_gibbs(model, z, sweeps):
    """A well-vectorised NumPy sampler, for priors centred on 0, with arrays laid out k x m.

    Returns each sweep's log-likelihood (less a constant, for counts) and smallest mean.
    """
    steps = {
        fastda.Normal: _normal_step,
        fastda.MultivariateNormal: _multivariate_step,
        fastda.Poisson: _poisson_step,
    }
    step, k, rng = steps[type(model.family)](model, z), model.k, np.random.default_rng(0)
    labels, out = _start(z, k), np.empty((2, sweeps))
    for sweep in range(sweeps):
        n = np.bincount(labels, minlength=k)
        odds, constant, means = step(labels, n, rng)
        odds += (constant + np.log(rng.dirichlet(model.concentration + n)))[:, None]
        top = odds.max(axis=0)
        odds -= top
        np.exp(odds, out=odds)
        for j in range(1, k):
            odds[j] += odds[j - 1]
        labels = (odds[:-1] < rng.random(len(z)) * odds[-1]).sum(axis=0)
        out[:, sweep] = top.sum() + np.log(odds[-1]).sum(), means.min()
    return out
