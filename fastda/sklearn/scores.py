"""Rows under a fit: their log densities, and the criteria that rest on those."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..data.faults import RowError
from ..data.stand_ins import is_blank
from ..data.table import Table
from ..families.categories import codes, looked_up
from ..families.columns import categories_by_place
from ..models.freedom import free_parameters
from ..modes.maximum import Ending
from ..posterior import prediction
from ..posterior.fit import Fit
from ..posterior.rows import checked
from ..reliability import Caution, Kind, warn_of


class NewRows(NamedTuple):
    """Rows to be scored. Those with no value at all are left out of the first two fields."""

    values: Floats  # As the family takes them, with NaN for a category that the fit never saw.
    is_unseen: NDArray[np.bool_]  # (row, column)
    has_values: NDArray[np.bool_]  # Of all the rows.


def new_rows(fit: Fit, table: Table) -> NewRows:
    """Check rows that may hold what no fitted one did, as a fold of cross-validation can."""
    has_values = ~is_blank(table.values)
    values, is_unseen = table.values.copy(), np.zeros(table.values.shape, bool)
    if not has_values.any():
        return NewRows(values[:0], is_unseen[:0], has_values)
    for c, known in categories_by_place(fit.described).items():
        is_unseen[:, c] = np.isnan(looked_up(table, c, known)) & ~np.isnan(values[:, c])
    values[is_unseen] = np.nan
    if is_unseen.any():
        counts = enumerate(is_unseen.sum(axis=0))
        listed = ", ".join(f"{count:,} in {table.title(c)}" for c, count in counts if count)
        text = (
            "categories that the fit never saw lower their rows' scores, and have no say in "
            f"their components: {listed}"
        )
        warn_of([Caution(Kind.MISLEADING_COLUMN, text)])
    try:  # Not every family takes a blank row.
        values = checked(fit, dataclasses.replace(table, values=values[has_values]))
    except RowError as error:
        error.row = int(np.flatnonzero(has_values)[error.row])
        raise
    return NewRows(values, is_unseen[has_values], has_values)


def membership(fit: Fit, rows: NewRows, weights: Floats) -> Floats:
    """Return the probabilities (row, component). A blank row's are the components' weights."""
    found = np.tile(weights, (len(rows.has_values), 1))
    if len(rows.values):
        found[rows.has_values] = prediction.membership(fit, rows.values)
    return found


def _log_chance_of_unseen(fit: Fit, rows: Floats, column: int) -> Floats:
    """Return the log probability to give a new category, in rows that have NaN in its place.

    The model has none for it. Take that of the row's least likely known category, times the
    1 / (m + 1) that Laplace's rule of succession leaves, roughly, to what m rows never showed.
    So the row scores lower than it would with any known category.
    """
    least, filled = np.full(len(rows), np.inf), rows.copy()
    for code in codes(fit.described[column].categories):
        filled[:, column] = code
        least = np.minimum(least, prediction.log_density(fit, filled))
    return least - prediction.log_density(fit, rows) - math.log(fit.observations + 1)


def log_density(fit: Fit, rows: NewRows) -> Floats:
    """Return the log of each row's mean density over the draws. A blank row's is log 1."""
    found = np.zeros(len(rows.has_values))
    if not len(rows.values):
        return found
    of_values = prediction.log_density(fit, rows.values)
    for column in np.flatnonzero(rows.is_unseen.any(axis=0)).tolist():
        is_unseen = rows.is_unseen[:, column]
        of_values[is_unseen] += _log_chance_of_unseen(fit, rows.values[is_unseen], column)
    found[rows.has_values] = of_values
    return found


def criterion(fit: Fit, rows: NewRows, penalty: float) -> float:
    """Return -2 L + penalty p, with L these rows' log-likelihood at the fitted rows' maximum.

    Without a maximum it is infinite. Unlike NaN, that is never the least of several.
    """
    if fit.maximum.ending is not Ending.CONVERGED:
        warn_of(
            Caution(each.kind, f"{each}. Here bic and aic return infinity")
            for each in fit.criteria.warnings
        )
        return math.inf
    # A fit of one draw, whose weights are already in its coefficients.
    at_maximum = dataclasses.replace(
        fit,
        draws={"weight": np.ones((1, 1, fit.model.k))},
        coefficients=fit.maximum.weighted[None, None],
        log_likelihood=np.zeros((1, 1)),
    )
    log_likelihood = float(log_density(at_maximum, rows).sum())
    return -2 * log_likelihood + penalty * free_parameters(fit.problem())
