"""A quick check that needs only the package's dependencies, and polars: ``make lowest`` runs it."""

import numpy as np
import polars
import threadpoolctl

import fastda
from fastda.data.table import as_table
from fastda.jobs.blas import one_blas_thread

from .calls import assert_identical
from .naive import DATA_1, PAPER

if __name__ == "__main__":
    with one_blas_thread():
        libraries = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
    assert libraries and {library["num_threads"] for library in libraries} == {1}

    data = np.random.default_rng(0).normal(np.repeat([0, 9], 100))
    model = fastda.Mixture(fastda.Normal(), 2)
    post, again = (fastda.sample(model, data, rng=0, n_jobs=n) for n in (1, 2))
    assert_identical(post, again)
    assert abs(post.summary()["mean[1]"]["mean"] - data[100:].mean()) < 0.05
    assert post.plot().lines
    assert abs(fastda.evidence(PAPER, DATA_1).log_evidence + 20.743206) < 1e-6
    levels = ["low", "mid", "high"]
    answers = polars.DataFrame({"level": polars.Series(levels[::-1], dtype=polars.Enum(levels))})
    assert as_table(answers).labels == (tuple(levels),)
    unordered = answers.cast(polars.String).cast(polars.Categorical)
    assert as_table(unordered).labels == (tuple(sorted(levels)),)
    print("the lowest versions work")
