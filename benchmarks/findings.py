"""How often the second step's 95% intervals cover: ``python -m benchmarks.findings [TRIALS]``.

Each trial simulates 800 rows, fits them, and relates the components to two covariates and two
outcomes. The fit's components are matched to the true ones by the rows that they share.
"""

import itertools
import sys
import warnings

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax

import fastda

ROWS = 800
#: The log odds (component, term) against component 0, of an intercept, a number and an indicator.
COEFFICIENTS = np.array([[0, 0, 0], [0.2, 1, -0.5], [-0.2, -0.5, 0.5], [0, 0.5, 0]])
MEANS, SHARES = np.array([0.0, 2.0, 1.0, -1.0]), np.array([0.3, 0.7, 0.5, 0.2])
#: Each class's usual answers to nine items. Any two classes differ in six.
ANSWERS = np.tile([[0, 0, 0], [1, 1, 0], [1, 0, 1], [0, 1, 1]], 3)
CORNERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])


def items(labels, is_clear, rng):
    """Answers that are the class's usual ones 90% of the time, or else 75%."""
    slips = rng.random((len(labels), ANSWERS.shape[1])) > (0.9 if is_clear else 0.75)
    return fastda.LatentClass(), ANSWERS[labels] ^ slips


def points(labels, is_clear, rng):
    """Unit normal groups, whose neighbours are 4 apart, or else 2.5."""
    return fastda.MultivariateNormal(), rng.normal(CORNERS[labels] * (4 if is_clear else 2.5))


def trial(simulate, k, is_clear, seed):
    """Return whether each interval covers, by kind of quantity; and the rows put right."""
    rng = np.random.default_rng([seed, k, is_clear])
    x = np.column_stack([np.ones(ROWS), rng.normal(size=ROWS), rng.random(ROWS) < 0.4])
    labels = rng.multinomial(1, softmax(x @ COEFFICIENTS[:k].T, axis=1)).argmax(axis=1)
    skewed = MEANS[labels] + rng.exponential(size=ROWS) - 1
    outcomes = {"number": skewed, "truth": rng.random(ROWS) < SHARES[labels]}
    family, data = simulate(labels, is_clear, rng)
    options = {"algorithm": "fs", "chains": 2, "draws": 500, "thin": 4, "n_jobs": 1}
    post = fastda.sample(fastda.Mixture(family, k), data, rng=seed, **options)

    shared = np.eye(k)[labels].T @ post.membership()
    order = linear_sum_assignment(shared, maximize=True)[1]
    logit = post.covariates(x[:, 1:], reference=order[0], rng=seed).draws["coefficient"]
    means = post.outcomes(outcomes, rng=seed).draws

    def covers(draws, truth):
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
        return ((lower <= truth) & (truth <= upper)).ravel()

    found = {
        "intercepts": covers(logit[:, order[1:], 0], COEFFICIENTS[1:k, 0]),
        "slopes": covers(logit[:, order[1:], 1:], COEFFICIENTS[1:k, 1:]),
        "means": covers(means["number"][:, order], MEANS[:k]),
        "shares": covers(means["truth"][:, order], SHARES[:k]),
    }
    return found, np.mean(post.labels() == order[labels])


def main(trials=200):
    warnings.simplefilter("ignore", fastda.ReliabilityWarning)  # Every trial counts.
    for simulate, k, is_clear in itertools.product((items, points), (2, 4), (True, False)):
        found, right = zip(*(trial(simulate, k, is_clear, s) for s in range(trials)), strict=True)
        cells = []
        for kind in found[0]:
            hits = np.concatenate([each[kind] for each in found])
            cells.append(f"{kind} {hits.sum()}/{len(hits)} ({hits.mean():.1%})")
        print(f"{simulate.__name__}, k = {k}, {np.mean(right):.0%} right:", *cells, flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
