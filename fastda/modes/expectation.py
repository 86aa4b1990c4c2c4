"""The E step for rows that a sweep completes at random: see `kernels.allocation.completed`.

Write a component's exponent as Q(x) = c + l'x - x' P x / 2. A row lacks the values M, and x* is the
row with those at their conditional mean, where Q is largest. Given the component,

    E[u] = (nu + d - |M|) / (nu - 2 Q(x*)),  or 1 if it is normal;
    E[u x] = E[u] x*;
    E[u x x'] = E[u] x* x*' + the inverse of P[M, M], in the rows and columns M.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..data.stand_ins import is_blank
from ..kernels.allocation.completed import FIRST_VALUE, MISSING, NU
from ..models.observations import chunks
from ..models.problem import Problem


class Expected(NamedTuple):
    """The log-likelihood L(C), less the base measure, and the mean of the totals under C."""

    log_likelihood: float
    totals: Floats  # (component, total)


def normalised(logits: Floats) -> tuple[Floats, Floats]:
    """Turn logits (component, row) into probabilities, in place. Also return the log densities."""
    top = logits.max(axis=0)
    logits -= top
    odds = np.exp(np.maximum(logits, -60.0, out=logits), out=logits)
    norm = odds.sum(axis=0)
    odds *= 1 / norm
    return odds, top + np.log(norm)


class Alike(NamedTuple):
    """Some rows that lack equally many values."""

    values: Floats  # (column, row), about the family's origin, and 0 where missing.
    counts: Floats
    patterns: Indices  # (pattern, hole): each set of columns that some row lacks.
    pattern: Indices  # Each row's.
    nu: float  # 0 for normal components.


def by_holes(problem: Problem) -> Iterator[Alike]:
    """Sort the rows by how many values they lack. A sweep leaves out those that lack all."""
    d, is_swept = problem.data.shape[1], ~is_blank(problem.data)
    packed = problem.model.family._packing(problem.data).values(problem.data)
    values, places = np.split(packed[:, FIRST_VALUE:], [d], axis=1)
    for holes in np.unique(packed[is_swept, MISSING]).astype(int):
        every = np.flatnonzero(packed[:, MISSING] == holes)
        for part in chunks(len(every), problem.model.k * max(d, holes**2)):
            rows = every[part]
            patterns, pattern = np.unique(places[rows, :holes], axis=0, return_inverse=True)
            where = patterns.astype(np.intp), pattern.ravel()
            yield Alike(values[rows].T.copy(), problem.weights[rows], *where, packed[0, NU])


def _exponent(weighted: Floats, d: int) -> tuple[Floats, Floats, Floats]:
    """Return c as (component, 1), l as (component, column, 1), and P."""
    a, b = np.tril_indices(d)
    constant, linear = weighted[:, -len(a) - d - 1], weighted[:, -len(a) - d : -len(a)]
    lower = np.zeros((len(weighted), d, d))
    lower[:, a, b] = -weighted[:, -len(a) :]
    return constant[:, None], linear[..., None], lower + lower.mT


def _expected(weighted: Floats, rows: Alike) -> Expected:
    """Make the E step of some rows. Arrays are (component, ..., row)."""
    (d, size), holes = rows.values.shape, rows.patterns.shape[1]
    constant, linear, precision = _exponent(weighted, d)
    filled, log_det = rows.values[None].repeat(len(weighted), axis=0), np.zeros(1)
    block: Any = np.s_[:, rows.patterns[:, :, None], rows.patterns[:, None, :]]
    if holes:
        covariance = np.linalg.inv(precision[block])  # (component, pattern, hole, hole)
        root = np.linalg.cholesky(precision[block])
        log_det = np.log(root.diagonal(axis1=2, axis2=3)).sum(axis=2)[:, rows.pattern]
        missing = np.s_[:, rows.patterns[rows.pattern], np.arange(size)[:, None]]
        slopes = (linear - precision @ rows.values)[missing]
        filled[missing] = np.einsum("jiab,jib->jia", covariance[:, rows.pattern], slopes)

    exponent = constant + (filled * (linear - precision @ filled / 2)).sum(axis=1)
    if rows.nu:
        power = rows.nu + d - holes
        logits = weighted[:, :1] - log_det - power / 2 * np.log1p(-2 * exponent / rows.nu)
        row_weights = power / (rows.nu - 2 * exponent)
    else:
        logits, row_weights = exponent - log_det, np.ones(1)
    shares, log_densities = normalised(logits)
    counted = shares * rows.counts

    scaled = counted * row_weights
    products = (filled * scaled[:, None]) @ filled.mT
    if holes:
        by_pattern = np.array([np.bincount(rows.pattern, each) for each in counted])
        np.add.at(products, block, by_pattern[..., None, None] * covariance)
    sizes = [counted.sum(axis=1), scaled.sum(axis=1)] if rows.nu else [counted.sum(axis=1)]
    totals = np.column_stack([*sizes, np.matvec(filled, scaled), products[:, *np.tril_indices(d)]])
    return Expected(float(log_densities @ rows.counts), totals)


def expected_if_completed(weighted: Floats, parts: Sequence[Alike]) -> Expected:
    """Make the E step of all the rows. It gives NaN if the coefficients are those of no density."""
    try:
        with np.errstate(all="ignore"):
            each = [_expected(weighted, rows) for rows in parts]
    except np.linalg.LinAlgError:
        return Expected(np.nan, np.full_like(weighted, np.nan))
    log_likelihoods, totals = zip(*each, strict=True)
    return Expected(sum(log_likelihoods), np.sum(totals, axis=0))
