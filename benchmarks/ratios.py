"""Time the 1024 x 1024 job and `spectrum` beside the plain loop: ``python -m benchmarks.ratios``.

Everything is timed in turn in each round, and the best round of each is compared. The machine's
peak drifts, so each matrix job is set against the peaks measured just before and after it.
"""

import resource

import numpy as np

import fastda

from .baselines import peak_flops, plain_job_seconds, seconds
from .cases import PAPER, PAPER_DATA

JOB_FLOPS = 2048 * 512 * 200_000
ESTIMATORS = {"pooled": {}, "paper's": {"draws_per_row": 200_000}}


def _matrix(estimator, n_jobs):
    options = ESTIMATORS[estimator] | {"rng": 0, "n_jobs": n_jobs, "progress": False}
    return seconds(lambda: fastda.transition_matrix(PAPER, PAPER_DATA, **options).mda)


def _spectrum(tol):
    options = {"tol": tol, "n_jobs": 1, "progress": False}
    times = [seconds(fastda.spectrum, PAPER, PAPER_DATA, rng=seed, **options) for seed in range(5)]
    return np.mean(times)


def matrix_between_peaks():
    """Return the seconds of the paper's way on one core, and the float32 peak on either side."""
    before, time, after = peak_flops(), _matrix("paper's", 1), peak_flops()
    return time, (before + after) / 2


def _spread(values, style):
    return "{} ({} to {})".format(*(format(v, style) for v in np.quantile(values, [0.5, 0, 1])))


def main(rounds=5):
    jobs = {
        "plain loop": lambda: plain_job_seconds(PAPER_DATA),
        "paper's, 2 cores": lambda: _matrix("paper's", 2),
        "pooled, 1 core": lambda: min(_matrix("pooled", 1) for _ in range(3)),
        "pooled, 2 cores": lambda: min(_matrix("pooled", 2) for _ in range(3)),
        "spectrum, tol=2e-4": lambda: _spectrum(2e-4),
        "spectrum, tol=1e-5": lambda: _spectrum(1e-5),
    }
    fastda.spectrum(PAPER, PAPER_DATA, rng=0, progress=False)
    found = [[*matrix_between_peaks(), *(job() for job in jobs.values())] for _ in range(rounds)]
    one_core, peaks, *times = np.transpose(found)
    best = {"paper's, 1 core": min(one_core)} | dict(zip(jobs, map(min, times), strict=True))
    for name, time in best.items():
        print(f"{name:20} {time:8.3f} s {best['plain loop'] / time:8.1f} x the plain loop")
    print(f"float32 peak: {_spread(peaks / 1e9, '.0f')} Gflop/s")
    print(f"the matrix's share of it: {_spread(JOB_FLOPS / one_core / peaks, '.0%')}")
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")


if __name__ == "__main__":
    main()
