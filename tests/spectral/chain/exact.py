"""Chains on so few allocations that linear algebra answers every question about them.

The words are those of `fastda.spectral.chain`. A *place* is a core with an order of its labels.
"""

import itertools
from collections import defaultdict
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
from scipy import linalg, special

import fastda
from fastda import Mixture, Normal
from fastda.jobs.runner import start_job
from fastda.kernels.random.streams import new_stream
from fastda.models.problem import Problem
from fastda.spectral.chain.cores import TRAP_LIFETIME, Cores, new_core
from fastda.spectral.chain.network import Move

from ... import naive

DRAWS_PER_ROW = 100_000
MATRIX_ERROR = 0.01  # The relative error that those draws leave in a flow or a gap.


def job(seed=0):
    return start_job("test", {}, seed, n_jobs=1, progress=False)


def assert_near(found, truth, error):
    """Allow four times the Monte Carlo error, which is relative, together with the matrix's own."""
    assert np.all(np.less(error, 0.1)), "The test is too rough to say much."
    misfit = np.log(np.divide(found, truth)) / np.hypot(error, MATRIX_ERROR)
    assert np.all(np.abs(misfit) < 4), (found, truth, error)


def assert_mean(runs, truth):
    """Compare the mean of independent runs, along the first axis, with the truth."""
    mean = np.mean(runs, axis=0)
    assert_near(mean, truth, np.std(runs, axis=0, ddof=1) / np.sqrt(len(runs)) / mean)


def estimated_matrix(model, data):
    """Return a reversible estimate of the MDA matrix.

    Both ends estimate the flow between two allocations, and the less probable end does it better.
    """
    found = fastda.transition_matrix(model, data, draws_per_row=DRAWS_PER_ROW, rng=0, n_jobs=1)
    pi = found.stationary
    matrix = (found.mda + found.mda.T) * pi / (pi[:, None] + pi)
    return matrix + np.diag(1 - matrix.sum(axis=1))


def two_point_matrix(model, data):
    """Return the MDA matrix exactly, by a sum over the values that the parameters can take."""
    states, rho = naive.states(len(data), model.k), model.family.rho
    joint = []  # p(parameters, allocation, data), but for a constant.
    for probability in itertools.product([rho, 1 - rho], repeat=model.k):
        chance = np.array(probability)[states]
        joint.append(np.where(data == 1, chance, 1 - chance).prod(axis=1))
    joint = np.array(joint)
    parameters_given_allocation = joint / joint.sum(axis=0)
    allocation_given_parameters = joint / joint.sum(axis=1, keepdims=True)
    return parameters_given_allocation.T @ allocation_given_parameters


