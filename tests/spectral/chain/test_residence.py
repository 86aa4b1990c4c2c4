"""A mode's mass and its counted flows, against a small chain and one long plain run."""

import numpy as np
import pytest

from fastda import Mixture, Normal
from fastda.kernels.random.streams import new_stream
from fastda.models.problem import Problem
from fastda.spectral.chain import residence
from fastda.spectral.chain.cores import Cores, new_core

from . import exact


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


@pytest.mark.parametrize(
    ("make", "mode"), [(exact.two_modes, 0), (exact.two_modes, 1), (exact.three_labels, 0)]
)
def test_a_mode_has_the_mass_and_the_moves_of_the_small_chain(make, mode):
    chain = make()
    runs = [
        residence.reside(chain.sweeper, chain.cores, mode, 25_000, new_stream(0, run))
        for run in range(16)
    ]
    log_masses = [residence.log_mass(chain.problem.model.k, [run]) for run in runs]
    exact.assert_mean(np.exp(np.array(log_masses) - chain.log_evidence), chain.masses[mode])

    sweeps = sum(run.sweeps for run in runs)
    seen = [residence.counted(chain.cores, run) for run in runs]
    assert sum(len(times) for each in seen for times in each.values()) > 200
    for move, flow in chain.flows.items():
        if mode in move.modes and flow * sweeps > 150:
            times = np.concatenate([each.get(move, []) for each in seen])
            found = residence.log_counted_flow(move, len(times), sweeps, np.log(chain.masses[mode]))
            exact.assert_near(np.exp(found), flow, 1 / np.sqrt(len(times)))
            exact.assert_mean(times, chain.durations[move])


def test_the_mass_counts_the_time_spent_outside_the_core():
    """A lone mode has all the mass, though its core holds only some."""
    chain = exact.quick(3)
    assert chain.pi[chain.is_outside].sum() > 0.3
    runs = [
        residence.reside(chain.sweeper, chain.cores, 0, 2000, new_stream(0, run))
        for run in range(16)
    ]
    exact.assert_mean(
        [np.exp(residence.log_mass(3, [run]) - chain.log_evidence) for run in runs], 1
    )
