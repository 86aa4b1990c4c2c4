"""The small chain among the cores, and its gaps however far apart its rates are.

A *move* takes a chain from one labelled core to another. Its flow F is how often that happens,
either way and under any labels, in a sweep of the stationary chain. With the modes' masses,
the flows make a reversible chain whose eigenvalues are the sampler's slowest.

Its states are too many, k! for each mode, so three smaller chains are solved in its place. One
ignores the labels, and is FS's. One follows a single label. One follows the labelling's parity.
Up to k = 3 these have all the eigenvalues.

References
----------
E and Vanden-Eijnden (2006), J. Stat. Phys. 123, 503-523, for flows between cores.
Grassmann, Taksar and Heyman (1985), Operations Research 33, 1107-1116, for the elimination.
"""

import math
from collections.abc import Collection
from functools import cache
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices
from .cores import Core, Cores

SECTORS = ("free", "label", "parity")


class Move(NamedTuple):
    """Two modes, and how many labels go from each block of the first to each of the second."""

    first: int
    second: int
    labels: tuple[tuple[int, ...], ...]

    @classmethod
    def between(cls, cores: Cores, start: Indices, end: Indices) -> "Move | None":
        """Return the move from one place to another, or None if they cannot be told apart."""
        a, *before = start.tolist()
        b, *after = end.tolist()
        counts = np.zeros((cores[a].blocks.max() + 1, cores[b].blocks.max() + 1), int)
        sources = cores[a].blocks[np.argsort(before)]
        targets = cores[b].blocks[np.argsort(after)]
        np.add.at(counts, (sources, targets), 1)
        if a == b and counts.trace() == len(before):
            return None
        forth, back = (tuple(map(tuple, each.tolist())) for each in (counts, counts.T))
        return min(cls(a, b, forth), cls(b, a, back))

    @property
    def modes(self) -> tuple[int, int]:
        """The modes at its two ends, which are the same if only labels change."""
        return self.first, self.second

    def links(self, sector: str) -> Floats:
        """Return the share of the flow that joins each node of one mode to each of the other."""
        counts = np.array(self.labels)
        if sector == "free":
            return np.ones((1, 1))
        if sector == "label":
            return counts / counts.sum()
        is_permutation = counts.shape == (counts.sum(),) * 2
        sign = round(np.linalg.det(counts)) if is_permutation else 0
        return (1 + sign * np.array([[1, -1], [-1, 1]])) / 4


def by_move(cores: Cores, ends: Indices) -> dict[Move, Indices]:
    """Return the numbers of the paths that make each move, given their (path, end, place)."""
    kinds: dict[bytes, list[int]] = {}
    for number, places in enumerate(ends):
        kinds.setdefault(places.tobytes(), []).append(number)
    found: dict[Move, list[int]] = {}
    for paths in kinds.values():
        if move := Move.between(cores, *ends[paths[0]]):
            found.setdefault(move, []).extend(paths)
    return {move: np.sort(paths) for move, paths in found.items()}


def _factor(log_flow: Floats) -> tuple[Floats, Floats]:
    """Eliminate all nodes but the last, with no subtraction; return log d and U.

    d_i is node i's flow to the later nodes, once the earlier ones are bypassed. U[x, i] is the
    probability that a chain from x reaches i before any later node. The Laplacian, grounded at
    the last node, has the inverse U diag(1 / d) U'.
    """
    n = len(log_flow)
    log_flow = log_flow.copy()
    log_d = np.empty(n - 1)
    onward = np.zeros((n, n))
    reach = np.eye(n, n - 1)
    for i in range(n - 1):
        later = log_flow[i, i + 1 :]
        log_d[i] = np.logaddexp.reduce(later)
        onward[i, i + 1 :] = np.exp(later - log_d[i])
        bypass = later[:, None] + later - log_d[i]
        log_flow[i + 1 :, i + 1 :] = np.logaddexp(log_flow[i + 1 :, i + 1 :], bypass)
    for i in reversed(range(n - 1)):
        reach[i] += onward[i] @ reach
    return log_d, reach


def log_gaps(log_flow: Floats, log_mass: Floats, groups: Indices) -> Floats:
    """Return a connected chain's log gaps, ascending, among functions of mean 0 in each group.

    ``log_flow`` is symmetric, and each group's function space must be invariant. The smallest gaps
    are the inverse's largest eigenvalues, which keep their relative accuracy. The others come
    from the Laplacian itself, to an absolute 1e-16.
    """
    count = len(log_mass) - len(np.unique(groups))
    if not count:
        return np.zeros(0)
    order = log_mass.argsort(kind="stable")
    log_flow = log_flow[np.ix_(order, order)]
    log_mass = log_mass[order]
    groups = groups[order]
    is_member = groups == np.unique(groups)[:, None]
    log_share = np.where(is_member, log_mass, -np.inf)
    constants = np.exp((log_share - np.logaddexp.reduce(log_share, axis=1, keepdims=True)) / 2)
    basis = np.linalg.svd(constants)[2][len(constants) :]

    log_d, reach = _factor(log_flow)
    with np.errstate(divide="ignore"):
        log_root = np.log(reach) + (log_mass[:, None] - log_d) / 2
    top = log_root.max()
    sizes = np.linalg.svd(basis @ np.exp(log_root - top), compute_uv=False)[:count]
    small = -2 * (top + np.log(np.maximum(sizes, 1e-300)))

    rates = np.exp(np.minimum(log_flow - (log_mass[:, None] + log_mass) / 2, 50))
    np.fill_diagonal(rates, 0.0)
    leaving = np.where(np.eye(len(rates), dtype=bool), -np.inf, log_flow - log_mass[:, None])
    laplacian = np.diag(np.exp(np.minimum(leaving, 50)).sum(axis=1)) - rates
    large = np.log(np.maximum(np.linalg.eigvalsh(basis @ laplacian @ basis.T), 1e-16))
    return np.maximum.accumulate(np.where(sizes > 1e-6 * sizes[0], small, large))


