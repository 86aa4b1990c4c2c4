"""Passes over the rows of a transition matrix, which is stored one row for each orbit.

``root`` is the square root of each state's stationary probability, and ``log_root`` its
logarithm, for states so improbable that the root underflows.
"""

import math

import numpy as np
from numba import types
from numpy.typing import NDArray

from ...arrays import Floats, Indices, Singles
from ..compile import helper, kernel, reads, reduction, writes

_VECTOR, _INDICES = reads(types.float64, 1), reads(types.int64, 1)
_ROWS = writes(types.float32, 2)

# Rates beyond the square of this ratio are 0 for every purpose, and would overflow.
_WIDEST = math.exp(60.0)


@kernel(reads(types.float32, 2), _INDICES, _INDICES, _VECTOR, _VECTOR, _ROWS, _ROWS)
def fold_batches(
    batches: Singles,
    row: Indices,
    slot: Indices,
    share: Floats,
    contrast: Floats,
    mean: Singles,
    noise: Singles,
) -> None:
    """Move each row's running mean towards a batch, and add their difference to its noise."""
    for b in range(len(batches)):
        batch, running, summed = batches[b], mean[row[b]], noise[slot[b]]
        step, weight = np.float32(share[b]), np.float32(contrast[b])
        for y in range(len(batch)):
            difference = batch[y] - running[y]
            running[y] += step * difference
            summed[y] += weight * difference


@helper
def _root_ratios(root: Floats, log_root: Floats, state: int, out: Floats) -> None:
    """Fill ``root[state] / root``."""
    if root[state] > 1e-200:
        for y in range(len(out)):
            out[y] = min(max(root[state] / root[y], 1.0 / _WIDEST), _WIDEST)
    else:
        for y in range(len(out)):
            out[y] = min(max(math.exp(log_root[state] - log_root[y]), 1.0 / _WIDEST), _WIDEST)


@reduction
def _weigh_row(
    row: Singles, ratio: Floats, draws: Floats, state: int, size: float, arriving: Floats
) -> float:
    leaving, draws_here = 0.0, draws[state]
    row[state] = 0.0
    for y in range(len(row)):
        weighed = row[y] * draws_here * ratio[y] / (draws_here + draws[y] * ratio[y] * ratio[y])
        rounded = np.float32(weighed if abs(weighed) > 1e-36 else 0.0)
        row[y] = rounded
        leaving += rounded / ratio[y]
        arriving[y] += size * rounded * ratio[y]
    return leaving


@kernel(
    _ROWS, _INDICES, _VECTOR, _VECTOR, _VECTOR, _VECTOR, writes(types.float64, 1), allocates=True
)
def weigh_rows(
    rows: Singles,
    state: Indices,
    size: Floats,
    root: Floats,
    log_root: Floats,
    draws: Floats,
    escape: Floats,
) -> None:
    """Turn transition probabilities, in place, into half of the symmetrised flows.

    Row r belongs to ``state[r]``, in an orbit of ``size[r]`` states. Each orbit's rate of
    escape, times its size, is added to ``escape``, spread over the orbit's states.
    """
    ratio = np.empty(len(root))
    for r in range(len(rows)):
        _root_ratios(root, log_root, state[r], ratio)
        leaving = _weigh_row(rows[r], ratio, draws, state[r], size[r], escape)
        escape[state[r]] += size[r] * leaving


@reduction
def _row_energy(rate: Floats, ratio: Floats, x: Floats, state: int) -> tuple[float, float]:
    energy, at_state, elsewhere = 0.0, 0.0, 0.0
    for y in range(len(rate)):
        difference = x[state] - x[y] * ratio[y]
        push = rate[y] * difference
        energy += push * difference
        at_state += push
        elsewhere += (push * ratio[y]) ** 2
    return energy, at_state * at_state + elsewhere


@kernel(
    reads(types.float32, 2),
    _INDICES,
    reads(types.boolean, 2),
    _VECTOR,
    _VECTOR,
    reads(types.float64, 3),
    writes(types.float64, 3),
    allocates=True,
)
def add_energies(
    rows: Singles,
    state: Indices,
    used: NDArray[np.bool_],
    root: Floats,
    log_root: Floats,
    x: Floats,
    out: Floats,
) -> None:
    """Add each weighed row's part of x' L x to ``out[0]``, and of |L x|^2 to ``out[1]``.

    ``x`` is (relabelling, vector, state), and ``used`` (relabelling, row) picks one
    relabelling for each state of a row's orbit. Everything is summed from differences,
    so a tiny result keeps its relative accuracy.
    """
    ratio, rate = np.empty(len(root)), np.empty(len(root))
    for r in range(len(rows)):
        _root_ratios(root, log_root, state[r], ratio)
        for y in range(len(rate)):
            rate[y] = rows[r, y] / ratio[y]
        for p in range(len(x)):
            if not used[p, r]:
                continue
            for v in range(x.shape[1]):
                energy, residual = _row_energy(rate, ratio, x[p, v], state[r])
                out[0, r, v] += energy
                out[1, r, v] += residual
