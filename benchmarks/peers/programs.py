"""Running a peer that is another program."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent


def works(*command):
    found = shutil.which(command[0])
    return bool(found) and not subprocess.run(command, capture_output=True).returncode


def run_program(command, model, data, sweeps, seed=1):
    """Return the seconds, and each sweep's log-likelihood, smallest mean and largest weight."""
    family = model.family
    scale = family.scale if data.ndim > 1 else 2 * family.scale  # As a multiple of the identity.
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "data"), Path(folder, "out")
        np.savetxt(source, data)
        numbers = map(str, (model.k, sweeps, family.kappa, scale, seed))
        printed = subprocess.check_output([*command, source, out, *numbers], text=True)
        return float(printed), np.loadtxt(out).T
