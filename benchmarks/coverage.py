"""How often two errors cover the truth: ``python -m benchmarks.coverage METHOD [SEEDS]``.

The method is matrix, chain or evidence. The truth is exact, or a run with far smaller errors.
"""

import sys
import warnings
from functools import partial
from unittest import mock

import numpy as np
from joblib import Parallel, delayed

import fastda
from fastda import Mixture

from .cases import PAPER, PAPER_DATA, PAPER_PRIOR, two_clusters

GROUP = np.linspace(-0.3, 0.3, 5)
CASES = {
    "paper, m=2": (PAPER, PAPER_DATA[:2]),
    "paper, m=5": (PAPER, PAPER_DATA[:5]),
    "paper, m=10": (PAPER, PAPER_DATA),
    "groups 10 apart": (PAPER, np.append(GROUP, GROUP + 10)),
    "groups 30 apart": (PAPER, np.append(GROUP, GROUP + 30)),
    "normal, k=3": (Mixture(PAPER_PRIOR, 3), PAPER_DATA[:6]),
    "close FS pair, k=3": (Mixture(PAPER_PRIOR, 3), [-3, -2.8, 0, 2.8, 3]),
    "default prior": (Mixture(fastda.Normal(), 2), PAPER_DATA[:8]),
    "Poisson, sparse": (
        Mixture(fastda.Poisson(0.5, 0.2), 3, concentration=0.3),
        [0, 0, 1, 4, 9, 11],
    ),
    "two columns": (Mixture(fastda.MultivariateNormal(0, 1, 4, 1), 2), PAPER_DATA.reshape(5, 2)),
    "latent class": (Mixture(fastda.LatentClass(), 2), np.eye(7, 4, dtype=int).cumsum(axis=0)),
    "Bernoulli": (Mixture(fastda.TwoPointBernoulli(0.2), 2, equal_weights=True), [1] * 3 + [0] * 5),
    "k=4": (Mixture(PAPER_PRIOR, 4), PAPER_DATA[:5]),
    "three groups, k=2": (
        Mixture(fastda.Normal(0, 0.01, 3, 0.5), 2),
        np.add.outer([-10, 0, 10], GROUP[::2]).ravel(),
    ),
    "Poisson, far rates": (Mixture(fastda.Poisson(1, 0.1), 2), [0, 1, 1, 2, 0, 16, 17, 18, 19]),
    "binomial, k=3": (Mixture(fastda.Binomial(30), 3), [1, 2, 14, 15, 17, 28, 29]),
    "mixed columns": (
        Mixture(fastda.Independent({1: fastda.Poisson()}), 2),
        np.c_[PAPER_DATA[:7], [0, 5, 1, 7, 4, 2, 6]],
    ),
}
ESTIMATORS = {
    "spectrum": lambda model, z, seed: fastda.spectrum(model, z, method="matrix", rng=seed),
    "pooled rows": lambda model, z, seed: fastda.transition_matrix(
        model, z, tol=2e-3, rng=seed
    ).spectrum(),
    "plain rows": lambda model, z, seed: fastda.transition_matrix(
        model, z, draws_per_row=2000, rng=seed
    ).spectrum(),
}


def gaps(spectra):
    return np.array(
        [
            [s.gap for s in (spectra.mda, spectra.fs)],
            [s.gap_stderr for s in (spectra.mda, spectra.fs)],
        ]
    )


def _spread(centres, offsets):
    return np.add.outer(centres, offsets).ravel()


def chain_cases():
    """Small problems of four families, with gaps from 1e-2 to 1e-17, some with traps."""
    tight, three = fastda.Normal(0, 0.01, 3, 0.5), [-0.3, 0, 0.3]
    cases = {"paper, m=7": (PAPER, PAPER_DATA[:7]), "paper, m=10": (PAPER, PAPER_DATA)}
    for apart in (2, 3, 5, 10, 30, 100):
        cases[f"two groups {apart} apart"] = PAPER, _spread([0, apart], GROUP)
    for apart in (2, 4, 10, 30):
        cases[f"three groups {apart} apart"] = Mixture(tight, 3), _spread([-apart, 0, apart], three)
    for centres in ([-4, 0, 4], [-5, 0, 7], [-10, 0, 10]):
        cases[f"groups at {centres}, k=2"] = Mixture(tight, 2), _spread(centres, three)
    pairs = _spread([0, 5, 10], [-0.3, 0.3])
    cases["three pairs"] = Mixture(fastda.Normal(5, 0.01, 10, 2), 3), pairs
    cases["two groups, k=3"] = Mixture(tight, 3), _spread([0, 6], GROUP[:4])
    for high in (6, 9, 12, 18):
        counts = [0, 1, 1, 2, 0, *(high + np.arange(-2, 2))]
        cases[f"Poisson, 1 and {high}"] = Mixture(fastda.Poisson(1, 0.1), 2), counts
    for k, counts in ((2, [0, 1, 2, 8, 9, 20, 22, 24]), (3, [0, 1, 2, 12, 14, 35, 38, 41])):
        cases[f"Poisson, three rates, k={k}"] = Mixture(fastda.Poisson(1, 0.05), k), counts
    for trials in (6, 10, 13):
        successes = [0, 1, 1, 2, *(trials - np.array([0, 1, 1, 2]))]
        cases[f"binomial, {trials} trials"] = Mixture(fastda.Binomial(trials), 2), successes
    cases["binomial, k=3"] = Mixture(fastda.Binomial(30), 3), [1, 2, 14, 15, 17, 28, 29]
    for items in (3, 6, 10):
        rows = np.repeat([[0], [1]], 4, axis=0) ^ np.eye(8, items, dtype=int)
        cases[f"latent class, {items} items"] = Mixture(fastda.LatentClass(), 2), rows
    for apart in (3, 8):
        rows = np.column_stack([_spread([0, apart], GROUP[:4]), np.tile([0.3, -0.2, 0.1, -0.3], 2)])
        family = fastda.MultivariateNormal(0, 0.1, 5, 1)
        cases[f"two columns, {apart} apart"] = Mixture(family, 2), rows
    return cases


