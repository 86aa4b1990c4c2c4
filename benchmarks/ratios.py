"""Time the 1024 x 1024 job and `spectrum` beside the plain loop: ``python -m benchmarks.ratios``.

Everything is timed in turn in each round, and the best round of each is compared.
"""

import resource

import fastda

from .baselines import peak_flops, plain_job_seconds, seconds
from .cases import PAPER, PAPER_DATA

JOB_FLOPS = 2048 * 512 * 200_000


def _matrix(n_jobs):
    return seconds(
        lambda: (
            fastda.transition_matrix(PAPER, PAPER_DATA, rng=0, n_jobs=n_jobs, progress=False).mda
        )
    )


def _spectrum(tol):
    options = {"tol": tol, "n_jobs": 1, "progress": False}
    return (
        sum(seconds(fastda.spectrum, PAPER, PAPER_DATA, rng=seed, **options) for seed in range(5))
        / 5
    )


def measure(rounds=5):
    """Return the best seconds of each job, and those that the flops need at the peak rate."""
    jobs = {
        "plain loop": lambda: plain_job_seconds(PAPER_DATA),
        "flops at the peak": lambda: JOB_FLOPS / peak_flops(),
        "matrix, 1 core": lambda: _matrix(1),
        "matrix, 2 cores": lambda: _matrix(2),
        "spectrum, tol=2e-4": lambda: _spectrum(2e-4),
        "spectrum, tol=1e-5": lambda: _spectrum(1e-5),
    }
    fastda.spectrum(PAPER, PAPER_DATA, rng=0, progress=False)
    times = [[job() for job in jobs.values()] for _ in range(rounds)]
    return dict(zip(jobs, map(min, zip(*times, strict=True)), strict=True))


def main():
    best = measure()
    for name, time in best.items():
        print(f"{name:20} {time:8.3f} s {best['plain loop'] / time:8.1f} x the plain loop")
    print(f"float32 peak {JOB_FLOPS / best['flops at the peak'] / 1e9:.0f} Gflop/s, ", end="")
    print(f"of which the matrix reaches {best['flops at the peak'] / best['matrix, 1 core']:.0%}")
    print(f"two cores give {best['matrix, 1 core'] / best['matrix, 2 cores']:.2f} x one")
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:.0f} MB")


if __name__ == "__main__":
    main()
