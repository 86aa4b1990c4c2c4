"""The transition matrices, by pooled rows and by the paper's own estimator."""

import numpy as np

import fastda

from .baselines import plain_job_seconds, seconds
from .cases import PAPER, PAPER_DATA, PAPER_EIGENVALUES, PAPER_PRIOR, two_clusters
from .ratios import ESTIMATORS, JOB_FLOPS, matrix_between_peaks


def paper_job(estimator, n_jobs):
    options = ESTIMATORS[estimator] | {"rng": 0, "n_jobs": n_jobs}
    matrices = fastda.transition_matrix(PAPER, PAPER_DATA, **options)
    return matrices, matrices.mda, matrices.fs


class Compiled:
    number = 1
    repeat = (2, 5, 20.0)

    def setup(self, *_):
        fastda.transition_matrix(PAPER, PAPER_DATA[:2], draws_per_row=2, rng=0)
        fastda.transition_matrix(PAPER, PAPER_DATA[:2], tol=0.1, rng=0).spectrum()


class PaperJob(Compiled):
    """The 1024 x 1024 matrices."""

    params = [list(ESTIMATORS), [1, 2]]
    param_names = ["estimator", "n_jobs"]

    def time_matrices(self, estimator, n_jobs):
        paper_job(estimator, n_jobs)

    def peakmem_matrices(self, estimator, n_jobs):
        paper_job(estimator, n_jobs)


class PaperJobRatios(Compiled):
    params = list(ESTIMATORS)
    param_names = ["estimator"]

    def track_speedup_over_plain_loop(self, estimator):
        return plain_job_seconds(PAPER_DATA) / seconds(paper_job, estimator, 1)

    def track_largest_error(self, estimator):
        truth = fastda.transition_matrix(PAPER, PAPER_DATA, tol=4e-5, rng=1).mda
        return np.abs(paper_job(estimator, None)[1] - truth).max()

    def track_eigenvalue_error(self, estimator):
        found = paper_job(estimator, None)[0].spectrum()
        return max(
            abs(getattr(found, c).eigenvalues[0] - true) for c, true in PAPER_EIGENVALUES.items()
        )

    track_speedup_over_plain_loop.unit = "ratio"
    track_largest_error.unit = track_eigenvalue_error.unit = "absolute error"


class RowKernel(Compiled):
    def track_share_of_peak(self):
        time, peak = matrix_between_peaks()
        return JOB_FLOPS / time / peak

    track_share_of_peak.unit = "share"


class Growth(Compiled):
    params = [[(2, 6), (2, 8), (2, 10), (2, 12), (3, 5), (3, 7), (4, 4), (4, 6)]]
    param_names = ["k, m"]

    def time_5000_draws_a_row(self, size):
        k, m = size
        fastda.transition_matrix(
            fastda.Mixture(PAPER_PRIOR, k), two_clusters(m), draws_per_row=5000, rng=0, n_jobs=1
        )