class SmallChain:
    """The MDA chain of a problem, with a core about each of the allocations in ``modes``."""

    def __init__(self, model, data, modes, matrix=estimated_matrix):
        data = np.asarray(data, dtype=float)
        self.problem = Problem.of(model, data)
        self.sweeper = self.problem.sweeper
        self.states = naive.states(len(data), model.k)
        self.totals = self.problem.totals(self.states)
        self._make_matrix = matrix
        self.modes = self.problem.totals(np.array(modes))

        # The package's masses and flows are joint with the data, so they carry this factor.
        log_joint = self.sweeper.log_joint(self.totals)
        self.log_evidence = special.logsumexp(log_joint)
        self.pi = np.exp(log_joint - self.log_evidence)

    @cached_property
    def matrix(self):
        return self._make_matrix(self.problem.model, self.problem.data)

    @cached_property
    def _eigenfunctions(self):
        flow = self.pi[:, None] * self.matrix
        values, functions = linalg.eigh(flow, np.diag(self.pi))
        return 1 - values[-2::-1], functions.T[-2::-1]

    @cached_property
    def _is_label_free(self):
        """Say which eigenfunctions do not change when the labels do."""
        k, m = self.problem.model.k, self.problem.m
        functions = self._eigenfunctions[1]
        averaged = np.mean(
            [
                functions[:, np.ravel_multi_index(np.array(order)[self.states].T, [k] * m)]
                for order in itertools.permutations(range(k))
            ],
            axis=0,
        )
        return averaged**2 @ self.pi > 0.5

    @property
    def free_gaps(self):
        """The gaps of the label-free functions, ascending, which are those of FS."""
        return self._eigenfunctions[0][self._is_label_free]

    @property
    def labelled_gaps(self):
        """The other gaps of MDA, ascending."""
        return self._eigenfunctions[0][~self._is_label_free]

    def gap_of(self, values):
        """Return 1 less the correlation, over one sweep, of a function of the allocation."""
        values = values - self.pi @ values
        return 1 - (self.pi * values) @ self.matrix @ values / (self.pi @ values**2)

    def survival(self, is_alive):
        """Return the leading eigenvalue of the chain that is killed on leaving a set."""
        return np.linalg.eigvals(self.matrix[np.ix_(is_alive, is_alive)]).real.max()

    @cached_property
    def cores(self):
        """The cores, which tell all labels apart however fast those switch."""
        cores, stream = Cores(), new_stream(0, 0)
        for start in self.modes:
            core = new_core(self.sweeper, cores, start, TRAP_LIFETIME, stream)
            cores = Cores([*cores, replace(core, blocks=np.arange(len(start)))])
        return cores

    @cached_property
    def members(self):
        """For each place, whether each allocation is in it."""
        places = self.cores.locate(self.totals)[0]
        occupied = np.unique(places[places[:, 0] >= 0], axis=0)
        return {tuple(place): (places == place).all(axis=1) for place in occupied}

    @property
    def is_outside(self):
        return ~np.any(list(self.members.values()), axis=0)

    def _until_a_core(self, reward):
        """Solve h = reward + matrix @ h outside the cores, with h = reward inside them."""
        running = self.is_outside[:, None] * self.matrix
        return np.linalg.solve(np.eye(len(running)) - running, reward)

    @cached_property
    def committors(self):
        """For each place, the chance that it is the first that each allocation's chain is in.

        The chain is reversible, so this is also the chance that it was the last.
        """
        return {place: self._until_a_core(inside) for place, inside in self.members.items()}

    @property
    def sweeps_to_a_core(self):
        """The mean from each allocation, which is 0 inside a core."""
        return self._until_a_core(self.is_outside)

    @property
    def masses(self):
        """For each mode, the probability that the chain was last in its core."""
        masses = np.zeros(len(self.cores))
        for place, committor in self.committors.items():
            masses[place[0]] += self.pi @ committor
        return masses

    def _by_move(self, before):
        """Sum P(now in ``before[start]``, and next meets ``end``) over each move's places."""
        sums = defaultdict(float)
        for start, end in itertools.permutations(self.members, 2):
            if move := Move.between(self.cores, np.array(start), np.array(end)):
                sums[move] += (self.pi * before[start]) @ self.matrix @ self.committors[end]
        return dict(sums)

    @cached_property
    def flows(self):
        """For each move, the share of sweeps that begin it."""
        return self._by_move(self.members)

    @cached_property
    def durations(self):
        """For each move, the mean number of sweeps from leaving one core to meeting the next."""
        under_way = self._by_move(self.committors)
        return {move: under_way[move] / flow for move, flow in self.flows.items()}

    def main_moves(self):
        """Return the moves that carry a tenth of the largest flow or more."""
        largest = max(self.flows.values())
        return [move for move, flow in self.flows.items() if flow > largest / 10]


def groups(centres, size=2):
    return np.add.outer(centres, np.linspace(-0.3, 0.3, size)).ravel()


@cache
def quick(k):
    """Mixes well enough for a plain run to see every gap."""
    data = naive.DATA_1[: 8 - k]
    return SmallChain(Mixture(naive.PAPER_PRIOR, k), data, [(data > 1).astype(int)])


@cache
def two_modes(spacing=3.2):
    """Has three groups for two components, so the middle one joins either neighbour."""
    data = groups([-spacing - 0.1, 0, spacing - 0.1])
    modes = [[0, 0, 1, 1, 1, 1], [0, 0, 0, 0, 1, 1]]
    return SmallChain(Mixture(Normal(0, 0.01, 3, 0.5), 2), data, modes)


@cache
def deep_modes():
    """Has two modes that no plain run moves between, and that its matrix could not measure."""
    modes = [[0] * 3 + [1] * 6, [0] * 6 + [1] * 3]
    return SmallChain(Mixture(Normal(0, 0.01, 10, 2), 2), groups([-6, 0, 6], 3), modes)


@cache
def three_labels():
    """Has one mode, whose six labellings seldom trade places."""
    data = groups([-3, 0, 3])
    return SmallChain(Mixture(Normal(0, 0.1, 3, 0.5), 3), data, [[0, 0, 1, 1, 2, 2]])


@cache
def far_groups(shape=2):
    """Has one probable partition, and is slow to leave those that lump its groups together."""
    return SmallChain(
        Mixture(Normal(0, 1, shape, 0.5), 2), groups([0, 3000], 4), [[0] * 4 + [1] * 4]
    )


@cache
def two_point(rho=0.05, m=8):
    """The paper's toy, whose labels switch by one improbable draw of the parameters."""
    model = Mixture(fastda.TwoPointBernoulli(rho), 2, equal_weights=True)
    data = [0, 1] * (m // 2)
    return SmallChain(model, data, [data], two_point_matrix)
