"""Sweeps, and the analysis that follows them."""

import warnings

import numpy as np
from threadpoolctl import threadpool_limits

import fastda

from .baselines import numpy_gibbs, seconds
from .cases import SWEEP_CASES, real, simulated
from .peers.programs import HERE, run_program, works


def run(model, data, sweeps, n_jobs=1):
    warnings.simplefilter("ignore", fastda.ReliabilityWarning)  # These runs are short on purpose.
    return fastda.sample(
        model, data, algorithm="fs", draws=sweeps, warmup=0, chains=1, rng=0, n_jobs=n_jobs
    )


class Sweeps:
    params = list(SWEEP_CASES)
    param_names = ["case"]

    def setup(self, case):
        self.model, self.data = SWEEP_CASES[case]()
        self.sweeps = 50_000 if "Poisson" in case else int(3e8 / (self.data.size + 500))
        run(self.model, self.data, 1)

    def track_time_of_a_sweep(self, case):
        return 1e6 * seconds(run, self.model, self.data, self.sweeps) / self.sweeps

    def track_speedup_over_numpy(self, case):
        sweeps = int(2e7 / (self.data.size + 2000))
        with threadpool_limits(1):
            theirs = seconds(numpy_gibbs, self.model, self.data, sweeps) / sweeps
        return 1e6 * theirs / self.track_time_of_a_sweep(case)

    track_time_of_a_sweep.unit = "microseconds"
    track_speedup_over_numpy.unit = "ratio"


class SmallSweeps:
    """Sweeps beside R's bayesm, where that is installed."""

    params = list(SWEEP_CASES)[:2]
    param_names = ["case"]

    def setup(self, case):
        if not works("Rscript", "-e", "library(bayesm)"):
            raise NotImplementedError  # asv then skips the case.
        self.case = SWEEP_CASES[case]()
        run(*self.case, 1)

    def track_speedup_over_bayesm(self, case):
        theirs = run_program(["Rscript", HERE / "bayesm.R"], *self.case, 10_000)[0] / 10_000
        return theirs / (seconds(run, *self.case, 500_000) / 500_000)

    track_speedup_over_bayesm.unit = "ratio"


class ManyObservations:
    params = [10**6, 10**7]
    param_names = ["m"]
    number = 1

    def setup(self, m):
        self.model, self.data = simulated(m, 3)
        run(self.model, self.data[:10], 1)

    def time_100_sweeps(self, m):
        run(self.model, self.data, 100)

    def peakmem_100_sweeps(self, m):
        run(self.model, self.data, 100)


class OneChain:
    def track_speedup_on_two_cores(self):
        case = simulated(10**6, 3)
        run(*case, 1)
        rounds = [[seconds(run, *case, 600, n_jobs) for n_jobs in (1, 2)] for _ in range(2)]
        return np.divide(*np.min(rounds, axis=0))

    track_speedup_on_two_cores.unit = "ratio"


class WideData:
    def peakmem_a_million_rows_of_30_columns(self):
        run(*simulated(10**6, 4, d=30), 10)

    def peakmem_50_rows_of_2000_items(self):
        answers = np.random.default_rng(0).integers(2, size=(50, 2000))
        run(fastda.Mixture(fastda.LatentClass(), 2), answers, 100)


class Galaxy:
    number = 1

    def setup(self):
        self.model, self.data = real("MASS", "galaxies", "dat", 6)
        self.posterior = fastda.sample(self.model, self.data, algorithm="fs", draws=10_000, rng=0)
        run(self.model, self.data, 10).relabel()
        fastda.evidence(self.model, self.data, tol=1, rng=0)

    def time_relabel_40000_draws(self):
        self.posterior.relabel()

    def time_evidence_for_k_to_8(self):
        fastda.compare_k(self.model, self.data, k=range(1, 9), rng=0)
