"""Who gets hard posteriors right, and how fast: ``python -m benchmarks.peers.answers``.

Each sampler runs four chains on one core. Effective draws are pooled over the chains, so chains
that stay in different modes get few. The right answer is that of a far longer run of fastda.
"""

import os
import sys
import time
import warnings

import numpy as np

import fastda
from fastda.posterior.diagnostics import diagnose
from fastda.tables import table

from ..cases import HARD_CASES
from .programs import HERE, run_program, works

CASES = "iris, k=3", "quakes, k=4", "overlapping, m=1e4"


def by_fastda(model, data, **options):
    start = time.perf_counter()
    post = fastda.sample(model, data, n_jobs=1, **{"rng": 0} | options)
    traces = [post.log_likelihood, post.draws["weight"].max(axis=2)]
    return time.perf_counter() - start, np.array(traces)


def by_program(command, draws, dropped, model, data):
    runs = [run_program(command, model, data, draws + dropped, seed) for seed in range(4)]
    traces = np.array([trace[[0, 2], dropped:] for _, trace in runs]).swapaxes(0, 1)
    return sum(seconds for seconds, _ in runs), np.ascontiguousarray(traces)


def compare(name, numpyro_python):
    model, data = HARD_CASES[name]()
    truth = by_fastda(model, data, thin=5, rng=1)[1].mean(axis=(1, 2))
    runs = {
        "fastda": by_fastda(model, data),
        'fastda, "fs"': by_fastda(model, data, algorithm="fs"),
    }
    if works("Rscript", "-e", "library(bayesm)"):
        runs["bayesm"] = by_program(["Rscript", HERE / "bayesm.R"], 1000, 500, model, data)
    if works(numpyro_python, "-c", "import numpyro"):
        runs["NumPyro"] = by_program([numpyro_python, HERE / "nuts.py"], 200, 0, model, data)
    rows = []
    for sampler, (seconds, traces) in runs.items():
        (ess, r_hat), errors = diagnose(traces), traces.mean(axis=(1, 2)) - truth
        is_right = abs(errors[0]) < 0.5 and abs(errors[1]) < 0.02 and r_hat.max() < 1.05
        figures = seconds, ess.min() / seconds, r_hat.max(), *errors
        rows.append([sampler, *(f"{x:.3g}" for x in figures), "yes" if is_right else "no"])
    header = [name, "seconds", "ESS/s", "R-hat", "log-likelihood off", "weight off", "right"]
    print(table(header, rows), end="\n\n", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", fastda.ReliabilityWarning)
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])  # The peers inherit it.
    for case in CASES:
        compare(case, sys.argv[1] if len(sys.argv) > 1 else ".venv-numpyro/bin/python")
