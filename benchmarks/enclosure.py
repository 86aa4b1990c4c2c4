"""The chain method against the matrix: ``python -m benchmarks.enclosure PROBLEMS [SEEDS]``.

The problems are "tuning", on which its constants are set, or "held-out", on which none is.
"""

import sys
import warnings
from functools import partial

import numpy as np
from joblib import Parallel, delayed

import fastda
from fastda import Mixture

from .cases import PAPER, PAPER_DATA
from .coverage import GROUP


def _spread(centres, offsets):
    return np.add.outer(centres, offsets).ravel()


def tuning_problems():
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


def _random_families(groups, apart, rng):
    """Return a family and data of each kind, for rows in these groups, so far apart."""
    m, centre = len(groups), apart * groups
    x = rng.uniform(-2, 2, m)
    profiles = rng.random((groups.max() + 1, 6)) < 0.5
    slips = rng.random((m, 6)) < 0.5 / apart
    return {
        "normal": (fastda.Normal(centre.mean(), 0.05, 2.5, 1.5), rng.normal(centre)),
        "default prior": (fastda.Normal(), rng.normal(centre)),
        "two columns": (
            fastda.MultivariateNormal(0, 0.05, 5, 3),
            rng.normal(np.outer(centre - centre.mean(), [0.8, 0.6])),
        ),
        "Poisson": (fastda.Poisson(1.5, 0.1), rng.poisson((1 + centre / 2) ** 2)),
        "binomial": (fastda.Binomial(20), rng.binomial(20, np.minimum(0.05 + centre / 14, 0.95))),
        "latent class": (fastda.LatentClass(), (profiles[groups] ^ slips).astype(int)),
        "mixed columns": (
            fastda.Independent({1: fastda.Poisson()}),
            np.column_stack([rng.normal(centre), rng.poisson(1 + centre)]),
        ),
        "regression": (
            fastda.Regression(0, mean=0, kappa=0.1, shape=3, scale=1),
            np.column_stack([rng.normal((centre - centre.mean()) * x / 2, 0.6), x]),
        ),
    }


def held_out_problems():
    """Simulated data of eight kinds in five designs. A group too many makes modes and traps."""
    designs = {  # k, the groups' sizes, and how far apart they are.
        "close pair": (2, [6, 5], 2.5),
        "far pair": (2, [7, 4], 6.0),
        "a group too many": (2, [4, 4, 3], 6.0),
        "a group too few": (3, [4, 4], 4.0),
        "three groups": (3, [3, 3, 2], 5.0),
    }
    rng, problems = np.random.default_rng(2011), {}
    for design, (k, sizes, apart) in designs.items():
        groups = np.repeat(range(len(sizes)), sizes)
        for kind, (family, data) in _random_families(groups, apart, rng).items():
            problems[f"{kind}, {design}"] = Mixture(family, k), data
    return problems


def _covers(found, truth):
    """Say whether a bound is true, or else whether two standard errors cover the truth."""
    if found.gap_is_bound:
        return found.gap >= truth.gap
    if truth.gap_is_bound:
        return found.gap < truth.gap
    return abs(found.gap - truth.gap) < 2 * np.hypot(found.gap_stderr, truth.gap_stderr)


def _compare(name, model, data, seeds):
    """Return a row of findings for each seed."""
    warnings.simplefilter("ignore", fastda.ReliabilityWarning)
    truth = fastda.spectrum(
        model, data, method="matrix", tol=3e-4, max_draws=2 * 10**7, rng=10**6, n_jobs=1
    )
    chain = partial(fastda.spectrum, truth.model, data, method="chain", tol=0.003, n_jobs=1)
    rate = truth.fs.eigenvalues[0]
    line, rows = f"{name:34}{truth.mda.gap:9.2e}{rate:8.4f}", []
    for seed in range(seeds):
        found = chain(two_sided=True, rng=seed)
        mda, fs, limit = (
            _covers(found.mda, truth.mda),
            _covers(found.fs, truth.fs),
            found.fs.upper_limit,
        )
        rows.append(
            [mda, fs, fs or found.fs.gap > truth.fs.gap, limit >= rate, limit, limit - rate]
        )
        for ours, true in ((found.mda, truth.mda), (found.fs, truth.fs)):
            line += f"{ours.gap / true.gap:8.3f} +-{ours.gap_stderr / true.gap:6.3f}"
        line += f"{limit:8.4f}"
    print(line, flush=True)
    return rows


def main(problems, seeds=2):
    """Print each estimated gap as a share of the true one, FS's upper limit, and the coverage."""
    problems = {"tuning": tuning_problems, "held-out": held_out_problems}[problems]()
    calls = (delayed(_compare)(name, *case, int(seeds)) for name, case in problems.items())
    mda, fs, bound, held, limit, excess = np.concatenate(Parallel(-1)(calls)).T
    print(f"{len(problems)} problems, {len(held)} runs")
    print(f"two errors covered the MDA gap in {mda.mean():.1%}, the FS gap in {fs.mean():.1%}")
    print(f"FS's lower bound held in {bound.mean():.1%}, its upper limit in {held.mean():.1%}")
    useful = limit < 1
    print(
        f"{useful.sum()} limits were under 1, of which {held[useful].mean():.1%} held. They were "
        f"over the eigenvalue by a median of {np.median(excess[useful]):.3f}"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
