"""Rows on their way into and out of a fitted model."""

from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..data.containers import named_columns
from ..data.groups import Grouping, cells_named, column_meant, read_groups, without_column
from ..data.matching import matched
from ..data.table import Table, naming
from ..families import categories
from ..families.base import checked_rows
from ..families.columns import Column, categories_by_place
from ..families.grouped import refuse_unsummable
from ..reliability import Caution, Kind, warn_of
from . import given
from .fit import Fit


def checked(fit: Fit, data: Any) -> Floats:
    """Return new observations in the form, and the column order, of the fitted ones."""
    family, names = fit.family, fit.columns
    given.refuse_without_response(fit, data)
    family._warn_if_by_position(data)
    picked = given.by_position(fit, data)
    table = matched(picked, names, family.multivariate, given.denominator(fit))
    new = checked_rows(family, replace(table, names=names) if family.multivariate else table)
    given.refuse_those_of_the_fit(fit, table, new)
    return new


def _misspelt_groups(fit: Fit, data: Any, column: str) -> list[Caution]:
    """Warn if new rows lack the column of the fit's groups, but have one with a like name."""
    names = [str(each.name) for each in named_columns(data) or ()]
    unused = {name.casefold(): name for name in names if name not in fit.columns}
    if not (close := get_close_matches(column.casefold(), unused, n=1)):
        return []
    text = (
        f"the fit's groups were in the column {column!r}, which these rows lack, so each row "
        f"stands alone. If {unused[close[0]]!r} holds their groups, give that name as groups"
    )
    return [Caution(Kind.MISLEADING_COLUMN, text)]


def with_groups(fit: Fit, data: Any, groups: Any) -> tuple[Floats, Grouping | None]:
    """Return the fitted rows or checked new ones, and the groups that they are given or carry."""
    column = fit.grouping.column if fit.grouping else None  # It held the fitted rows' labels.
    if data is None or data is fit.data:
        if groups is None or (isinstance(groups, str) and groups == column):
            return fit.data, fit.grouping
        return fit.data, read_groups(groups, None, len(fit.data))

    if groups is None and column is not None:
        if cells_named(data, column) is None:
            warn_of(_misspelt_groups(fit, data, column))
        else:
            groups = column
    unlabelled = data
    for name in (column, column_meant(groups, data)):
        if name is not None and name not in fit.columns:
            unlabelled = without_column(unlabelled, name)
    new = checked(fit, unlabelled)
    if groups is None:
        return new, None
    with naming(Table(new, fit.columns, ())):
        refuse_unsummable(fit.family, new)
    return new, read_groups(groups, data, len(new))


def with_labels(columns: Sequence[Column], data: Floats) -> NDArray[Any]:
    """Return stored rows with text in place of its codes, and "" for text that is missing."""
    texts = {
        c: each
        for c, each in categories_by_place(columns, given_too=True).items()
        if categories.is_text(each)
    }
    if not texts:
        return data
    cells = np.where(np.isnan(data), "", np.char.mod("%.15g", data)).astype(object)
    for column, each in texts.items():
        cells[:, column] = categories.decoded(data[:, column], each)
    return cells.astype(str)
