"""One large chain beside busy processes: ``python -m benchmarks.busy``.

With b busy processes on c cores, a thread's fair share is c / (b + 1) of a core, and at most one.
So a job with spare threads should take no longer than it does on one thread beside the same load.
"""

import subprocess
import sys
from contextlib import contextmanager

import joblib

from .baselines import seconds
from .bench_sample import run
from .cases import simulated


@contextmanager
def busy_processes(count):
    processes = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(count)]
    try:
        yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


def main(rounds=3):
    cores = joblib.cpu_count()
    for m, sweeps in ((10**6, 600), (10**5, 6000)):
        case = simulated(m, 3)
        run(*case, 100, cores)
        for load in (0, cores // 2, cores):
            with busy_processes(load):
                times = [
                    [seconds(run, *case, sweeps, n) for n in (1, cores)] for _ in range(rounds)
                ]
            one, every = (sorted(column)[rounds // 2] for column in zip(*times, strict=True))
            print(f"m = {m:,}, {load} busy: one thread {one:.2f} s, {cores} threads {every:.2f} s")


if __name__ == "__main__":
    main()