def _widest_paths(log_flow: Floats) -> Floats:
    """Return, for each pair of nodes, the narrowest link on the best path between them."""
    widest = log_flow.copy()
    np.fill_diagonal(widest, np.inf)
    for via in range(len(widest)):
        widest = np.maximum(widest, np.minimum(widest[:, via, None], widest[via]))
    return widest


def _node_shares(core: Core, sector: str) -> Floats:
    """Return the share of a mode's mass that each of its nodes holds, in a sector's chain."""
    if sector == "label":
        return np.bincount(core.blocks) / len(core.blocks)
    if sector == "parity":
        return np.array([0.5, 0.5])
    return np.ones(1)


class _Chain(NamedTuple):
    """One sector's nodes, each with its mode and its share of that; and the links of the moves."""

    modes: Indices
    shares: Floats
    moves: Indices
    ends: tuple[Indices, Indices]
    log_links: Floats

    def flows(self, log_flows: Floats) -> Floats:
        matrix = np.full((len(self.modes),) * 2, -np.inf)
        np.logaddexp.at(matrix, self.ends, log_flows[self.moves] + self.log_links)
        return np.logaddexp(matrix, matrix.T)


class Network:
    """The chains among the cores that these moves make.

    Attributes
    ----------
    merged : set of int
        The modes that count as part of the first, since their moves are unknown or do not join
        them to it. Fewer functions are then tried, so the label-free gaps are still upper bounds.
    """

    def __init__(self, cores: Cores, moves: list[Move], unknown: Collection[int] = ()) -> None:
        self._cores = cores
        self._moves = moves
        joined = sorted({0, *unknown})
        for mode in joined:  # The list grows as the search goes on.
            neighbours = {end for move in moves if mode in move.modes for end in move.modes}
            joined += sorted(neighbours - set(joined))
        unjoined = set(range(len(cores))) - set(joined)
        self.merged = (unjoined | set(unknown)) - {0}
        self._chain = cache(self._lay_out)

    def sectors(self) -> tuple[str, ...]:
        """Return the chains that have eigenvalues of their own."""
        blocks = self._cores[0].blocks
        return SECTORS if len(blocks) > 2 and blocks.max() + 1 == len(blocks) else SECTORS[:2]

    def _lay_out(self, sector: str, merge: bool) -> _Chain:
        modes: list[int] = []
        shares: list[float] = []
        first_node = {}
        for mode, core in enumerate(self._cores):
            if merge and mode in self.merged:
                first_node[mode] = 0
                continue
            first_node[mode] = len(modes)
            for share in _node_shares(core, sector):
                modes.append(mode)
                shares.append(share)
        links = [
            (number, first_node[move.first] + i, first_node[move.second] + j, math.log(share / 2))
            for number, move in enumerate(self._moves)
            for (i, j), share in np.ndenumerate(move.links(sector))
            if share
        ]
        *whole, log_links = np.reshape(links, (-1, 4)).T
        number, i, j = (column.astype(np.int64) for column in whole)
        return _Chain(np.array(modes), np.array(shares), number, (i, j), log_links)

    def importance(self, sectors: Collection[str], log_flows: Floats) -> Floats:
        """Return each move's log flow over that of the best path that does the same; at most 0."""
        found = np.full(len(log_flows), -np.inf)
        for chain in (self._chain(sector, False) for sector in sectors):
            widest = _widest_paths(chain.flows(log_flows))[chain.ends]
            np.maximum.at(found, chain.moves, log_flows[chain.moves] + chain.log_links - widest)
        return found

    def log_bottleneck(self, log_flows: Floats) -> float:
        """Return the log flow of the slowest move that permuting the first mode's labels needs."""
        chain = self._chain("label", False)
        return _widest_paths(chain.flows(log_flows))[0, chain.modes == 0].min()

    def log_gaps(self, sector: str, log_flows: Floats, log_masses: Floats) -> Floats:
        """Return a sector's log gaps, or none if some labelling was never reached."""
        chain = self._chain(sector, True)
        log_masses = log_masses.copy()
        matrix = chain.flows(log_flows)
        if np.isneginf(_widest_paths(matrix)).any():
            return np.zeros(0)
        log_masses[0] = np.logaddexp.reduce(log_masses[[0, *self.merged]])
        log_mass = log_masses[chain.modes] + np.log(chain.shares)
        groups = np.zeros_like(chain.modes) if sector == "free" else chain.modes
        return log_gaps(matrix, log_mass, groups)

    def shares(self, sector: str, log_flows: Floats, log_masses: Floats, least: float) -> Floats:
        """Return the derivative of a sector's least log gap in each log flow. They sum to 1."""
        base = self.log_gaps(sector, log_flows, log_masses)[0]
        step = 0.1
        shares = np.zeros(len(log_flows))
        if self.merged:
            matters = np.ones(len(log_flows), bool)
        else:
            matters = self.importance([sector], log_flows) > math.log(least)
        for n in np.flatnonzero(matters):
            raised = log_flows.copy()
            raised[n] += step
            shares[n] = (self.log_gaps(sector, raised, log_masses)[0] - base) / step
        return shares.clip(0)
