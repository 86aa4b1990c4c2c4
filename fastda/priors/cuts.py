"""Ways to cut each of some groups in two, with about the log-likelihood that each cut gains.

A group comes as its shares (group, row), and as every row's residual from it (group, axis, row),
whitened so that neither the group's width nor its shape can hide anything.
"""

import numpy as np

from ..arrays import Floats
from ..modes.kmeans import pick

_RUNS, _STEPS = 10, 10  # Of each kind of cut, from random members; and of k-means in each run.
# Of so many planes through random members, one is likely to lie in a third of a group's rows.
# With more axes that would take too many.
_PLANES, _MOST_AXES = 40, 3
_LEAST_VARIANCE = 1e-9  # Of a piece, which may be a heap of equal rows.


def _members(white: Floats, odds: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Return the residuals (group, member, axis) of rows that are drawn by these odds."""
    return white.mT[np.arange(len(white))[:, None], pick(odds, rng, count)]


def _halves(
    white: Floats, squares: Floats, shares: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Cut across valleys by k-means, from the rows nearer to a member than to the centre."""
    sums, size = _members(white, (shares * squares)[:, 0], _RUNS, rng), shares.sum(axis=2)
    count, rest = np.ones_like(size), size + 1.0
    for _ in range(_STEPS):
        # The halves' centres are sums / count and -sums / rest.
        middle = np.vecdot(sums, sums) * (1 / count - 1 / rest) / 2
        half = (sums @ white > middle[..., None]) * shares
        sums, count = half @ white.mT, np.maximum(half.sum(axis=2), 1.0)
        rest = np.maximum(size - count, 1.0)
    within = 1 - np.vecdot(sums, sums) / (count * rest)
    return half, -size / 2 * np.log(4 * np.maximum(within, _LEAST_VARIANCE))


def _nearest(distances: Floats, shares: Floats) -> Floats:
    """Return the shares of the rows whose squared distance is under its geometric mean."""
    logs = np.log(np.maximum(distances, _LEAST_VARIANCE))
    mean = np.vecdot(logs, shares) / (shares.sum(axis=2) + 1e-300)
    return np.asarray((logs < mean[..., None]) * shares)


def _gains(counts: Floats, scatters: Floats, axes: int) -> Floats:
    """Return the gain from two pieces that have these sums of squares over so many axes.

    One row of the group's own width is added to each piece, so that few rows are never tight.
    """
    counts = counts + 1
    variances = np.maximum((scatters / axes + 1) / counts, _LEAST_VARIANCE)
    each_row = np.log(counts / counts.sum(axis=0)) - axes / 2 * np.log(variances)
    return np.asarray((counts * each_row).sum(axis=0))


def _cores(
    white: Floats, squares: Floats, shares: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Cut out the rows near the centre or a member, which finds a tight group in a wide one."""
    centres = _members(white, shares[:, 0], _RUNS, rng)
    centres[:, 0] = 0.0
    core = _nearest(squares - 2 * centres @ white + np.vecdot(centres, centres)[..., None], shares)
    pieces = np.array([core, shares - core])
    counts, sums = pieces.sum(axis=3), pieces @ white.mT
    scatters = np.vecdot(pieces, squares) - np.vecdot(sums, sums) / (counts + 1)
    return core, _gains(counts, scatters, white.shape[1])


def _slabs(white: Floats, shares: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Cut out the rows near a plane through some members, which finds a flat group."""
    groups, d, _ = white.shape
    through = _members(white, shares[:, 0], _PLANES * d, rng).reshape(groups, _PLANES, d, d)
    centred = through - through.mean(axis=2, keepdims=True)
    normals = np.linalg.eigh(centred.mT @ centred).eigenvectors[..., 0]
    distances = (normals @ white - np.vecdot(normals, through[:, :, 0])[..., None]) ** 2
    slab = _nearest(distances, shares)
    pieces = np.array([slab, shares - slab])
    return slab, _gains(pieces.sum(axis=3), np.vecdot(pieces, distances), 1)


def cuts(white: Floats, shares: Floats) -> tuple[Floats, Floats]:
    """Return the shares (group, cut, row) of one piece, and each cut's gain (group, cut)."""
    squares, rng = np.einsum("gdi,gdi->gi", white, white)[:, None], np.random.default_rng(0)
    found = [cut(white, squares, shares[:, None], rng) for cut in (_halves, _cores)]
    if 1 < white.shape[1] <= _MOST_AXES:
        found.append(_slabs(white, shares[:, None], rng))
    pieces, gains = (np.concatenate(each, axis=1) for each in zip(*found, strict=True))
    return pieces, gains
