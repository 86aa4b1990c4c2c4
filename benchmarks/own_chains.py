"""Coverage, false alarms and power of `sandwich.estimate`, on chains whose spectrum is known.

Run ``python -m benchmarks.own_chains [coverage | power] [seeds]``. Each seed draws a new chain of
its kind.
"""

import sys
import warnings

import numpy as np
from scipy import special

from fastda import ReliabilityWarning, sandwich
from fastda.reliability import Kind

from . import chains

FIRST_SEED = 20_000  # Chains of lower seeds were seen while the method was designed.


def random_table(rng):
    return chains.table(
        rng.normal(0, rng.uniform(1, 4), (rng.integers(3, 40), rng.integers(4, 20)))
    )


def beta_binomial(rng):
    return chains.beta_binomial(rng.integers(4, 25), *rng.uniform(1, 8, 2))


def change_point(rng):
    rates = np.repeat(rng.uniform(0.5, 5, 2), rng.integers(5, 15, 2))
    return chains.change_point(rng.poisson(rates), nodes=120)


def rare_states(rng):
    """Probabilities down to 1e-30, and unequal spreads, which give heavy tails."""
    n = rng.integers(4, 12)
    log_weights = -rng.uniform(0, 69, n) * (rng.random(n) < 0.6)
    return chains.normals(rng.uniform(0, 2 * n, n), log_weights, rng.uniform(0.5, 2, n))


def underflow(rng):
    """Some states have no probability that a float can hold."""
    n = rng.integers(5, 10)
    return chains.normals(rng.uniform(0, 6, n), np.append([0, 0, 0], -rng.uniform(600, 900, n - 3)))


def tied(rng):
    n = rng.integers(4, 20)
    return chains.table(rng.uniform(1, 5) * np.eye(n))


def near_zero(rng):
    return chains.table(rng.normal(0, 0.1, (200, rng.integers(4, 30))))


def valley(rng):
    """Two modes, which meet only through rare states: gaps down to 1e-12."""
    n = rng.integers(15, 40)
    depth = rng.uniform(0.2, 0.7) * n
    return chains.normals(1.5 * np.arange(n), -depth * np.sin(np.linspace(0, np.pi, n)) ** 2)


def far_apart(rng):
    """Two groups, from overlapping to all but reducible."""
    means = np.append(rng.uniform(0, 1, 2), rng.uniform(4, 14) + rng.uniform(0, 1, 2))
    return chains.normals(means, rng.normal(0, 1, 4))


KINDS = [
    random_table,
    beta_binomial,
    change_point,
    rare_states,
    underflow,
    tied,
    near_zero,
    valley,
    far_apart,
]


def random_blocks(chain, rng):
    """Return the move that redraws y within random pairs of states."""
    block = rng.permutation(chain.log_joint.shape[1]) // 2
    log_pi = special.logsumexp(chain.log_joint, axis=0)
    return special.softmax(np.where(block[:, None] == block, log_pi, -np.inf), axis=1)


def is_alarm(result):
    return any(warning.kind == Kind.NOT_REVERSIBLE for warning in result.warnings)


def trial(kind, seed, has_move=False, **options):
    """Return whether three eigenvalues are covered, the gap is a bound, and there is an alarm."""
    rng = np.random.default_rng([seed, *kind.__name__.encode()])
    chain = kind(rng)
    move = random_blocks(chain, rng) if has_move else np.eye(chain.log_joint.shape[1])
    result = sandwich.estimate(
        *chain.arguments, move=move if has_move else None, rng=seed, n_jobs=1, **options
    )
    found, exact = result.spectrum(), chain.eigenvalues(move)
    is_covered = np.where(
        np.isnan(found.stderr),
        exact >= found.eigenvalues,
        np.abs(found.eigenvalues - exact) <= 2 * found.stderr + 1e-15,
    )
    return *is_covered[:3], found.gap_is_bound, is_alarm(result)


def coverage(seeds):
    print("Within two standard errors: eigenvalues 1, 2, 3. Then: gap bounded, false alarm.")
    cases = [(kind, {"draws_per_row": 1000}) for kind in KINDS]
    cases += [(kind, {"tol": 0.003}) for kind in (random_table, change_point, tied, near_zero)]
    cases += [
        (kind, {"draws_per_row": 1000, "has_move": True}) for kind in (random_table, rare_states)
    ]
    for kind, options in cases:
        shares = np.mean([trial(kind, seed, **options) for seed in seeds], axis=0)
        print(f"{kind.__name__:14}", *(f"{share:6.1%}" for share in shares), options, flush=True)


def slips(rng):
    """Yield each slip's name, and the arguments of `estimate` with that slip in ``draw_x``."""
    counts = rng.poisson(np.repeat(rng.uniform(0.5, 5, 2), rng.integers(5, 25, 2)))

    def rates(events_until=1, span_until=1, power=-1, order=1):
        def draw_x(y, size, rng):
            events = [part.sum() for part in np.split(counts, [y + events_until])]
            spans = np.array([y + span_until, len(counts) - y - span_until])
            return rng.gamma(np.add(2, events), (1.0 + spans) ** power, (size, 2))[:, ::order]

        return draw_x, *chains.change_point(counts, nodes=2).arguments[1:]

    yield "change point: none", rates()
    yield "change point: rate for scale", rates(power=1)
    yield "change point: y off by one", rates(0, 0)
    yield "change point: only the sums off by one", rates(events_until=0)
    yield "change point: the rates swapped", rates(order=-1)

    means, sd = np.sort(rng.uniform(0, 10, 6)), rng.uniform(1.3, 2)
    right = chains.normals(means, rng.normal(0, 1, 6), sd).arguments
    yield "normals: none", right
    yield "normals: variance for sd", (chains.normals(means, 0, sd**2).draw_x, *right[1:])
    yield "normals: sd 20% too large", (chains.normals(means, 0, 1.2 * sd).draw_x, *right[1:])
    yield "normals: y off by one", (chains.normals(np.roll(means, 1), 0, sd).draw_x, *right[1:])


def power(seeds):
    print("The share of chains that draw the warning, at the default tol.")
    found = {}
    for seed in seeds:
        for name, arguments in slips(np.random.default_rng(seed)):
            result = sandwich.estimate(*arguments, rng=seed, n_jobs=1)
            found.setdefault(name, []).append(is_alarm(result))
    for name, alarms in found.items():
        print(f"{name:40} {np.mean(alarms):6.1%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ReliabilityWarning)
    study = {"coverage": coverage, "power": power}[sys.argv[1] if sys.argv[1:] else "coverage"]
    study(range(FIRST_SEED, FIRST_SEED + (int(sys.argv[2]) if sys.argv[2:] else 200)))
