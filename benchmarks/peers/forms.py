"""The forms of covariance: ``python -m benchmarks.peers.forms classes|choice``.

``classes`` prints each form's adjusted Rand index at the true k, beside mclust's like model.
``choice`` counts how often the evidence, and BIC, pick the form that made simulated data.
"""

import sys
import warnings

import numpy as np

import fastda
from fastda.tables import table

from ..cases import standardised
from . import fits
from .classes import HELD_OUT, SETS, labelled_sets

MCLUST = {"full": "VVV", "tied": "EEE", "diag": "VVI", "tied-diag": "EEI", "spherical": "VII"}
SIZES = (300, 2), (300, 4), (1500, 4), (600, 8)  # Rows and columns, in three groups.
TRIALS = 10


def by_fastda(data, k, form):
    model = fastda.Mixture(fastda.MultivariateNormal(covariance=form), k)
    return fastda.sample(model, data, draws="auto", rng=0, n_jobs=1).labels()


def by_mclust(data, k, form):
    return fits.by_mclust(data, k, data, MCLUST[form]).labels


def classes():
    from sklearn.metrics import adjusted_rand_score

    methods = {"": by_fastda}
    if fits.has_mclust():
        methods["mclust"] = by_mclust
    cases = [(form, name) for form in MCLUST for name in methods]
    for sets in (SETS, HELD_OUT):
        scores = {}
        for title, data, known in labelled_sets(sets):
            k, data = len(set(known)), standardised(data)
            found = (methods[name](data, k, form) for form, name in cases)
            scores[title] = [adjusted_rand_score(known, labels) for labels in found]
        scores["mean"] = np.mean(list(scores.values()), axis=0)
        header = ["", *(MCLUST[form] if name else form for form, name in cases)]
        rows = ([title, *(f"{score:.2f}" for score in row)] for title, row in scores.items())
        print(table(header, rows), end="\n\n", flush=True)


def simulated(form, m, d, rng):
    """Three groups some 5 apart, whose covariances have this form and no simpler one."""
    sd = np.exp(rng.normal(0, 0.4, (3, 1 if form == "spherical" else d))) * np.ones(d)
    root = sd[..., None] * np.eye(d)
    if form in ("full", "tied"):
        root = root @ (np.eye(d) + rng.normal(0, 0.7 / np.sqrt(d), (3, d, d)))
    if form.startswith("tied"):
        root[:] = root[0]
    means, labels = rng.normal(0, 4 / np.sqrt(d), (3, d)), rng.integers(3, size=m)
    return means[labels] + np.matvec(root[labels], rng.normal(size=(m, d)))


def choice():
    rows = []
    for m, d in SIZES:
        right = np.zeros((len(MCLUST), 2), int)
        for true, trial in np.ndindex(len(MCLUST), TRIALS):
            data = simulated(list(MCLUST)[true], m, d, np.random.default_rng([m, d, true, trial]))
            models = (fastda.Mixture(fastda.MultivariateNormal(covariance=f), 3) for f in MCLUST)
            found = [fastda.compare_k(each, data, k=[3], tol=0.3, rng=0) for each in models]
            right[true, 0] += np.argmax([each.log_evidence[0] for each in found]) == true
            right[true, 1] += np.nanargmin([each.bic[0] for each in found]) == true
        rows.append([f"m = {m}, d = {d}", *(f"{a}, {b}" for a, b in right)])
    print(table([f"Of {TRIALS}: evidence, BIC", *MCLUST], rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore", fastda.ReliabilityWarning)
    {"classes": classes, "choice": choice}[sys.argv[1]]()
