"""Run fastda and each installed peer on the same data and prior, and print their rates."""

import argparse
import os
import time
import warnings
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import fastda
from fastda.posterior.diagnostics import diagnose
from fastda.tables import table

from ..baselines import numpy_gibbs
from ..cases import SWEEP_CASES
from .programs import HERE, run_program, works

FEWEST_FOR_ESS = 200


def run_fastda(model, data, sweeps):
    start = time.perf_counter()
    post = fastda.sample(
        model, data, algorithm="fs", draws=sweeps, warmup=0, chains=1, rng=0, n_jobs=1
    )
    seconds = time.perf_counter() - start
    means = list(post.draws.values())[1].reshape(sweeps, model.k, -1)[:, :, 0]
    return seconds, np.array([post.log_likelihood[0], means.min(axis=1)])


def run_numpy(model, data, sweeps):
    start = time.perf_counter()
    traces = numpy_gibbs(model, data, sweeps)
    return time.perf_counter() - start, traces


def find_samplers(numpyro_python):
    """Return, for each sampler, how to run it, its families, and its rough microseconds a sweep."""
    normals = (fastda.Normal, fastda.MultivariateNormal)
    samplers = {
        "fastda": (
            run_fastda,
            fastda.Family,
            lambda z: 0.5 + z.size * 2e-3 if z.dtype == float else 10,
        ),
        "NumPy": (run_numpy, fastda.Family, lambda z: 60 + z.size * 0.04),
    }
    if works("Rscript", "-e", "library(bayesm)"):
        samplers["bayesm"] = (
            partial(run_program, ["Rscript", HERE / "bayesm.R"]),
            normals,
            lambda z: 30 + z.size * 0.15,
        )
    else:
        print("skipped bayesm: install R and its bayesm package")
    if works(numpyro_python, "-c", "import numpyro"):
        samplers["NumPyro"] = (
            partial(run_program, [numpyro_python, HERE / "nuts.py"]),
            fastda.Normal,
            lambda z: 300 + z.size,
        )
    else:
        print(f"skipped NumPyro: {numpyro_python} cannot import it (see --numpyro-python)")
    return samplers


def describe(seconds, traces):
    """Return the sweeps a second, and each trace's effective draws a second and its mean."""
    sweeps = traces.shape[1]
    if sweeps < FEWEST_FOR_ESS:
        return sweeps / seconds, np.full(2, np.nan), ["", ""]
    kept = traces[:2, None, sweeps // 4 :]
    ess = diagnose(np.ascontiguousarray(kept))[0]
    means = [
        f"{t.mean():.4f} +- {t.std() / np.sqrt(n):.4f}" for t, n in zip(kept, ess, strict=True)
    ]
    return sweeps / seconds, ess / (seconds * kept.shape[-1] / sweeps), means


def compare(name, samplers, args):
    model, data = SWEEP_CASES[name]()
    runs = {}
    for sampler, (run, families, microseconds) in samplers.items():
        if not isinstance(model.family, families) or (sampler == "NumPyro" and len(data) > 10**5):
            print(f"skipped {sampler} on {name}: no such model, or too slow")
        else:
            runs[sampler] = partial(
                run, model, data, max(int(1e6 * args.seconds / microseconds(data)), 10)
            )
    run_fastda(model, data, 1)
    rounds = [{sampler: run() for sampler, run in runs.items()} for _ in range(args.rounds)]
    best = {
        s: describe(*min((each[s] for each in rounds), key=lambda result: result[0])) for s in runs
    }
    ours = best["fastda"]
    rows = (
        [
            s,
            f"{rate:.3g}",
            *(f"{e:.3g}" for e in ess),
            *(f"{r:.1f}" for r in (ours[0] / rate, *ours[1] / ess)),
            *means,
        ]
        for s, (rate, ess, means) in best.items()
    )
    header = [
        name,
        "sweeps/s",
        "ESS/s ll",
        "ESS/s mean",
        "ratio",
        "ratio ll",
        "ratio mean",
        "log-likelihood",
        "smallest mean",
    ]
    print(table(header, rows).replace("nan", "  -"), end="\n\n", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--numpyro-python", default=".venv-numpyro/bin/python")
    parser.add_argument("--seconds", type=float, default=1.0, help="roughly, for each run")
    parser.add_argument(
        "--rounds", type=int, default=3, help="runs of each sampler; the best counts"
    )
    parser.add_argument("--case", action="append", choices=SWEEP_CASES)
    args = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])  # The peers inherit it.
    warnings.simplefilter("ignore", fastda.ReliabilityWarning)
    samplers = find_samplers(args.numpyro_python)
    with threadpool_limits(1):
        for name in args.case or SWEEP_CASES:
            compare(name, samplers, args)


if __name__ == "__main__":
    main()
