"""Eigenvalues to a tolerance."""

import fastda

from .baselines import plain_job_seconds, seconds
from .cases import PAPER, PAPER_DATA, PAPER_PRIOR, two_clusters


class Compiled:
    number = 1
    repeat = (1, 5, 20.0)

    def setup(self, *_):
        fastda.spectrum(PAPER, PAPER_DATA, rng=0)


class PaperProblem(Compiled):
    params = [2e-4, 1e-5]
    param_names = ["tol"]

    def time_one_core(self, tol):
        fastda.spectrum(PAPER, PAPER_DATA, tol=tol, rng=0, n_jobs=1)

    def track_speedup_over_plain_loop(self, tol):
        return plain_job_seconds(PAPER_DATA, 500) / seconds(self.time_one_core, tol)

    track_speedup_over_plain_loop.unit = "ratio"


class PastThePaper(Compiled):
    params = [[(2, 14), (3, 9), (4, 7)]]
    param_names = ["k, m"]

    def time_matrix_method(self, size):
        k, m = size
        fastda.spectrum(fastda.Mixture(PAPER_PRIOR, k), two_clusters(m), method="matrix", rng=0)
