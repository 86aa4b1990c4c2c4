"""Which rows share a component, among those that a fit is asked about."""

from typing import Any

from ..arrays import Floats
from ..data.groups import Grouping, cells_named, read_groups, without_column
from . import rows
from .fit import Fit


def _fitted_column(fit: Fit) -> str | None:
    return fit.grouping.column if fit.grouping else None


def groups_of_fitted(fit: Fit, groups: Any) -> Grouping | None:
    """Return the groups of the fitted rows: their own, unless others are given."""
    if groups is None or (isinstance(groups, str) and groups == _fitted_column(fit)):
        return fit.grouping
    return read_groups(groups, None, len(fit.data))


def new_rows(fit: Fit, data: Any, groups: Any) -> tuple[Floats, Grouping | None]:
    """Return checked new rows, and the groups that they are given or that they carry."""
    carried, others = _fitted_column(fit), data
    if groups is None and carried is not None and cells_named(data, carried) is not None:
        groups = carried
    for name in (carried, groups):
        if isinstance(name, str) and name not in fit.columns:
            others = without_column(others, name)
    new = rows.checked(fit, others)
    return new, None if groups is None else read_groups(groups, data, len(new))
