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
        remedy = f": {self._remedy}" if self._remedy else ""
        return f"{self._what}{self.place}{remedy}"

    def at(self, row: int, column: int) -> "RowError":
        """Return the same fault, in this cell of a table of several columns."""
        error = RowError(row, self._what, self._remedy, column)
        error.place = f" in column {column}"
        return error

    def __str__(self) -> str:
        return f"data row {self.row} (counting from 0) {self.fault}"


def refuse_rows(data: Floats, bad: NDArray[np.bool_], remedy: str) -> None:
    """Raise for the first value of ``data`` that is marked ``bad``."""
    if bad.any():
        values, bad = data.reshape(len(data), -1), bad.reshape(len(data), -1)
        row, column = divmod(int(np.argmax(bad)), bad.shape[1])
        error = RowError(row, f"has {values[row, column]:.12g}", remedy, column)
        raise error.at(row, column) if values.shape[1] > 1 else error


def is_not_a_count(data: Floats) -> NDArray[np.bool_]:
    """Mark the values that are negative or fractional."""
    return (data < 0) | (data > np.floor(data))


def refuse_non_counts(data: Floats) -> None:
    """Raise for the first value that is negative or fractional."""
    refuse_rows(data, is_not_a_count(data), "counts must be whole numbers from 0 up")
