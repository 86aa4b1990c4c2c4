"""From a new process to a first result, with and without compiled kernels on disk."""

import os
import subprocess
import sys
import tempfile

import numpy as np

from fastda.cli.reader.options import Reading
from fastda.cli.reader.table import read_table

from .baselines import seconds


def first_result(function, cache):
    code = f"import fastda as f; f.{function}(f.Mixture(f.Normal(), 2), [0, 1, 5, 6])"
    code += ".summary()" * (function == "sample")
    subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True
    )


class Start:
    params = ["sample", "transition_matrix"]
    param_names = ["function"]

    def track_cold_compile(self, function):
        with tempfile.TemporaryDirectory() as cache:
            return seconds(first_result, function, cache)

    def track_warm_start(self, function):
        cache = os.environ.get("NUMBA_CACHE_DIR", "")
        first_result(function, cache)
        return seconds(first_result, function, cache)

    track_cold_compile.unit = track_warm_start.unit = "seconds"


class Read:
    number = 1

    def setup(self):
        self.folder = tempfile.TemporaryDirectory()
        self.path = os.path.join(self.folder.name, "data.csv")
        np.savetxt(
            self.path,
            np.random.default_rng(0).normal(size=(10**6, 2)),
            "%.6f",
            ",",
            header="x,y",
            comments="",
        )

    def teardown(self):
        self.folder.cleanup()

    def time_a_million_rows(self):
        read_table(self.path, Reading(several=True))
