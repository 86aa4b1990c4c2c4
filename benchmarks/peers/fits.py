"""One timed fit by each package. With no k, it chooses one as its users would.

scikit-learn is imported late, since asv imports every module here to look for its cases.
"""

import subprocess
import tempfile
import time
from typing import NamedTuple

import numpy as np

from .programs import works

MOST = 9  # Components, where k is chosen. It is mclust's default.


class Answer(NamedTuple):
    seconds: float  # Of the processor, for the fit alone.
    labels: np.ndarray
    k: int
    log_density: float  # The mean, of the rows that were to be scored.
    warnings: str = ""


def by_fastda(data, k, scored):
    from fastda.sklearn import BayesianMixture

    began = time.process_time()
    fit = BayesianMixture(k or "auto", random_state=0, n_jobs=1).fit(data)
    seconds = time.process_time() - began
    warned = ", ".join(sorted({each.kind.value for each in fit.posterior_.warnings}))
    return Answer(seconds, fit.labels_, fit.n_components_, fit.score(scored), warned)


def by_scikit_learn(data, k, scored):
    """EM from ten starts, and the k of the least BIC."""
    from sklearn.mixture import GaussianMixture

    began, tried = time.process_time(), [k] if k else range(1, MOST + 1)
    fits = [GaussianMixture(n, n_init=10, random_state=0).fit(data) for n in tried]
    fit = min(fits, key=lambda fit: fit.bic(data))
    labels = fit.predict(data)
    return Answer(time.process_time() - began, labels, fit.n_components, fit.score(scored))


def by_variational_bayes(data, k, scored):
    from sklearn.mixture import BayesianGaussianMixture

    began = time.process_time()
    fit = BayesianGaussianMixture(n_components=k or MOST, n_init=10, max_iter=500, random_state=0)
    labels = fit.fit_predict(data)
    return Answer(time.process_time() - began, labels, len(set(labels)), fit.score(scored))


def has_mclust():
    return works("Rscript", "-e", "library(mclust)")


def by_mclust(data, k, scored, model=None):
    """The best by BIC of its 14 models, or the one named. If it has no fit, there is one class."""
    sizes, models = k or f"1:{MOST}", f"'{model}'" if model else "NULL"
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/data", data)
        np.savetxt(f"{folder}/scored", scored)
        script = f"""suppressMessages(library(mclust)); set.seed(0)
            x <- read.table('{folder}/data'); scored <- read.table('{folder}/scored')
            loaded <- Mclust(iris[1:4], 1:2, verbose = FALSE)
            cat(system.time(f <- Mclust(x, {sizes}, {models}, verbose = FALSE))[['user.self']], '')
            if (!is.null(f)) cat(
                mean(dens(scored, f$modelName, f$parameters, logarithm = TRUE)), f$G,
                f$classification)"""
        seconds, *fit = subprocess.check_output(["Rscript", "-e", script], text=True).split()
    if not fit:
        return Answer(float(seconds), np.zeros(len(data)), 1, np.nan, "no fit")
    log_density, chosen, *labels = fit
    return Answer(float(seconds), np.array(labels), int(chosen), float(log_density))
