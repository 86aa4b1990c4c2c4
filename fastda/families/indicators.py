"""Missing values in columns that are independent within a component.

The statistics are each column's in turn, and 0 where its value is missing. A column that lacks
some values also has an indicator of that, after all the others. Its coefficient cancels the
column's constant term, so the column drops out of such a row: missing at random.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Indices


def incomplete_columns(data: Floats) -> tuple[int, ...]:
    """Return the columns that lack some values."""
    return tuple(np.flatnonzero(np.isnan(data).any(axis=0)).tolist())


class Places:
    """Where the columns are in a total, given their numbers of statistics and which are indicated.

    Attributes
    ----------
    starts : ndarray
        Where each column's statistics start, and then the indicators. Place 0 is the count.
    indicator : ndarray
        The place of each column's indicator, or 0 if it has none.
    width : int
        The length of a total, and of a component's coefficients.
    """

    def __init__(self, sizes: Sequence[int], indicated: Sequence[int]) -> None:
        self.starts: Indices = np.cumsum([1, *sizes])
        self.width = int(self.starts[-1]) + len(indicated)
        self.indicator = np.zeros(len(sizes), np.intp)
        self.indicator[list(indicated)] = np.arange(self.starts[-1], self.width)

    def with_every_indicator(self, coefficients: Floats, constants: Floats) -> Floats:
        """Return coefficients for rows that may lack any value, given each column's constant.

        The constant of a column that already has an indicator is not read.
        """
        of_missing = np.where(self.indicator > 0, coefficients[..., self.indicator], -constants)
        return np.concatenate([coefficients[..., : self.starts[-1]], of_missing], axis=-1)
