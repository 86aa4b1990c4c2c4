"""One large chain beside other work: ``python -m benchmarks.busy``.

Spare threads should help where cores are free. Where they are not, a job should take no longer
with them than it does on one thread beside the same load.
"""

import subprocess
import sys
from contextlib import contextmanager

import joblib

from .baselines import seconds
from .bench_sample import run
from .cases import simulated

LOOP = "print(flush=True)\nwhile True: pass"
CHAIN = """
from benchmarks.busy import run, simulated
case = simulated(10**5, 3)
run(*case, 1)
print(flush=True)
while True: run(*case, 5000, {threads})
"""


@contextmanager
def running(scripts):
    commands = [[sys.executable, "-c", script] for script in scripts]
    processes = [subprocess.Popen(command, stdout=subprocess.PIPE) for command in commands]
    try:
        for process in processes:
            process.stdout.readline()
        yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


def main(rounds=3):
    cores = joblib.cpu_count()
    case = simulated(10**5, 3)
    run(*case, 100, cores)
    loads = {"nothing": [], "a busy loop": [LOOP], f"{cores} like jobs": [CHAIN] * cores}
    for name, scripts in loads.items():
        for threads in (1, cores):
            with running([script.format(threads=threads) for script in scripts]):
                times = sorted(seconds(run, *case, 3000, threads) for _ in range(rounds))
            print(f"beside {name}, with {threads} threads each: {times[rounds // 2]:.2f} s")


if __name__ == "__main__":
    main()
