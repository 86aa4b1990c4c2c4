"""The estimator beside its rivals: ``python -m benchmarks.peers.estimators [--tuned]``.

On each labelled set, standardised, it measures the adjusted Rand index at the true k, and then
leaves each method to choose k on two thirds of the rows, for the log density of the rest.
"""

import sys
import warnings

import numpy as np

from ..cases import standardised
from .classes import HELD_OUT, SETS, labelled_sets
from .fits import by_fastda, by_mclust, by_scikit_learn, by_variational_bayes, has_mclust


def measure(method, data, classes):
    """Return the Rand index, the held-out log density, whether k was right, and the seconds."""
    from sklearn.metrics import adjusted_rand_score

    k, data = len(set(classes)), standardised(data)
    is_held = np.random.default_rng(0).permutation(len(data)) % 3 == 0
    chosen, given = method(data[~is_held], None, data[is_held]), method(data, k, data)
    index = adjusted_rand_score(classes, given.labels)
    return index, chosen.log_density, chosen.k == k, chosen.seconds


def main(sets):
    warnings.simplefilter("ignore")
    methods = {"fastda": by_fastda, "EM": by_scikit_learn, "variational": by_variational_bayes}
    if has_mclust():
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
