"""The estimator beside its rivals: ``python -m benchmarks.peers.estimators [--tuned]``.

On each labelled set, standardised, it measures the adjusted Rand index at the true k, and then
leaves each method to choose k on two thirds of the rows, for the log density of the rest.
"""

import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np

from .classes import HELD_OUT, SETS, labelled_sets
from .programs import works

MOST = 9


def by_fastda(train, test, k):
    from fastda.sklearn import BayesianMixture

    fit = BayesianMixture(k or "auto", random_state=0, n_jobs=1).fit(train)
    return fit.labels_, fit.n_components_, fit.score(test)


def by_em(train, test, k):
    from sklearn.mixture import GaussianMixture

    tried = [k] if k else range(1, MOST + 1)
    fits = [GaussianMixture(n, n_init=10, random_state=0).fit(train) for n in tried]
    fit = min(fits, key=lambda fit: fit.bic(train))
    return fit.predict(train), fit.n_components, fit.score(test)


def by_variational_bayes(train, test, k):
    from sklearn.mixture import BayesianGaussianMixture

    fit = BayesianGaussianMixture(n_components=k or MOST, n_init=10, max_iter=500, random_state=0)
    labels = fit.fit_predict(train)
    return labels, len(set(labels)), fit.score(test)


def by_mclust(train, test, k):
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/a", train)
        np.savetxt(f"{folder}/b", test)
        script = f"""suppressMessages(library(mclust))
            f <- Mclust(read.table('{folder}/a'), G = {k or f"1:{MOST}"}, verbose = FALSE)
            held <- dens(read.table('{folder}/b'), f$modelName, f$parameters, logarithm = TRUE)
            cat(mean(held), f$G, f$classification)"""
        density, k, *labels = subprocess.check_output(["Rscript", "-e", script], text=True).split()
    return labels, int(k), float(density)


def measure(method, data, classes):
    """Return the Rand index, the held-out log density, whether k was right, and the seconds."""
    from sklearn.metrics import adjusted_rand_score

    k, data = len(set(classes)), (data - data.mean(axis=0)) / data.std(axis=0)
    is_held = np.random.default_rng(0).permutation(len(data)) % 3 == 0
    start = time.perf_counter()
    _, chosen, density = method(data[~is_held], data[is_held], None)
    seconds = time.perf_counter() - start
    return adjusted_rand_score(classes, method(data, data, k)[0]), density, chosen == k, seconds


def main(sets):
    warnings.simplefilter("ignore")
    methods = {"fastda": by_fastda, "EM": by_em, "variational": by_variational_bayes}
    if works("Rscript", "-e", "library(mclust)"):
        methods["mclust"] = by_mclust
    print(f"{'':14}" + "".join(f"{name:>26}" for name in methods))
    found = []
    for title, data, classes in labelled_sets(sets):
        found.append([measure(method, data, classes) for method in methods.values()])
        cells = ("{:9.2f}{:8.2f}{:3d}{:6.1f}".format(*each) for each in found[-1])
        print(f"{title:14}" + "".join(cells), flush=True)
    index, density, right, seconds = np.transpose(found)
    print("mean Rand index", index.mean(axis=1).round(2))
    print("median log density, less fastda's", np.median(density - density[0], axis=1).round(2))
    print("sets with a higher density than fastda's", (density > density[0]).sum(axis=1))
    print("true k chosen", right.sum(axis=1), "of", len(found))
    print("median seconds to choose k and fit", np.median(seconds, axis=1).round(1))


if __name__ == "__main__":
    main(SETS if "--tuned" in sys.argv else HELD_OUT)
