"""Any container of observations, as one kind of table."""

from typing import Any

import numpy as np

from ..arrays import Floats
from .faults import RowError, refuse_rows

# Squares of the data, times the largest variance ratio that a prior can draw, stay finite.
LARGEST = 1e100


def column_names(data: Any) -> tuple[str, ...] | None:
    """Return the names of a DataFrame's columns, or of a Series."""
    if hasattr(data, "columns"):
        return tuple(str(name) for name in data.columns)
    name = getattr(data, "name", None)
    return None if name is None else (str(name),)


def _to_floats(data: Any) -> Floats:
    if hasattr(data, "iloc") and data.ndim == 2:
        for name, dtype in data.dtypes.items():
            if (
                dtype.categories.dtype if hasattr(dtype, "categories") else dtype
            ).kind not in "biuf":
                raise TypeError(f"data column {name!r} is {dtype}, not numeric: drop or encode it")
    if hasattr(data, "iloc") and (data.ndim == 2 or data.dtype.kind in "biuf"):
        data = data.to_numpy(dtype=float, na_value=np.nan)
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError("data must have rows of equal length") from error
    if array.dtype.kind in "biufO":
        try:
            return np.array(array, dtype=np.float64, order="C")
        except (TypeError, ValueError) as error:
            raise TypeError(f"data must be an array of real numbers: {error}") from error
    raise TypeError(f"data must be an array of real numbers, not of dtype {array.dtype}")


def as_table(data: Any) -> Floats:
    """Return a copy of the data as a finite float64 array, one row for each observation."""
    table = _to_floats(data)
    if table.ndim not in (1, 2):
        raise ValueError(f"data must have shape (m,) or (m, columns), not {table.shape}")
    if table.size == 0:
        raise ValueError(f"data is empty (shape {table.shape}): give at least one observation")
    table = table.reshape(len(table), -1)
    if np.ma.is_masked(data):
        row = np.argmax(np.ma.getmaskarray(data).reshape(table.shape).any(axis=1))
        raise RowError(int(row), "is masked: drop the masked rows first")
    if not max(table.max(), -table.min()) < LARGEST:
        refuse_rows(table, np.isnan(table), "drop or fill the rows with missing values (NaN)")
        refuse_rows(table, np.isinf(table), "values must be finite")
        refuse_rows(table, np.abs(table) >= LARGEST, f"rescale the data to below {LARGEST:g}")
    return table


def names_of_columns(data: Any, table: Floats) -> tuple[str, ...]:
    """Return the columns' names, or their positions if names are missing or repeated."""
    names = column_names(data) or ()
    return (
        names if names and len(set(names)) == len(names) else tuple(map(str, range(table[0].size)))
    )
