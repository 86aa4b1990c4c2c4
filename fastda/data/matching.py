"""New rows, with their columns matched to those of a fit."""

from typing import Any

import numpy as np

from .ids import is_named_as_id
from .table import Table, as_table, positions


def _as_rows(data: Any, width: int) -> Table:
    """Read new data, in which a lone number, or a lone row of several columns, is one row."""
    if np.isscalar(data) or getattr(data, "shape", None) == ():
        return as_table([np.asarray(data).item()])
    if width > 1 and getattr(data, "ndim", None) == 1 and hasattr(data, "iloc"):
        return as_table(dict(data.items())) if data.index.is_unique else as_table(data)
    is_flat = isinstance(data, list | tuple | np.ndarray) and np.shape(data) == (width,)
    is_row = is_flat and width > 1 and not getattr(getattr(data, "dtype", None), "names", None)
    if is_row:
        return as_table(data[None] if isinstance(data, np.ndarray) else [data])
    return as_table(data)


def _with_exposure(table: Table, fitted: tuple[str, ...]) -> list[int] | None:
    """Return the places of the counts, and of their exposure if that is there and beyond doubt."""
    if fitted[0] not in table.names:
        return None
    counts = table.names.index(fitted[0])
    others = [c for c, name in enumerate(table.names) if c != counts and not is_named_as_id(name)]
    if named := [c for c in others if table.names[c] in (*fitted[1:], "trials")]:
        return [counts, named[0]]
    if len(others) > len(fitted) % 2 or any(table.labels[c] for c in others):
        raise ValueError(
            f"data have the columns {', '.join(table.names)}: give {fitted[0]!r} alone, or with "
            f"the trials in a column named {(*fitted[1:], 'trials')[0]!r}"
        )
    return [counts, *others]


def matched(data: Any, fitted: tuple[str, ...], multivariate: bool, exposure: bool) -> Table:
    """Return new rows with the fit's columns in its order: by name, if both have names."""
    table = _as_rows(data, len(fitted) if multivariate else 1)
    is_named = fitted != positions(len(fitted))
    if exposure and is_named and table.is_named and (places := _with_exposure(table, fitted)):
        return table.select(places)
    if set(fitted) <= set(table.names) and table.is_named:
        return table.select([table.names.index(name) for name in fitted])
    # A table drops names that repeat, as those of pandas may.
    given = table.names if table.is_named else tuple(map(str, getattr(data, "columns", ())))
    if is_named and given != positions(len(given)):
        raise ValueError(
            f"the fit has the columns {', '.join(fitted)}, and the new data have "
            f"{', '.join(given)}: rename them, or give an array to match by position"
        )
    if multivariate and len(table.names) != len(fitted):
        raise ValueError(
            f"data must have {len(fitted)} columns, as in the fit, not {len(table.names)}"
        )
    return table
