"""Rough stand-ins for data with holes or outliers, on which priors and searches are planned."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices

_FENCE = 3.0  # Interquartile ranges beyond the quartiles.
_ROUNDS, _MOST_DONORS = 8, 500
_POOL = 10  # Donors, among which the rows that have one nearest donor are shared.
_RIDGE = 1e-6

_NU, _STEPS = 2.0, 20  # Of the one t component by which far rows are judged.
# A row is far if its squared distance is so many times that within which most rows lie. In one
# normal column that is 3.7 standard deviations. At most a tenth of the rows can be far.
_TIMES, _MOST = 5.0, 0.9


def _standardised(values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the values as scores, the same pulled in to the fences, the centre and the unit."""
    lower, upper = np.nanquantile(values, [0.25, 0.75], axis=0)
    reach = np.where(upper > lower, _FENCE * (upper - lower), np.inf)
    clipped = np.clip(values, lower - reach, upper + reach)
    centre, spread = np.nanmean(clipped, axis=0), np.nanstd(clipped, axis=0)
    unit = np.where(spread > 0, spread, 1.0)
    return (values - centre) / unit, (clipped - centre) / unit, centre, unit


def _precision(centred: Floats, weights: Floats | float = 1.0) -> Floats:
    m, d = centred.shape
    ridge = _RIDGE + max(2 * d / m - 1, 0)  # Too few rows cannot show the correlations.
    return np.linalg.inv((centred.T * weights) @ centred / m + ridge * np.eye(d))


def _in_turn(distances: Floats, column: int) -> Indices:
    """Choose a donor for each row of (taker, donor). Takers that share their nearest take the next.

    A group that lacks a column has one nearest donor, whose residual alone would make it flat.
    """
    pool = np.argsort(distances, axis=1, kind="stable")[:, :_POOL]
    order = np.random.default_rng(column).permutation(len(pool))
    order = order[np.argsort(pool[order, 0], kind="stable")]
    nearest, place = pool[order, 0], np.empty(len(pool), np.intp)
    place[order] = np.arange(len(pool)) - np.searchsorted(nearest, nearest)
    return pool[np.arange(len(pool)), place % pool.shape[1]]


def filled_in(values: Floats) -> Floats:
    """Fill each hole with its regression on the other columns, plus a near row's residual.

    The regression keeps a thin group thin, and the residual keeps the row in a group, where a mean
    would put it between them: Schenker and Taylor (1996), Comput. Statist. Data Anal. 22, 425-446.
    """
    is_missing = np.isnan(values)
    if not is_missing.any():
        return values
    values = np.where(is_missing.all(axis=0), 0.0, values)
    is_missing = np.isnan(values)
    _, scores, centre, unit = _standardised(values)
    scores, is_seen = np.nan_to_num(scores), (~is_missing).astype(float)
    donors = {}
    for c in np.flatnonzero(is_missing.any(axis=0)).tolist():
        takers, givers = np.flatnonzero(is_missing[:, c]), np.flatnonzero(~is_missing[:, c])
        givers = givers[:: len(givers) // _MOST_DONORS + 1]
        a, b, has_a, has_b = scores[takers], scores[givers], is_seen[takers], is_seen[givers]
        squares = a**2 @ has_b.T + has_a @ (b**2).T - 2 * a @ b.T
        unshared = has_a.sum(axis=1, keepdims=True) - has_a @ has_b.T  # Each is a unit apart.
        turn = 1e-6 * ((takers[:, None] * 7 + np.arange(len(givers))) % len(givers)) / len(givers)
        donors[c] = givers[_in_turn(squares.round(5) + unshared + turn, c)]
    for _ in range(_ROUNDS):
        precision = _precision(scores - scores.mean(axis=0))
        for c, donor in donors.items():
            residuals = scores @ precision[c] / precision[c, c]
            scores[is_missing[:, c], c] += residuals[donor] - residuals[is_missing[:, c]]
    return np.where(is_missing, centre + unit * scores, values)


def remoteness(values: Floats) -> Floats:
    """Return each complete row's distance from the rest, on a scale where over 1 is far."""
    scores, clipped, _, _ = _standardised(values)
    centre, d = clipped.mean(axis=0), values.shape[1]
    precision = _precision(clipped - centre)
    for _ in range(_STEPS):
        distances = np.vecdot((scores - centre) @ precision, scores - centre)
        weights = (_NU + d) / (_NU + distances)
        centre = weights @ scores / weights.sum()
        precision = _precision(scores - centre, weights / weights.mean())
    usual = np.quantile(distances, _MOST, method="lower")
    return np.sqrt(distances / (_TIMES * usual)) if usual > 1e-9 else np.zeros(len(values))


def is_blank(values: Floats) -> NDArray[np.bool_]:
    """Mark the rows that have no value at all."""
    return np.asarray(np.isnan(values.reshape(len(values), -1)).all(axis=1))
