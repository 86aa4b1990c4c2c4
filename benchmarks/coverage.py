"""How often two standard errors cover the truth: ``python -m benchmarks.coverage [SEEDS]``.

The truth is a run with far smaller errors.
"""

import sys
import warnings

import numpy as np

import fastda
from fastda import Mixture

from .cases import PAPER, PAPER_DATA, PAPER_PRIOR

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
}
ESTIMATORS = {
    "spectrum": lambda model, z, seed: fastda.spectrum(model, z, method="matrix", rng=seed),
    "transition_matrix": lambda model, z, seed: fastda.transition_matrix(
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


def main(seeds=200):
    print(f"{'':20}" + "".join(f"{name + ': MDA gap, FS':>36}" for name in ESTIMATORS))
    for name, (model, data) in CASES.items():
        with warnings.catch_warnings(action="ignore", category=fastda.ReliabilityWarning):
            truth = gaps(
                fastda.spectrum(
                    model, data, tol=1e-9, max_draws=5 * 10**7, rng=10**6, progress=False
                )
            )[0]
        print(f"{name:20}", end="")
        for estimate in ESTIMATORS.values():
            found = np.array([gaps(estimate(model, data, seed)) for seed in range(seeds)])
            scores = (found[:, 0] - truth) / found[:, 1]
            cells = [f"{np.mean(np.abs(z) < 2):.0%} (bias {z.mean():+.1f})" for z in scores.T]
            print(f"{cells[0]:>19}{cells[1]:>17}", end="", flush=True)
        print()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
