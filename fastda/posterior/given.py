"""Columns that are given, not modelled: a regression's predictors, and trials or an exposure.

A family marks them with `Column.is_given`. Densities and memberships are then conditional on them,
so new rows must bring their own. Simulated rows take those of the fit, by `Family._with_given`.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..data.matching import matched
from ..data.table import Table, as_table
from ..families.base import checked_rows
from ..models.mixture import Mixture
from .fit import Fit


def places(fit: Fit) -> list[int]:
    """Return the places of a fit's given columns."""
    return [c for c, column in enumerate(fit.described) if column.is_given]


def denominator(fit: Fit) -> str:
    """Return "trials" or "exposure", if the fit's counts are out of either, or else nothing."""
    return fit.described[-1].denominator


def refuse_without_response(fit: Fit, data: Any) -> None:
    """Raise if new rows have just the given columns."""
    brought = data if isinstance(data, Mapping) else getattr(data, "columns", ())
    if fit.family.multivariate and (own := {fit.columns[c] for c in places(fit)}):
        (response,) = set(fit.columns) - own
        if own <= set(map(str, brought)) and response not in map(str, brought):
            raise ValueError(f"these rows lack the response {response!r}: without it, use predict")


def refuse_those_of_the_fit(fit: Fit, brought: Table, new: Floats) -> None:
    """Raise if new rows were lent given values that differ among the fit's own rows."""
    was_lent = len(places(fit)) > 0 and len(brought.names) < new.shape[1]
    if was_lent and np.ptp(new[:, places(fit)]) and not np.array_equal(new, fit.data):
        raise ValueError(
            f"the fit has only the {denominator(fit)} of its own rows, which differ: give the "
            f"new rows their {denominator(fit)}, as a second column"
        )


def at_fitted_rows(fit: Fit) -> Mixture:
    """Return the model that simulates one observation at the given values of each fitted one."""
    if not places(fit):
        return fit.model
    rows = fit.data if fit.frequency is None else fit.data.repeat(fit.frequency.astype(int), axis=0)
    return replace(fit.model, family=fit.family._with_given(rows))


def rows_of_given_values(fit: Fit, data: Any) -> Floats:
    """Return new rows that need hold only the given columns, with 0 in the others."""
    own, width = places(fit), len(fit.columns)
    if not own:
        return np.zeros((len(as_table(data).values), width))
    fit.family._warn_if_by_position(data)
    if np.ndim(data) == 2 and not hasattr(data, "columns") and np.shape(data)[1] > len(own):
        data = np.asarray(by_position(fit, data))
        data = data[:, own] if data.shape[1] == width else data
    table = matched(data, tuple(fit.columns[c] for c in own), multivariate=True)
    values, labels = np.zeros((len(table.values), width)), dict(zip(own, table.labels, strict=True))
    values[:, own] = table.values
    whole = Table(values, fit.columns, tuple(map(labels.get, range(width))))
    return checked_rows(fit.family, whole)


def by_position(fit: Fit, data: Any) -> Any:
    """Return the fit's columns of an array as wide as the one that they were picked from."""
    design = getattr(fit.family, "_design", None)
    is_array = isinstance(data, np.ndarray | list) and np.ndim(data) == 2
    if design and is_array and len(fit.columns) < design.width == np.shape(data)[1]:
        cells = np.array(data, dtype=None if isinstance(data, np.ndarray) else object)
        return cells[:, [int(name) for name in fit.columns]]
    return data
