"""Checks of arguments and data, whose errors name the cause and the remedy."""

import inspect
import math
import numbers
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats

# Squares of the data, times the largest variance ratio that a prior can draw, stay finite.
LARGEST = 1e100


class ReliabilityWarning(UserWarning):
    """An estimate cannot be trusted as far as was asked."""


class RowError(ValueError):
    """One row of the data is at fault, which a file reader can trace to a line."""

    def __init__(self, row: int, fault: str) -> None:
        super().__init__(row, fault)
        self.row, self.fault = row, fault

    def __str__(self) -> str:
        return f"data row {self.row} (counting from 0) {self.fault}"


def warn(message: str) -> None:
    """Issue a `ReliabilityWarning` that points at the first caller outside this package."""
    frame, level, package = inspect.currentframe(), 1, Path(__file__).parent
    while frame and package in Path(frame.f_code.co_filename).parents:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ReliabilityWarning, stacklevel=level)


def whole(name: str, value: Any, least: int = 1) -> int:
    """Return an integer argument that is at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def finite(name: str, value: Any) -> float:
    """Return an argument that is a finite number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return an argument that is a finite number above 0."""
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return number


def proper(name: str, value: Any) -> float:
    """Return a prior's parameter that must be positive for the prior to be proper."""
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {value}: the prior would be improper")
    if not 1e-250 < number < 1e250:
        raise ValueError(f"{name} must lie between 1e-250 and 1e250, not {value}")
    return number


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return an argument that is one of ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def refuse_rows(data: Floats, bad: NDArray[np.bool_], remedy: str) -> None:
    """Raise for the first value of ``data`` that is marked ``bad``."""
    if bad.any():
        row, *column = np.unravel_index(np.argmax(bad), bad.shape)
        place = f" in column {column[0]}" if column and data.shape[1] > 1 else ""
        raise RowError(int(row), f"has {data[row, *column]:.12g}{place}: {remedy}")


def refuse_non_counts(data: Floats, what: str = "counts") -> None:
    """Raise for the first value that is negative or fractional."""
    refuse_rows(
        data, (data < 0) | (data != np.floor(data)), f"{what} must be whole numbers from 0 up"
    )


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
