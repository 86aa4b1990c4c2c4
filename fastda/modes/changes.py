"""Bold changes to a state, which sweeps then tidy up. None has to be reversible.

A change frees one component and gives it new rows. The search also *grows* a state, by giving rows
to a new component, and *shrinks* one, by freeing a component. Rows are given in one of three ways:

- a point's nearest neighbours, which finds small and tight groups;
- a piece of another component;
- a piece of its union with another component, which splits the two afresh.

Pieces are cut in the members' *whitened* coordinates. In the data's own, a random direction
would nearly always cut across a long thin group, and never between two that lie side by side.

For regressions, the neighbours are those of a plane through a few rows. A piece is the rows on one
side of their own plane, which parts parallel lines, or on opposite sides at either end of it,
which parts lines that cross.
"""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices
from .kmeans import pick, squared_distances
from .planes import a_few, squared_residuals
from .rows import SearchRows, softmax

_FEWEST_NEIGHBOURS = 3
_NEIGHBOURS_SHARE = 1 / 3  # Of the ways to give rows.
_RADIAL_SHARE = 0.2  # Of cuts. They part a core from its tails, for groups with one centre.
_RIDGE = 1e-6  # On a covariance, relative to its trace, so that flat directions are not blown up.


def _either(favoured: Indices, odds: Floats, rng: np.random.Generator) -> Indices:
    """Take the favoured choice half of the time, and otherwise one by the odds."""
    return np.where(rng.random(len(odds)) < 0.5, favoured, pick(odds, rng)[:, 0])


def _neighbours(
    rows: SearchRows, fit: Floats, k: int, rng: np.random.Generator
) -> NDArray[np.bool_]:
    """Mark (state, row) the rows nearest to a point, which is often a badly fitted one."""
    states, n = fit.shape
    surprise = np.exp(fit.min(axis=1, keepdims=True) - fit)
    centres = _either(pick(surprise, rng)[:, 0], np.ones_like(fit), rng)
    distances = squared_distances(rows.points[centres], rows.points)
    if rows.has_response:
        through = a_few(np.sqrt(surprise), rows.points.shape[1], rng)
        distances = squared_residuals(rows.points, through)
    most = max(n / k, _FEWEST_NEIGHBOURS)
    sizes = _FEWEST_NEIGHBOURS * (most / _FEWEST_NEIGHBOURS) ** rng.random(states)
    radius = np.sort(distances, axis=1)[np.arange(states), np.minimum(sizes, n).astype(int) - 1]
    return distances <= radius[:, None]


def _directions(white: Floats, reach: Floats, rng: np.random.Generator) -> Floats:
    """Return a direction (state, axis) for each cut, given each row's share times its |z|^2.

    Two groups of unequal size are skewed along E[|z|^2 z]. Two of like size have short tails along
    the least eigenvector of E[|z|^2 z z']. Each is taken a third of the time, as is a random one.
    """
    states, d, _ = white.shape
    of_tails = np.linalg.eigh((white * reach[:, None]) @ white.mT).eigenvectors[..., 0]
    choices = np.array([np.matvec(white, reach), of_tails, rng.standard_normal((states, d))])
    return choices[rng.integers(3, size=states), np.arange(states)]


