"""The reversible chain that fits a noisy estimate of K, and its eigenvalues.

Row i has n_i draws, which give the *counts* c_ij = n_i K_ij. Both c_ij and c_ji measure the flow
F_ij = pi_i K_ij = pi_j K_ji, and the larger measures it better. So they are pooled, as for the
mixtures in `spectral.matrix.flows`:

    F_ij = (c_ij + c_ji) / (n_i / pi_i + n_j / pi_j).

Here pi is not known. It is taken as the law for which each row of F sums to pi_i, which makes this
the maximum likelihood estimate of a reversible chain from counts. Unlike the stationary law of the
raw estimate, it rests on the counts that are large, whether or not their rows are rare.
"""

import numpy as np

from ..arrays import Floats
from .moves import FiniteMove, symmetrised
from .rows import LEAST_ENTRY

_PANEL = 64  # States that are eliminated between two matrix products. It changes only the speed.
_SETTLED, _MOST_STEPS = 1e-7, 50  # In log pi. A reversible chain takes about five steps.
_RIVALRY = 16  # The power that gives an eigenvalue 4% under the first half of its weight.
_TINY_GAP = 1e-8  # The rounding of an eigenvalue, about 1e-15, would show in a smaller gap.


def _eliminate(rates: Floats) -> tuple[Floats, Floats]:
    """Remove the states of a chain one by one, by the method of Grassmann, Taksar and Heyman.

    It never subtracts, so the smallest results are as accurate as the largest. Once the states
    before k are gone, ``leaving[k]`` is the rate out of k, ``table[k, k + 1:]`` the law of where
    it goes, and ``table[k + 1:, k]`` the rates into it. The diagonal is not used.
    """
    n, table = len(rates), np.maximum(rates, LEAST_ENTRY)
    leaving = np.empty(n - 1)
    for first in range(0, n - 1, _PANEL):
        end = min(first + _PANEL, n - 1)
        for k in range(first, end):
            gone, later = slice(first, k), slice(k + 1, n)
            table[k, later] += table[k, gone] @ table[gone, later]
            table[later, k] += table[later, gone] @ table[gone, k]
            leaving[k] = table[k, later].sum()
            table[k, later] /= leaving[k]
        table[end:, end:] += table[end:, first:end] @ table[first:end, end:]
    return table, leaving


def _log_stationary(rates: Floats) -> Floats:
    """Return the log of a chain's stationary law, up to a constant."""
    table, leaving = _eliminate(rates)
    logs = np.zeros(len(rates))
    for k in reversed(range(len(leaving))):
        inflows = logs[k + 1 :] + np.log(table[k + 1 :, k])
        largest = inflows.max()
        logs[k] = largest + np.log(np.exp(inflows - largest).sum()) - np.log(leaving[k])
    return logs


def _shares(counts: Floats, log_pi: Floats) -> Floats:
    """Return the share of c_ij + c_ji that pi expects in c_ji, as (i, j).

    So c_ij times its share estimates the same number as c_ji times its own.
    """
    log_effort = np.log(counts.sum(axis=1)) - log_pi
    with np.errstate(over="ignore"):
        return 1 / (1 + np.exp(log_effort[:, None] - log_effort))


def improved_law(counts: Floats, move: FiniteMove, log_pi: Floats) -> Floats:
    """Take one step towards the fitted log pi, which keeps the move's law within each block.

    At the solution, the counts times their shares balance into and out of each block. As rates,
    they then have a uniform stationary law. Otherwise it is the factor by which to correct pi.
    """
    rates = move.between_blocks(np.maximum(counts, LEAST_ENTRY) * _shares(counts, log_pi))
    log_pi = log_pi + _log_stationary(rates)[move.block]
    return log_pi - np.logaddexp.reduce(log_pi)


def fitted_law(counts: Floats, move: FiniteMove) -> Floats:
    """Return the fitted log pi."""
    log_pi = move.log_within
    for _ in range(_MOST_STEPS):
        previous, log_pi = log_pi, improved_law(counts, move, log_pi)
        if np.abs(log_pi - previous).max() < _SETTLED:
            break
    return log_pi


def pooled(counts: Floats, log_pi: Floats) -> Floats:
    """Return the estimate of K that is reversible for pi. Its diagonal makes each row sum to 1."""
    chain = (counts + counts.T) * _shares(counts, log_pi).T / counts.sum(axis=1, keepdims=True)
    np.fill_diagonal(chain, 0)
    np.fill_diagonal(chain, 1 - chain.sum(axis=1))
    return chain


def _laplacian(chain: Floats) -> Floats:
    """Return I - K in symmetric form, from the entries off the diagonal alone."""
    rates = chain.copy()
    np.fill_diagonal(rates, 0)
    return np.diag(rates.sum(axis=1)) - symmetrised(rates)


def _tiny_gap(chain: Floats, pi: Floats) -> float:
    """Return a reversible chain's gap to full relative accuracy, however small it is.

    Without the likeliest state, I - K in symmetric form is U' D U, whose factors come from the
    elimination. With the constant projected out, U^-1 D^-1/2 has the norm 1 / sqrt(gap).
    """
    from scipy.linalg import solve_triangular

    order = np.argsort(pi)
    table, leaving = _eliminate(chain[np.ix_(order, order)])
    steps = np.triu(symmetrised(table), 1)[:-1, :-1] / np.sqrt(leaving)[:, None]
    factor = solve_triangular(-steps, np.diag(leaving**-0.5), unit_diagonal=True)
    factor, root = np.vstack([factor, np.zeros(len(leaving))]), np.sqrt(pi[order])
    return float(np.linalg.norm(factor - np.outer(root, root @ factor), 2) ** -2)


def gaps_of(counts: Floats, move: FiniteMove, log_pi: Floats) -> Floats:
    """Return 1 - eigenvalue, ascending, for the pooled chain with its move, without the trivial 0.

    An idempotent move leaves a chain on its blocks, and eigenvalues of exactly 0 that are left out.
    """
    chain = pooled(counts, log_pi)
    if not move.idempotent:  # K R has the eigenvalues of K^1/2 R K^1/2, which is symmetric.
        gaps, vectors = np.linalg.eigh(_laplacian(chain))
        half = vectors * np.sqrt(np.maximum(1 - gaps, 0))
        return 1 - np.linalg.eigvalsh(half.T @ symmetrised(move.matrix) @ half)[-2::-1]

    chain = move.between_blocks(np.exp(move.log_within)[:, None] * chain)
    gaps = np.linalg.eigvalsh(_laplacian(chain))[1:]
    if len(gaps) and gaps[0] < _TINY_GAP:
        gaps[0] = _tiny_gap(chain, np.bincount(move.block, np.exp(log_pi)).astype(float))
    return np.maximum.accumulate(gaps)


def slow_mass(counts: Floats, move: FiniteMove, log_pi: Floats) -> Floats:
    """Return each state's share in the variance of the leading eigenfunction, and of its rivals.

    It says which rows decide the leading eigenvalue. They can be very rare states.
    """
    root, middle = np.exp(log_pi / 2), symmetrised(move.matrix)
    chain = np.eye(len(root)) - _laplacian(pooled(counts, log_pi)) - 2 * np.outer(root, root)
    values, vectors = np.linalg.eigh(middle @ chain @ middle)
    values = np.maximum(values[1:], _TINY_GAP)  # The first is the constant's, now at -1.
    mass = vectors[:, 1:] ** 2 @ (values / values[-1]) ** _RIVALRY
    return mass / mass.sum()
