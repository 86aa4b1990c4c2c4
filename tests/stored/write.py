"""Write one small file of each kind, for later releases to open.

Run ``python -m tests.stored.write`` once for each new format version. Delete the folder and
run it again until that format is released, and never afterwards.
"""

import json
import warnings
from pathlib import Path

import fastda
from benchmarks.chains import normals
from fastda.formats.steps import present_version

from ..naive import DATA_1, PAPER, brief

COUNTS = [0, 1, 1, 0, 1]
TABLE = [[0, 1], [2, 1], [1, 0], [2, 0]]
MIXED = {"mass": [1.5, None, 4.0, 4.5], "visits": [0, 1, 7, 5], "pet": ["cat", "dog", None, "cat"]}
OTHERS = {"mass": MIXED["mass"], "home": ["town", "town", "farm", "farm"]}
TOY = fastda.Mixture(fastda.TwoPointBernoulli(0.1), 2, equal_weights=True)


def fit(family, data, **options):
    return brief(fastda.Mixture(family, 2), data, **{"draws": 8, "chains": 2, "rng": 0} | options)


def second_step(method):
    with warnings.catch_warnings(action="ignore", category=fastda.ReliabilityWarning):
        return getattr(fit(fastda.Poisson(), MIXED["visits"]), method)(OTHERS, rng=0)


RESULTS = {
    "normal": lambda: fit(fastda.Normal(), DATA_1),
    "multivariate-normal": lambda: fit(fastda.MultivariateNormal(), TABLE).relabel(),
    "poisson": lambda: fit(fastda.Poisson(), COUNTS, init=COUNTS),
    "binomial": lambda: fit(fastda.Binomial([1, 2, 3, 4, 5]), COUNTS),
    "latent-class": lambda: fit(fastda.LatentClass(), TABLE),
    "two-point-bernoulli": lambda: fit(fastda.TwoPointBernoulli(0.2), COUNTS),
    "jump": lambda: fit(fastda.Normal(), DATA_1, algorithm="jump", thin=2),
    "independent": lambda: fit(fastda.Independent({"visits": fastda.Poisson()}), MIXED),
    "frequency": lambda: fit(fastda.LatentClass(), {"pet": MIXED["pet"]}, frequency=[3, 1, 0, 9]),
    "student-t": lambda: fit(fastda.StudentT(), {name: MIXED[name] for name in ("mass", "visits")}),
    "regression": lambda: fit(fastda.Regression("y"), {"y": DATA_1[:6], "x": list("abbaba")}),
    "tied": lambda: fit(fastda.MultivariateNormal(covariance="tied"), TABLE),
    "diagonal": lambda: fit(fastda.MultivariateNormal(covariance="diag"), [*TABLE, [1, None]]),
    "equal-variance": lambda: fit(fastda.Normal(equal_variance=True), DATA_1),
    "exposure": lambda: fit(fastda.Poisson(exposure=[1, 2, 0.5, 1, 4]), COUNTS),
    "groups": lambda: fit(fastda.Poisson(), {"n": COUNTS, "who": list("aabcb")}, groups="who"),
    "tiny-gap": lambda: fastda.spectrum(TOY, [0, 1] * 1000),
    "bridge": lambda: fastda.evidence(PAPER, [*DATA_1] * 4, tol=1, rng=0),
    "summary": lambda: fit(fastda.Normal(), DATA_1, draws=3000).summary(),
    "covariates": lambda: second_step("covariates"),
    "outcomes": lambda: second_step("outcomes"),
    "matrices": lambda: fastda.transition_matrix(PAPER, DATA_1[:3], draws_per_row=5000, rng=0),
    "pooled": lambda: fastda.transition_matrix(PAPER, DATA_1[:3], tol=0.003, rng=0),
    "spectra": lambda: fastda.spectrum(PAPER, DATA_1[:3], rng=0),
    "two-sided": lambda: fastda.spectrum(
        PAPER, DATA_1[:5], method="chain", two_sided=True, tol=0.1, max_draws=10**6, rng=0
    ),
    "spectrum": lambda: fastda.spectrum(PAPER, [0, 0, 0, 0, 1e5, 1e5, 1e5, 1e5], rng=0).mda,
    "evidence": lambda: fastda.evidence(PAPER, DATA_1, rng=0),
    "comparison": lambda: fastda.compare_k(PAPER, DATA_1, rng=0),
    "exact-chains": lambda: fastda.bernoulli.exact_chains(0.2, COUNTS),
    "finite-spectrum": lambda: fastda.sandwich.FiniteDA([[1, 2], [3, 1]]).spectrum(),
    "estimated-chain": lambda: fastda.sandwich.estimate(
        *normals([0, 1, 3]).arguments, draws_per_row=500, rng=0
    ),
}
CHECKPOINTS = {
    "sample": lambda **options: brief(
        PAPER, DATA_1, algorithm="jump", draws=8, chains=2, **options
    ),
    "evidence": lambda **options: fastda.evidence(PAPER, [*DATA_1] * 4, tol=1, **options),
    "matrix": lambda **options: fastda.transition_matrix(
        PAPER, DATA_1[:2], draws_per_row=64, **options
    ),
    "pooled": lambda **options: fastda.transition_matrix(PAPER, DATA_1[:2], tol=0.01, **options),
    "spectrum": lambda **options: fastda.spectrum(PAPER, DATA_1[:3], tol=0.01, **options),
    "chain": lambda **options: fastda.spectrum(
        fastda.Mixture(fastda.TwoPointBernoulli(0.3), 2),
        COUNTS,
        n_eigenvalues=1,
        method="chain",
        tol=0.5,
        max_draws=4000,
        **options,
    ),
}

if __name__ == "__main__":
    folder, printed = Path(__file__).parent / f"format-{present_version()}", {}
    folder.mkdir()
    for kind, make in RESULTS.items():
        (result := make()).save(folder / f"{kind}.npz")
        printed[kind] = str(result)
    for kind, run in CHECKPOINTS.items():
        printed[f"checkpoint-{kind}"] = str(run(checkpoint=folder / f"checkpoint-{kind}", rng=0))
        (folder / f"checkpoint-{kind}" / "lock").unlink()
    (folder / "printed.json").write_text(json.dumps(printed, indent=1) + "\n")
