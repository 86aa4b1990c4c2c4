"""Ways to cut each of some groups in two, with about the log-likelihood that each cut gains.

A group comes as its shares (group, row), and as every row's residual from it (group, axis, row),
whitened so that neither the group's width nor its shape can hide anything.
"""

import numpy as np

from ..arrays import Floats
from ..modes.kmeans import pick

_RUNS, _STEPS = 10, 10  # Of each kind of cut, from random members; and of k-means in each run.
_LEAST_VARIANCE = 1e-9  # Of a piece, which may be a heap of equal rows.


def _members(white: Floats, odds: Floats, rng: np.random.Generator) -> Floats:
    """Return the residuals (group, run, axis) of rows that are drawn by these odds."""
    return white.mT[np.arange(len(white))[:, None], pick(odds, rng, _RUNS)]


def _halves(
    white: Floats, squares: Floats, shares: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Cut across valleys by k-means, from the rows nearer to a member than to the centre."""
    sums, size = _members(white, (shares * squares)[:, 0], rng), shares.sum(axis=2)
    count, rest = np.ones_like(size), size + 1.0
    for _ in range(_STEPS):
        # The halves' centres are sums / count and -sums / rest.
        middle = np.vecdot(sums, sums) * (1 / count - 1 / rest) / 2
        half = (sums @ white > middle[..., None]) * shares
        sums, count = half @ white.mT, np.maximum(half.sum(axis=2), 1.0)
        rest = np.maximum(size - count, 1.0)
    within = 1 - np.vecdot(sums, sums) / (count * rest)
    return half, -size / 2 * np.log(4 * np.maximum(within, _LEAST_VARIANCE))


def _cores(
    white: Floats, squares: Floats, shares: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Cut out the rows near the centre or a member, which finds a tight group in a wide one."""
    centres, size = _members(white, shares[:, 0], rng), shares.sum(axis=2) + 1e-300
    centres[:, 0] = 0.0
    distances = squares - 2 * centres @ white + np.vecdot(centres, centres)[..., None]
    logs = np.log(np.maximum(distances, _LEAST_VARIANCE))
    core = (logs < (np.vecdot(logs, shares) / size)[..., None]) * shares
    pieces, d = np.array([core, shares - core]), white.shape[1]
    # One row of the group's own width is added to each piece, so that few rows are never tight.
    counts, sums = pieces.sum(axis=3) + 1, pieces @ white.mT
    variances = (d + np.vecdot(pieces, squares) - np.vecdot(sums, sums) / counts) / (d * counts)
    each_row = np.log(counts / (size + 2)) - d / 2 * np.log(np.maximum(variances, _LEAST_VARIANCE))
    return core, (counts * each_row).sum(axis=0)


def cuts(white: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Return the shares (group, cut, row) of one piece, and each cut's gain (group, cut)."""
    squares, rng = np.einsum("gdi,gdi->gi", white, white)[:, None], np.random.default_rng(0)
    found = [cut(white, squares, shares[:, None], rng) for cut in (_halves, _cores)]
    pieces, gains = (np.concatenate(each, axis=1) for each in zip(*found, strict=True))
    return pieces, gains
