"""How often data from the model draw a warning: ``python -m benchmarks.alarms [trials]``."""

import sys
import warnings
from collections import Counter

import numpy as np

import fastda


def simulated(kind, k, m, rng):
    """Return a family and data, from groups of fair sizes that overlap little to moderately."""
    labels, steps = rng.choice(k, m, p=rng.dirichlet([8] * k)), rng.uniform(3, 8, k).cumsum()
    if kind == "Poisson":
        return fastda.Poisson(), rng.poisson(
            ((steps - steps[0] + rng.uniform(1, 5)) ** 2 / 4)[labels]
        )
    if kind == "binomial":
        trials = rng.integers(10, 60, m)
        return fastda.Binomial(trials), rng.binomial(trials, (steps / (steps[-1] + 2))[labels])
    if kind == "normal":
        return fastda.Normal(), rng.normal(steps[labels], rng.uniform(0.6, 1.4, k)[labels])
    means = steps[:, None] * rng.uniform(0.3, 0.8, 4)
    return fastda.MultivariateNormal(), rng.normal(
        means[labels], rng.uniform(0.6, 1.4, (k, 4))[labels]
    )


def main(trials):
    warnings.simplefilter("ignore", fastda.ReliabilityWarning)
    for kind in ("normal", "four columns", "Poisson", "binomial"):
        rng, found = np.random.default_rng(0), Counter()
        for seed in range(trials):
            k, m = int(rng.integers(2, 5)), int(rng.choice([60, 150, 500]))
            family, data = simulated(kind, k, m, rng)
            post = fastda.sample(fastda.Mixture(family, k), data, draws="auto", rng=seed)
            found.update({str(warning.kind) for warning in post.warnings})
        print(f"{kind:14} of {trials}: {dict(found)}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
