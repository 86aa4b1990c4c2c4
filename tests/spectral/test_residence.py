"""A mode's mass and its counted flows, against one long plain run."""

import numpy as np
import pytest

from fastda import Mixture, Normal
from fastda.kernels.random.streams import new_stream
from fastda.models.problem import Problem
from fastda.spectral.chain import residence
from fastda.spectral.chain.cores import Cores, new_core


def test_two_modes_have_the_masses_and_the_flow_that_a_long_run_shows():
    data = np.add.outer([-3.3, 0, 3.1], [-0.3, 0, 0.3]).ravel()
    problem = Problem.of(Mixture(Normal(0, 0.01, 3, 0.5), 2), data)
    sweeper, stream, cores = problem.sweeper, new_stream(0, 0), Cores()
    for cut in (3, 6):
        start = np.add.reduceat(problem.terms(slice(None)), [0, cut])
        cores = Cores([*cores, new_core(sweeper, cores, start, 40, stream)])

    sweeps = 10**6
    plain = sweeper.run(cores[0].inside[:1], stream, sweeps, range(sweeps), coefficients=False)
    modes = cores.locate(plain.trace.totals)[0][:, 0]
    modes = modes[np.maximum.accumulate(np.where(modes >= 0, np.arange(sweeps), 0))]
    changes = np.count_nonzero(np.diff(modes))

    runs = [residence.reside(sweeper, cores, mode, 800_000, stream) for mode in (0, 1)]
    log_masses = np.array([residence.log_mass(2, [run]) for run in runs])
    log_masses -= np.logaddexp.reduce(log_masses)
    counts = {m: len(t) for m, t in residence.counted(cores, runs[0]).items() if m.second}
    flows = [residence.log_counted_flow(*c, runs[0].sweeps, log_masses[0]) for c in counts.items()]
    error = np.sqrt(1 / changes + 1 / sum(counts.values()) + 0.05**2)  # The last is the bridge's.
    assert error < 0.1
    assert np.exp(log_masses[1]) == pytest.approx(modes.mean(), rel=3 * error)
    assert np.exp(flows).sum() == pytest.approx(changes / sweeps, rel=3 * error)
