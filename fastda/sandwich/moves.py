"""The middle step of a sandwich chain on a finite space: a transition matrix R on y."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Indices

ROUNDING = 1e-9  # Allowed in a matrix that the user has computed.
NOT_IDEMPOTENT = "The move is not idempotent, so Theorem 1 does not cover this chain."


def checked_table(name: str, value: Any) -> Floats:
    """Return a copy of a matrix whose entries are finite and not negative."""
    try:
        matrix = np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be a matrix of numbers: {error}") from error
    if matrix.ndim != 2 or not matrix.size:
        raise ValueError(f"{name} must be a matrix, not of shape {matrix.shape}")
    if len(bad := np.argwhere(~(np.isfinite(matrix) & (matrix >= 0)))):
        i, j = bad[0]
        raise ValueError(
            f"{name}[{i}, {j}] is {matrix[i, j]}: entries must be finite and not negative"
        )
    return matrix


def checked_move(value: Any, states: int) -> Floats:
    """Return a transition matrix on so many values of y."""
    move = checked_table("move", value)
    if move.shape != (states, states):
        raise ValueError(
            f"move must be {states} x {states}, to match the values of y, not {move.shape}"
        )
    if len(bad := np.flatnonzero(np.abs(move.sum(axis=1) - 1) > ROUNDING)):
        raise ValueError(f"row {bad[0]} of move sums to {move[bad[0]].sum():.12g}, not 1")
    return move


def symmetrised(matrix: Floats) -> Floats:
    """Return sqrt(pi_i / pi_j) P_ij for a reversible P. It is sqrt(P_ij P_ji), and needs no pi."""
    root = np.sqrt(matrix)
    return root * root.T


class FiniteMove(NamedTuple):
    """A move, and what it says of a y-marginal that is not known.

    The move splits the states into blocks that it never leaves. Since pi_i R_ij = pi_j R_ji, it
    fixes the law within each block. If it is idempotent, it draws afresh from that law.
    """

    matrix: Floats  # (state, state)
    block: Indices  # (state,)
    log_within: Floats  # (state,): log P(y | its block).
    idempotent: bool

    @classmethod
    def staying(cls, states: int) -> "FiniteMove":
        """Return the DA chain's move, which leaves y as it is."""
        return cls(np.eye(states), np.arange(states), np.zeros(states), True)

    @classmethod
    def of(cls, value: Any, states: int) -> "FiniteMove":
        """Return a user's move, or refuse one that is reversible for no law at all."""
        from scipy.sparse import csgraph, csr_array

        matrix = checked_move(value, states)
        is_step = matrix > 0
        if len(one_way := np.argwhere(is_step & ~is_step.T)):
            i, j = one_way[0]
            raise ValueError(f"move is not reversible: it goes from y = {i} to y = {j}, never back")

        logs = np.log(matrix, out=np.zeros_like(matrix), where=is_step)
        log_ratio = logs - logs.T  # log(pi_j / pi_i), wherever the move steps from i to j.
        graph, log_within = csr_array(is_step), np.zeros(states)
        block = csgraph.connected_components(graph, directed=False)[1]
        for first in np.unique(block, return_index=True)[1]:
            members, parent = csgraph.breadth_first_order(graph, first)
            for y in members[1:]:
                log_within[y] = log_within[parent[y]] + log_ratio[parent[y], y]
            log_within[members] -= np.logaddexp.reduce(log_within[members])

        mismatch = np.abs(log_within[:, None] + log_ratio - log_within)
        if len(bad := np.argwhere(mismatch * np.minimum(matrix, matrix.T) > ROUNDING)):
            raise ValueError(
                f"move is not reversible: a cycle through y = {bad[0, 0]} and y = {bad[0, 1]} "
                "is likelier in one direction than in the other"
            )
        redraw = (block[:, None] == block) * np.exp(log_within)
        return cls(matrix, block, log_within, np.allclose(matrix, redraw, rtol=0, atol=ROUNDING))

    def between_blocks(self, matrix: Floats) -> Floats:
        """Add up a matrix on the states to one on the blocks."""
        from scipy.sparse import csr_array

        states = len(self.block)
        if self.block.max() == states - 1:  # Each state is a block.
            return matrix
        members = csr_array((np.ones(states), (self.block, np.arange(states))))
        return members @ (members @ matrix.T).T

    def around(self, conjugate: Floats) -> Floats:
        """Return the sandwich chain on y, given the DA chain's K: R K R, or else K R."""
        moved = conjugate @ self.matrix
        return self.matrix @ moved if self.idempotent else moved
