"""Data on which a fit misleads, whatever its prior."""

import numpy as np

from ..arrays import Floats
from ..data.rounding import decimal_steps
from ..families.columns import normal_places
from ..families.multivariate_normal import MultivariateNormal, form_of
from ..families.regression import Regression
from ..families.student_t import StudentT
from ..models.problem import Problem
from ..reliability import Caution, Kind
from .coding import miscoded_columns
from .rows import as_table, some_rows, title

_DETERMINED = 1e-10  # The share of a column's variance that float64 cannot tell from none.
_ROUNDED = 0.01  # The most of that variance that rounding is taken to explain.
_SPARE_ROWS = 5  # Beyond the columns. With fewer, a column can follow from the others by chance.
_WIDE = 5  # Columns.


def determined_columns(columns: Floats, steps: Floats) -> list[int]:
    """Return the columns that vary, but follow linearly from those before them.

    Values that were rounded to steps h leave a residual variance of (h^2 + sum of b^2 h^2) / 12,
    for the coefficients b. Up to twice as much is put down to rounding.
    """
    # Far rows are weighted down, or one of them would line the columns up by itself.
    centred = columns - np.sort(columns, axis=0)[len(columns) // 2]
    spread = np.sort(np.abs(centred), axis=0)[int(0.9 * (len(columns) - 1))]
    weight = 1 / np.maximum(np.abs(centred / np.where(spread > 0, spread, np.inf)).max(axis=1), 1)
    weighted = np.column_stack([weight, centred * weight[:, None]])
    lengths = np.linalg.norm(weighted, axis=0)
    lengths[lengths == 0] = 1.0
    triangle = np.asarray(np.linalg.qr(weighted / lengths, mode="r"))
    if (triangle.diagonal() ** 2 > (_ROUNDED if steps.any() else _DETERMINED)).sum() == len(
        lengths
    ):
        return []  # The diagonal holds what is left of each column, if none before it is dropped.
    rounding = (np.append(0.0, steps) / lengths) ** 2 / 12 * (weight @ weight)

    free, found = [0], []
    for c in (np.flatnonzero(np.ptp(columns, axis=0)) + 1).tolist():
        coefficients = np.linalg.lstsq(triangle[:, free], triangle[:, c])[0]
        left = np.square(triangle[:, c] - triangle[:, free] @ coefficients).sum()
        of_rounding = rounding[c] + coefficients**2 @ rounding[free]
        if left <= np.clip(2 * of_rounding, _DETERMINED, _ROUNDED):
            found.append(c - 1)
        else:
            free.append(c)
    return found


def _redundant_columns(problem: Problem) -> list[str]:
    """Warn of columns that add no information, but reward large components with a high density."""
    places = normal_places(problem.described)
    is_too_small = len(problem.columns) < 2 or problem.m < len(places) + _SPARE_ROWS
    if not places or problem.model.k < 2 or is_too_small:
        return []
    whole = problem.data[:, places]
    is_constant = np.fmax.reduce(whole) == np.fmin.reduce(whole)
    faults = [f"{title(problem, places[c])} is constant" for c in np.flatnonzero(is_constant)]
    columns = whole[some_rows(problem)]
    is_complete = ~np.isnan(columns).any(axis=1)
    if is_complete.sum() >= 2 * len(places) + _SPARE_ROWS:
        columns = columns[is_complete]
    else:  # A column's copy in other units has the same holes, and then the same stand-ins.
        columns = np.where(np.isnan(columns), np.nanmedian(whole, axis=0), columns)
    for c in determined_columns(columns, decimal_steps(columns)):
        faults.append(f"{title(problem, places[c])} follows from the columns before it")
    advice = "which distorts the fit and the choice of k: leave out such columns"
    return [f"{' and '.join(faults)}, {advice}"] if faults else []


def _too_wide(problem: Problem) -> list[str]:
    """Warn if the rows are too few for the covariances or planes that a default prior must fit."""
    stated, d = problem.stated.family, len(problem.columns)
    if isinstance(stated, Regression) and stated.kappa is None:
        terms, k = len(stated._design.terms), problem.model.k
        if problem.m <= k * terms and terms > 2:
            return [f"{problem.m:,} rows are too few for {k} planes of {terms} terms: use fewer"]
    is_open = isinstance(stated, MultivariateNormal | StudentT) and stated.scale is None
    if not is_open or form_of(stated).is_diagonal:
        return []
    if problem.model.k < 2 or d < _WIDE or problem.m > 2 * d:
        return []
    return [
        f"{problem.m:,} rows are too few for full covariances in {d} columns, so groups may be "
        'missed: use Independent, or MultivariateNormal with covariance="diag" or "tied-diag", or '
        "fewer columns"
    ]


def _fitted_frequencies(problem: Problem) -> list[str]:
    """Warn of a column that was given as ``frequency``, but also left in the table."""
    if problem.counts is None or len(problem.columns) < 2 or not np.ptp(problem.counts):
        return []
    is_the_counts = (as_table(problem) == problem.counts[:, None]).all(axis=0)
    return [
        f"{title(problem, c)} holds the frequencies, and is being fitted too: leave it out of the "
        "data, or give its name as frequency"
        for c in np.flatnonzero(is_the_counts).tolist()
    ]


def misleading_columns(problem: Problem) -> list[Caution]:
    """Return the warnings that the columns call for, whatever the fit."""
    found = _redundant_columns(problem) + miscoded_columns(problem) + _too_wide(problem)
    found += _fitted_frequencies(problem)
    return [Caution(Kind.MISLEADING_COLUMN, text) for text in found]
