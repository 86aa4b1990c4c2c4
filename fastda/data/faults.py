"""Errors that name the row at fault."""

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats


class RowError(ValueError):
    """One row of the data is at fault, which a file reader can trace to a line."""

    def __init__(self, row: int, fault: str) -> None:
        super().__init__(row, fault)
        self.row, self.fault = row, fault

    def __str__(self) -> str:
        return f"data row {self.row} (counting from 0) {self.fault}"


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