def _holds(found, truth):
    """Say whether a bound is true, or else whether two standard errors cover the truth."""
    if found.gap_is_bound or truth.gap_is_bound:
        return found.gap >= truth.gap if found.gap_is_bound else found.gap < truth.gap
    return abs(found.gap - truth.gap) < 2 * np.hypot(found.gap_stderr, truth.gap_stderr)


def _chain_case(name, model, data, seeds):
    """Return, for each seed, whether the MDA gap and the FS gap held, and the FS gap as a bound."""
    warnings.simplefilter("ignore", fastda.ReliabilityWarning)
    spectrum = partial(fastda.spectrum, model, data, n_jobs=1)
    truth = spectrum(method="matrix", tol=3e-4, max_draws=2 * 10**7, rng=10**6)
    line, held = f"{name:30}{truth.mda.gap:9.2e}{truth.fs.gap:9.2e}", []
    for seed in range(seeds):
        found = spectrum(method="chain", tol=0.003, rng=seed)
        mda, fs = _holds(found.mda, truth.mda), _holds(found.fs, truth.fs)
        held.append([mda, fs, fs or found.fs.gap > truth.fs.gap])
        for ours, true in ((found.mda, truth.mda), (found.fs, truth.fs)):
            line += f"{ours.gap / true.gap:8.3f} +-{ours.gap_stderr / true.gap:6.3f}"
    print(line, flush=True)
    return held


def chain_method(seeds=2):
    """Compare the chain method with the matrix method. Its FS figure claims only to be a bound."""
    calls = (delayed(_chain_case)(name, *case, seeds) for name, case in chain_cases().items())
    mda, fs, bound = np.mean(Parallel(-1)(calls), axis=(0, 1))
    print(f"covered: MDA gap {mda:.0%}, FS gap {fs:.0%}; the FS bound held in {bound:.0%}")


def _matrix_case(name, model, data, seeds):
    """Return the share of seeds covered, as (estimator, chain)."""
    warnings.simplefilter("ignore", fastda.ReliabilityWarning)
    options = {"method": "matrix", "tol": 1e-9, "max_draws": 3 * 10**7, "rng": 10**6}
    truth, its_error = gaps(fastda.spectrum(model, data, **options))
    line, covered = f"{name:20}", []
    for estimate in ESTIMATORS.values():
        found = np.array([gaps(estimate(model, data, seed)) for seed in range(seeds)])
        scores = (found[:, 0] - truth) / np.hypot(found[:, 1], its_error)
        covered.append((np.abs(scores) < 2).mean(axis=0))
        line += "".join(
            f"{c:7.0%} ({z:+.1f})" for c, z in zip(covered[-1], scores.mean(axis=0), strict=True)
        )
    print(line, flush=True)
    return covered


def matrix_methods(seeds=100):
    """Print each estimator's coverage of the MDA and FS gaps, with its mean error in errors."""
    print(f"{'':20}" + "".join(f"{name + ': MDA, FS':>28}" for name in ESTIMATORS))
    calls = (delayed(_matrix_case)(name, *case, seeds) for name, case in CASES.items())
    means = np.mean(Parallel(-1)(calls), axis=0)
    print(f"{'mean':20}" + "".join(f"{share:7.0%}{'':7}" for share in means.ravel()))


def evidence(seeds=20):
    """Compare the evidence with exact sums, on problems for which those are switched off."""
    counts = np.random.default_rng(0).poisson(np.repeat([1, 7], 9))
    rows = np.random.default_rng(0).random((12, 5)) < np.repeat([[0.2], [0.8]], 6, axis=0)
    cases = {
        "normal, k=2": (PAPER, two_clusters(19)),
        "normal, k=3": (Mixture(PAPER_PRIOR, 3), two_clusters(13)),
        "default prior, k=4": (Mixture(fastda.Normal(), 4), two_clusters(11)),
        "Poisson": (Mixture(fastda.Poisson(), 2), counts),
        "two columns": (Mixture(fastda.MultivariateNormal(), 3), two_clusters(24).reshape(2, 12).T),
        "latent class": (Mixture(fastda.LatentClass(), 3), rows),
    }
    scores = []
    for name, (model, data) in cases.items():
        exact = fastda.evidence(model, data)
        assert exact.method == "exact"
        with mock.patch("fastda.selection.smc.exact_estimate", return_value=None):
            found = [fastda.evidence(exact.model, data, rng=seed) for seed in range(seeds)]
        scores.append([(each.log_evidence - exact.log_evidence) / each.stderr for each in found])
        print(f"{name:20}{np.mean(np.abs(scores[-1]) < 2):5.0%} (bias {np.mean(scores[-1]):+.1f})")
    print(f"covered: {np.mean(np.abs(scores) < 2):.0%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", fastda.ReliabilityWarning)
    methods = {"matrix": matrix_methods, "chain": chain_method, "evidence": evidence}
    methods[sys.argv[1]](*map(int, sys.argv[2:]))
