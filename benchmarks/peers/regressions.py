"""Mixtures of regressions beside flexmix and mixtools: ``python -m benchmarks.peers.regressions``.

A fit has found the best optimum if its log-likelihood is within 5 of the best that any reached. For
fastda that is the posterior mean plus half the number of parameters, which estimates the maximum.
"""

import subprocess
import tempfile
import time
import warnings

import numpy as np

import fastda

from ..baselines import seconds
from ..cases import REGRESSIONS, lines
from .programs import works

SEEDS = 20
_FITS = {
    "flexmix": "logLik(flexmix(y ~ x, k = K))",
    "mixtools": "regmixEM(y, x, k = K)$loglik",
}


def in_r(package, expression, data, k, seeds):
    """Return each seed's value and seconds. A failure has the value -inf."""
    with tempfile.NamedTemporaryFile() as file:
        np.savetxt(file.name, data)
        script = f"""suppressMessages(library({package})); K <- {k}
            d <- as.matrix(read.table('{file.name}')); y <- d[, 1]; x <- d[, -1]
            for (seed in 1:{seeds}) {{ set.seed(seed); v <- -Inf
              t <- system.time(capture.output(try(v <- as.numeric({expression}), TRUE)))[3]
              cat(v, t, '') }}"""
        printed = subprocess.check_output(["Rscript", "-e", script], text=True)
    return np.array(printed.split(), float).reshape(-1, 2).T


def by_fastda(data, k):
    found, model = [], fastda.Mixture(fastda.Regression(0), k)
    for seed in range(SEEDS):
        start = time.perf_counter()
        post = fastda.sample(model, data, draws="auto", rng=seed, n_jobs=1)
        parameters = k * (data.shape[1] + 2) - 1
        found.append([post.log_likelihood.mean() + parameters / 2, time.perf_counter() - start])
    return np.transpose(found)


def numpy_sweeps(data, k, sweeps):
    """The same Gibbs sampler, with its passes over the data as BLAS products."""
    rng, (m, p) = np.random.default_rng(0), data.shape
    v = np.column_stack([np.ones(m), data[:, 1:], data[:, 0]])
    products, members = (
        (v[:, :, None] * v[:, None]).reshape(m, -1),
        np.eye(k)[rng.integers(k, size=m)].T,
    )
    for _ in range(sweeps):
        sums = (members @ products).reshape(k, p + 1, p + 1) + np.diag([0.01] * p + [0.1])
        factor, n = np.linalg.cholesky(sums), members.sum(axis=1)
        root = np.sqrt(2 * rng.gamma(2 + n / 2)) / factor[:, p, p]
        noisy = factor[:, p, :p] + rng.normal(size=(k, p)) / root[:, None]
        slopes = np.linalg.solve(factor[:, :p, :p].mT, noisy[..., None])[..., 0]
        scores = (root[:, None] * np.column_stack([-slopes, np.ones(k)])) @ v.T
        logits = np.log(rng.gamma(1 + n) * root)[:, None] - 0.5 * scores**2
        odds = np.exp(logits - logits.max(axis=0)).cumsum(axis=0)
        labels = (odds[:-1] < rng.random(m) * odds[-1]).sum(axis=0)
        members = (labels == np.arange(k)[:, None]).astype(float)


def sweeps_a_second(has_r, k=3):
    from threadpoolctl import threadpool_limits

    data = lines(np.random.default_rng(0).normal(0, 2, (k, 4)), 10_000, 0.5, 0)
    model = fastda.Mixture(fastda.Regression(0, mean=0, kappa=0.01, shape=2, scale=0.05), k)
    options = {"algorithm": "fs", "chains": 1, "draws": 10_000, "warmup": 0, "n_jobs": 1}
    with threadpool_limits(1):
        rounds = [
            (
                10_000 / seconds(fastda.sample, model, data, **options),
                500 / seconds(numpy_sweeps, data, k, 500),
            )
            for _ in range(5)
        ]
    rates = dict(zip(("fastda", "NumPy"), np.max(rounds, axis=0), strict=True))
    if has_r:
        chain = "length(regmixMH(y, x, k = K, sampsize = 20))"
        rates["mixtools"] = 20 / in_r("mixtools", chain, data, k, 1)[1, 0]
    print("sweeps a second:", {name: round(rate) for name, rate in rates.items()})


def main():
    warnings.simplefilter("ignore", fastda.ReliabilityWarning)
    has_r = works("Rscript", "-e", "library(flexmix); library(mixtools)")
    for name, (coefficients, m, sd) in REGRESSIONS.items():
        data, k = lines(coefficients, m, sd, 0), len(coefficients)
        found = {"fastda": by_fastda(data, k)}
        if has_r:
            found |= {package: in_r(package, fit, data, k, SEEDS) for package, fit in _FITS.items()}
        best = max(values.max() for values, _ in found.values())
        cells = (
            f"{who} {(v > best - 5).sum()} in {np.median(t):.2f} s" for who, (v, t) in found.items()
        )
        print(f"{name}, best optimum of {SEEDS}:", ", ".join(cells), flush=True)
    sweeps_a_second(has_r)


if __name__ == "__main__":
    main()
