"""An exact E step for rows that a sweep completes at random: see `kernels.allocation.completed`.

Write a component's exponent as Q(x) = c + l'x - x' P x / 2. A row lacks the values M, and x* is the
row with those at their conditional mean, where Q is largest. Given the component,

    E[u] = (nu + d - |M|) / (nu - 2 Q(x*)),  or 1 if it is normal;
    E[u x] = E[u] x*;
    E[u x x'] = E[u] x* x*' + the inverse of P[M, M], in the rows and columns M.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..kernels.allocation.completed import FIRST_VALUE, MISSING, NU
from ..models.observations import chunks
from ..models.problem import Problem
from .information import Expected, Likelihood


class _Alike(NamedTuple):
    """Some rows that lack equally many values."""

    values: Floats  # (column, row), about the family's origin, and 0 where missing.
    counts: Floats
    patterns: Indices  # (pattern, hole): each set of columns that some row lacks.
    pattern: Indices  # Each row's.
    nu: float  # 0 for normal components.


def _alike(problem: Problem) -> Iterator[_Alike]:
    packed, d = (
        problem.model.family._packing(problem.data).values(problem.data),
        len(problem.data.T),
    )
    values, places = np.split(packed[:, FIRST_VALUE:], [d], axis=1)
    for holes in np.unique(packed[:, MISSING]).astype(int):
        every = np.flatnonzero(packed[:, MISSING] == holes)
        for part in chunks(len(every), problem.model.k * max(d, holes**2)):
            rows = every[part]
            patterns, pattern = np.unique(places[rows, :holes], axis=0, return_inverse=True)
            where = patterns.astype(np.intp), pattern.ravel()
            yield _Alike(values[rows].T.copy(), problem.weights[rows], *where, packed[0, NU])


def _exponent(weighted: Floats, d: int) -> tuple[Floats, Floats, Floats]:
    """Return c as (component, 1), l as (component, column, 1), and P."""
    a, b = np.tril_indices(d)
    constant, linear = weighted[:, -len(a) - d - 1], weighted[:, -len(a) - d : -len(a)]
    lower = np.zeros((len(weighted), d, d))
    lower[:, a, b] = -weighted[:, -len(a) :]
    return constant[:, None], linear[..., None], lower + lower.mT


def _expected(weighted: Floats, rows: _Alike) -> Expected:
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
    top = logits.max(axis=0)
    odds = np.exp(np.maximum(logits - top, -60.0))
    norm = odds.sum(axis=0)
    counted = odds * (rows.counts / norm)

    scaled = counted * row_weights
    products = (filled * scaled[:, None]) @ filled.mT
    if holes:
        by_pattern = np.array([np.bincount(rows.pattern, each) for each in counted])
        np.add.at(products, block, by_pattern[..., None, None] * covariance)
    sizes = [counted.sum(axis=1), scaled.sum(axis=1)] if rows.nu else [counted.sum(axis=1)]
    totals = np.column_stack([*sizes, np.matvec(filled, scaled), products[:, *np.tril_indices(d)]])
    return Expected(float((top + np.log(norm)) @ rows.counts), totals)


class ExactLikelihood(Likelihood):
    """A likelihood whose E step is never random, as EM needs in order to converge."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._groups = list(_alike(problem)) if problem.is_completed else []

    def expected(self, weighted: Floats) -> Expected:
        """Make an E step. It gives NaN if the coefficients are those of no density."""
        if not self._groups:
            return super().expected(weighted)
        try:
            parts = [_expected(weighted, rows) for rows in self._groups]
        except np.linalg.LinAlgError:
            return Expected(np.nan, np.full_like(weighted, np.nan))
        log_likelihoods, totals = zip(*parts, strict=True)
        return Expected(sum(log_likelihoods), np.sum(totals, axis=0))
