"""The chains among the cores, against the chain on every labelled core and on every allocation."""

import itertools

import numpy as np
import pytest
from scipy import linalg, special

from fastda.spectral.chain import network
from fastda.spectral.chain.cores import Core, Cores
from fastda.spectral.chain.network import Move, Network

from . import exact


def cores_with(*blocks):
    return Cores(Core(None, 0.0, None, None, None, np.array(each)) for each in blocks)


def between(cores, start, end):
    return Move.between(cores, np.array(start), np.array(end))


def test_the_small_chains_have_the_gaps_of_the_chain_on_every_labelled_core():
    rng, orders = np.random.default_rng(0), list(itertools.permutations(range(3)))
    cores = cores_with([0, 1, 2], [0, 1, 2])
    places = np.array([[mode, *order] for mode in (0, 1) for order in orders])
    kinds = [[Move.between(cores, a, b) for b in places] for a in places]
    moves = sorted({move for row in kinds for move in row if move})
    flows, masses = rng.lognormal(-9, 2, len(moves)), np.array([0.9, 0.1])
    pairs = [sum(row.count(move) for row in kinds) for move in moves]
    matrix = np.array([[(flows / pairs)[moves.index(m)] if m else 0 for m in row] for row in kinds])
    laplacian = np.diag(matrix.sum(axis=1)) - matrix
    expected = linalg.eigvalsh(laplacian, np.diag(masses.repeat(6) / 6))[1:]

    chains = Network(cores, moves)
    found = {s: chains.log_gaps(s, np.log(flows), np.log(masses)) for s in network.SECTORS}
    everything = np.concatenate([*found.values(), found["label"]])  # These count twice.
    np.testing.assert_allclose(np.sort(np.exp(everything)), expected, rtol=1e-6)


def test_a_gap_keeps_its_accuracy_beside_far_faster_moves():
    log_flow = np.full((3, 3), -np.inf)
    log_flow[0, 1] = log_flow[1, 0] = -3.0
    log_flow[1, 2] = log_flow[2, 1] = -5000.0
    log_mass = np.array([np.log(0.7), np.log(0.3), -2000.0])
    found = network.log_gaps(log_flow, log_mass, np.zeros(3, int))
    np.testing.assert_allclose(found, [-3000, special.logsumexp(-3 - log_mass[:2])], rtol=1e-9)


def test_a_move_is_the_same_backwards_and_under_any_labels():
    cores, start, end = cores_with([0, 1, 2], [0, 0, 1]), [0, 1, 2, 0], [1, 0, 2, 1]
    move = between(cores, start, end)
    assert move == between(cores, end, start) == Move(0, 1, ((0, 1), (1, 0), (1, 0)))
    for names in map(np.array, itertools.permutations(range(3))):
        assert between(cores, [0, *names[start[1:]]], [1, *names[end[1:]]]) == move
    assert between(cores, [1, 0, 1, 2], [1, 1, 0, 2]) is None


def test_labels_in_one_block_act_as_if_they_traded_places_at_once():
    """The lone label is one of three, and passes to each other at half its rate of leaving."""
    cores, flow = cores_with([0, 0, 1]), 1e-5
    chains = Network(cores, [between(cores, [0, 0, 1, 2], [0, 2, 1, 0])])
    assert chains.sectors() == ("free", "label")
    found = chains.log_gaps("label", np.log([flow]), np.zeros(1))
    np.testing.assert_allclose(np.exp(found), [1.5 * flow])


@pytest.mark.parametrize("make", [exact.two_modes, exact.three_labels])
def test_exact_flows_and_masses_give_the_samplers_slowest_gaps(make):
    chain = make()
    chains = Network(chain.cores, list(chain.flows))
    logs = np.log(list(chain.flows.values())), np.log(chain.masses)
    found = {sector: np.exp(chains.log_gaps(sector, *logs)) for sector in chains.sectors()}
    labelled = [*found["label"].repeat(chain.problem.model.k - 1), *found.get("parity", [])]
    assert len(found["free"]) + len(labelled) == len(chain.members) - 1

    # A move takes a few sweeps, where the chain among the cores jumps at once.
    np.testing.assert_allclose(found["free"], chain.free_gaps[: len(found["free"])], rtol=0.05)
    np.testing.assert_allclose(np.sort(labelled), chain.labelled_gaps[: len(labelled)], rtol=0.05)


def test_shares_and_importance_of_a_direct_switch_and_a_detour():
    """Labels switch directly, or through a light second mode, as a current through resistors."""
    cores, home = cores_with([0, 1], [0, 1]), [0, 0, 1]
    moves = [between(cores, home, end) for end in ([0, 1, 0], [1, 0, 1], [1, 1, 0])]
    direct, out, back = 1e-9, 1e-3, 6e-9
    chains, log_flows = Network(cores, moves), np.log([direct, out, back])
    shares = chains.shares("label", log_flows, np.log([1, 1e-2]), least=1e-3)
    np.testing.assert_allclose(shares, np.array([direct, 0, back]) / (direct + back), atol=0.02)
    importance = np.exp(chains.importance(["label"], log_flows))
    assert importance.argmin() == 0 and importance[1] == pytest.approx(1)
    assert np.exp(chains.log_bottleneck(log_flows)) == pytest.approx(back / 4, rel=1e-9, abs=0)


def test_a_mode_that_no_move_reaches_counts_as_part_of_the_first():
    cores, flow = cores_with([0, 1], [0, 1], [0, 1]), 1e-6
    chains = Network(cores, [between(cores, [0, 0, 1], [1, 0, 1])])
    assert chains.merged == {2}
    logs = np.log([flow]), np.log([0.5, 0.2, 0.3])
    np.testing.assert_allclose(np.exp(chains.log_gaps("free", *logs)), flow / 2 / (0.8 * 0.2))
    assert not len(chains.log_gaps("label", *logs))
