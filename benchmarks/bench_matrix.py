"""The paper's row-wise estimate."""

import fastda

from .baselines import plain_job_seconds, seconds
from .cases import PAPER, PAPER_DATA, PAPER_EIGENVALUES, PAPER_PRIOR, two_clusters
from .ratios import JOB_FLOPS, matrix_between_peaks


def paper_job(n_jobs):
    matrices = fastda.transition_matrix(PAPER, PAPER_DATA, rng=0, n_jobs=n_jobs)
    return matrices.mda, matrices.fs


class Compiled:
    number = 1
    repeat = (2, 5, 20.0)

    def setup(self, *_):
        fastda.transition_matrix(PAPER, PAPER_DATA[:2], draws_per_row=2, rng=0)


class PaperJob(Compiled):
    """The 1024 x 1024 matrices, at 200,000 draws a row."""

    params = [1, 2]
    param_names = ["n_jobs"]

    def time_matrices(self, n_jobs):
        paper_job(n_jobs)

    def peakmem_matrices(self, n_jobs):
        paper_job(n_jobs)


class PaperJobRatios(Compiled):
    def track_speedup_over_plain_loop(self):
        return plain_job_seconds(PAPER_DATA) / seconds(paper_job, 1)

    def track_speedup_on_two_cores(self):
        return seconds(paper_job, 1) / seconds(paper_job, 2)

    def track_share_of_peak(self):
        time, peak = matrix_between_peaks()
        return JOB_FLOPS / time / peak

    def track_eigenvalue_error(self):
        found = fastda.transition_matrix(PAPER, PAPER_DATA, rng=0).spectrum()
        return max(
            abs(getattr(found, c).eigenvalues[0] - true) for c, true in PAPER_EIGENVALUES.items()
        )

    track_speedup_over_plain_loop.unit = track_speedup_on_two_cores.unit = "ratio"
    track_share_of_peak.unit = "share"
    track_eigenvalue_error.unit = "absolute error"


class Growth(Compiled):
    params = [[(2, 6), (2, 8), (2, 10), (2, 12), (3, 5), (3, 7), (4, 4), (4, 6)]]
    param_names = ["k, m"]

    def time_5000_draws_a_row(self, size):
        k, m = size
        fastda.transition_matrix(
            fastda.Mixture(PAPER_PRIOR, k), two_clusters(m), draws_per_row=5000, rng=0, n_jobs=1
        )