def _cut(rows: SearchRows, members: Floats, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Mark (state, row) the rows on one side of a plane or sphere through the members."""
    points, states, d = rows.points, len(members), rows.points.shape[1]
    weight = (members + 1e-12) / (members + 1e-12).sum(axis=1, keepdims=True)
    centred = points.T - (weight @ points)[..., None]
    covariance = (centred * weight[:, None]) @ centred.mT
    ridge = _RIDGE * np.trace(covariance, axis1=1, axis2=2) + 1e-300
    root = np.linalg.cholesky(covariance + ridge[:, None, None] * np.eye(d))
    white = np.linalg.inv(root) @ centred
    squares = np.einsum("sdi,sdi->si", white, white)
    along = np.vecmat(_directions(white, weight * squares, rng), white)
    if rows.has_response:  # The last whitened coordinate is the residual.
        along = white[:, -1] * np.where(rng.random((states, 1)) < 0.5, 1.0, np.sign(along))
    radial = rng.random((states, 1)) < _RADIAL_SHARE
    position = np.where(radial, squares, along)
    # The cut goes through the centre, or through a member for pieces of unequal size.
    through_member = np.take_along_axis(position, pick(weight, rng), axis=1)
    centre = np.vecdot(weight, position)[:, None]
    return position > np.where(rng.random((states, 1)) < 0.5, centre, through_member)


def _losses(rows: SearchRows, shares: Floats) -> Floats:
    """Return the log-likelihood (state, component) that would be lost with each component."""
    return -np.log((1 + 1e-12 - shares).astype(np.float32)) @ rows.stands_for


def _refilled(
    rows: SearchRows,
    shares: Floats,
    fit: Floats,
    freed: Indices,
    donor: Indices,
    by_neighbours: NDArray[np.bool_],
    rng: np.random.Generator,
) -> Floats:
    """Give each state's freed component a piece of its donor, or neighbours; return the totals."""
    each, by_cut = np.arange(len(shares)), ~by_neighbours
    members, piece = shares[each[by_cut], donor[by_cut]], np.empty_like(fit)
    piece[by_cut] = np.where(_cut(rows, members, rng), members, 0.0)
    shares[by_cut, donor[by_cut]] -= piece[by_cut]
    piece[by_neighbours] = near = _neighbours(rows, fit[by_neighbours], shares.shape[1], rng)
    shares[by_neighbours] = np.where(near[:, None], 0.0, shares[by_neighbours])
    shares[each, freed] = piece
    return rows.totals(shares)


def changed(rows: SearchRows, weighted: Floats, rng: np.random.Generator) -> Floats:
    """Return the totals after a random change to each state, given its weighted coefficients."""
    (states, k, _), each = weighted.shape, np.arange(len(weighted))
    logits = rows.logits(weighted)
    fit, before = logits.max(axis=1), softmax(logits)

    # Free a component: often the one whose rows the others would take over most cheaply.
    freed = _either(_losses(rows, before).argmin(axis=1), np.ones((states, k)), rng)
    logits[each, freed] = -np.inf
    shares = softmax(logits)
    heirs = np.matvec(shares, before[each, freed])
    others = np.arange(k) != freed[:, None]

    kind = rng.integers(3, size=states)
    by_neighbours, afresh = kind == 0, kind == 1
    largest = pick(np.where(others, shares.sum(axis=2), 0.0), rng)[:, 0]
    donor = _either(np.where(afresh, heirs.argmax(axis=1), largest), others.astype(float), rng)
    shares[afresh] = before[afresh]
    shares[afresh, donor[afresh]] += before[afresh, freed[afresh]]
    return _refilled(rows, shares, fit, freed, donor, by_neighbours, rng)


def grown(rows: SearchRows, weighted: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Return so many totals that have a component more than one state. The donors take turns."""
    k, logits = len(weighted), rows.logits(weighted[None])
    shares = np.zeros((count, k + 1, logits.shape[2]))
    shares[:, :k] = softmax(logits)
    fit, donor = logits.max(axis=1).repeat(count, axis=0), np.resize(rng.permutation(k), count)
    by_neighbours = rng.random(count) < _NEIGHBOURS_SHARE
    return _refilled(rows, shares, fit, np.full(count, k), donor, by_neighbours, rng)


def shrunk(rows: SearchRows, weighted: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Return so many totals that lack one of a state's components, the less needed more often."""
    k, logits = len(weighted), rows.logits(weighted[None])
    losses = _losses(rows, softmax(logits))[0]
    freed = np.argsort(losses * rng.exponential(size=k))[:count]
    return rows.totals(softmax(np.array([np.delete(logits[0], j, axis=0) for j in freed])))
