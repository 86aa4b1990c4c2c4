"""The plane in which a mixture's components lie farthest apart.

It is a pair of columns, unless a pair of directions does clearly better. With the data whitened,
B the covariance of the components' means, and S_j a component's covariance, whose weighted mean
is W, the directions are the leading eigenvectors of

    B^2 + sum_j weight_j (S_j - W)^2,

so that differences in shape count as well as those in place. The idea is that of Scrucca (2010),
Statistics and Computing 20, 471-484.
"""

import itertools

import numpy as np

from ...arrays import Floats

_MOST_CANDIDATES = 12  # Columns, all of whose pairs are tried.
_WORTH_DIRECTIONS = 0.03  # The share of rows that they must place better, being harder to read.
_RIDGE = 1e-6  # For standardised columns that are constant within a component.

# The eye blurs points over about this share of an axis. So components are not seen apart where
# a skewed column or an outlier crowds them into a corner.
_BLUR = 0.06


def _spreads(points: Floats, shares: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the weights, means and covariances that these shares (row, component) give."""
    sizes = shares.sum(axis=0) + 1e-12
    means = shares.T @ points / sizes[:, None]
    covariances = [
        (share * (points - mean).T) @ (points - mean) / size
        for share, mean, size in zip(shares.T, means, sizes, strict=True)
    ]
    return sizes / sizes.sum(), means, np.array(covariances)


def _agreement(points: Floats, shares: Floats) -> float:
    """Return the share of rows that blurred normal curves here give to their own components."""
    weights, means, covariances = _spreads(points, shares)
    covariances += np.diag((_BLUR * np.ptp(points, axis=0)) ** 2 + _RIDGE)
    offsets = points - means[:, None]
    distances = (offsets @ np.linalg.inv(covariances) * offsets).sum(axis=2)
    logits = np.log(weights) - 0.5 * (np.linalg.slogdet(covariances)[1] + distances.T)
    odds = np.exp(logits - logits.max(axis=1, keepdims=True))
    return float((shares * odds / odds.sum(axis=1, keepdims=True)).sum() / shares.sum())


def _directions(points: Floats, shares: Floats) -> Floats:
    variances, axes = np.linalg.eigh(np.cov(points.T, aweights=shares.sum(axis=1)))
    whitening = axes / np.sqrt(variances + _RIDGE)
    weights, means, covariances = _spreads(points @ whitening, shares)
    means -= weights @ means
    between = (weights * means.T) @ means
    excess = covariances - np.tensordot(weights, covariances, 1)
    contrast = between @ between + np.tensordot(weights, excess @ excess, 1)
    return whitening @ np.linalg.eigh(contrast)[1][:, :-3:-1]


def most_telling(points: Floats, shares: Floats, most: int) -> list[int]:
    """Return the columns in which the components' means differ most, against the spread."""
    explained = []
    for values in points.T:
        is_seen = ~np.isnan(values)
        seen, sizes = shares[is_seen], shares[is_seen].sum(axis=0) + 1e-12
        centred = values[is_seen] - values[is_seen].sum() / max(is_seen.sum(), 1)
        between = ((centred @ seen) ** 2 / sizes).sum()
        explained.append(between / (centred**2 @ seen.sum(axis=1) + 1e-300))
    return sorted(np.argsort(np.negative(explained), kind="stable")[:most].tolist())


def best_plane(points: Floats, shares: Floats) -> tuple[list[int], Floats | None]:
    """Return the best pair of columns and None, or else every column and two directions."""
    unit = np.where((spread := points.std(axis=0)) > 0, spread, 1.0)
    points = (points - points.mean(axis=0)) / unit
    candidates = most_telling(points, shares, _MOST_CANDIDATES)
    pairs = [list(pair) for pair in itertools.combinations(candidates, 2)]
    scores = [_agreement(points[:, pair], shares) for pair in pairs]
    # Some direction separates any groups of few rows in many columns.
    if max(scores) < 1 - _WORTH_DIRECTIONS and len(points) > 4 * len(unit):
        directions = _directions(points, shares)
        if _agreement(points @ directions, shares) > max(scores) + _WORTH_DIRECTIONS:
            return list(range(len(unit))), directions / unit[:, None]
    return pairs[int(np.argmax(scores))], None
