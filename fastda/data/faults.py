"""Errors that name the row at fault."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats


class RowError(ValueError):
    """One row of the data is at fault, which a file reader can trace to a line."""

    def __init__(self, row: int, what: str, remedy: str = "", column: int | None = None) -> None:
        super().__init__(row, what, remedy, column)
        self.row, self.column, self.place = row, column, ""
        self._what, self._remedy = what, remedy

    @property
    def fault(self) -> str:
        """What is wrong with the row."""
        return f"{self._what}{self.place}{': ' * bool(self._remedy)}{self._remedy}"

    def __str__(self) -> str:
        return f"data row {self.row} (counting from 0) {self.fault}"


def refuse_rows(data: Floats, bad: NDArray[np.bool_], remedy: str) -> None:
    """Raise for the first value of ``data`` that is marked ``bad``."""
    if bad.any():
        row, *column = map(int, np.unravel_index(np.argmax(bad), bad.shape))
        error = RowError(row, f"has {data[row, *column]:.12g}", remedy, *column or [0])
        error.place = f" in column {column[0]}" if column and data.shape[1] > 1 else ""
        raise error


def is_not_a_count(data: Floats) -> NDArray[np.bool_]:
    """Mark the values that are negative or fractional."""
    return (data < 0) | (data > np.floor(data))


def refuse_non_counts(data: Floats) -> None:
    """Raise for the first value that is negative or fractional."""
    refuse_rows(data, is_not_a_count(data), "counts must be whole numbers from 0 up")
