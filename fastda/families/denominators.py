"""What each count is out of: a binomial's trials, or a Poisson's exposure.

A denominator is given, not modelled. The user states it as the family's field of the same name, or
as a second column of data. Either way, checked data are (row, 2): the count, then its denominator.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..data.containers import index_of, is_absent, is_reordered, unmasked
from ..data.faults import is_not_a_count, refuse_non_counts, refuse_rows
from ..data.table import LARGEST, Table
from .base import Family, checked_rows
from .columns import Column
from .fields import F, changed

_MEND = "Mend such rows, or delete them from the data"


@dataclass(frozen=True)
class Denominator:
    """One kind of denominator, with all that a family does about it."""

    name: str  # Of the family's field, and in messages.
    is_whole: bool  # Whether it counts from 0 up. If not, it is any positive number.

    @property
    def _rule(self) -> str:
        allowed = "whole numbers from 0 up" if self.is_whole else "positive and finite"
        return f"{self.name} must be {allowed}"

    def _is_bad(self, values: Floats) -> NDArray[np.bool_]:
        is_impossible = is_not_a_count(values) if self.is_whole else values <= 0
        return is_impossible | ~(values < LARGEST)

    def _as_field(self, values: Floats) -> Any:
        """Return one number, or a tuple, which a frozen family can hold."""
        plain = values.astype(np.int64 if self.is_whole else np.float64).tolist()
        return tuple(plain) if values.ndim else plain

    def check_field(self, family: Family) -> None:
        """Check, and convert in place, any numbers that the user stated."""
        if (stated := getattr(family, self.name)) is None:
            return
        values = np.asarray(unmasked(stated))
        if values.dtype == object and values.ndim == 1:
            values = np.array([np.nan if is_absent(each) else each for each in values])
        if values.dtype.kind not in "iuf" or values.ndim > 1:
            raise TypeError(
                f"{self.name} must be one number, or one for each observation, not {stated!r:.80}"
            )
        if (is_bad := self._is_bad(values.astype(float))).any():
            row = int(np.argmax(is_bad))
            place = f" in row {row} (counting from 0). {_MEND}" if values.ndim else ""
            raise ValueError(f"{self._rule}, not {values.flat[row]}{place}")
        vars(family)[self.name] = self._as_field(values)
        if (index := index_of(stated)) is not None:
            vars(family)["_index"] = index  # It is only checked, and so is no field to be stored.

    def shown(self, family: Family) -> str:
        """Return the field as the family's repr has it."""
        stated = getattr(family, self.name)
        return f"<{len(stated)} values>" if isinstance(stated, tuple) else repr(stated)

    def of_rows(self, family: Family, m: int) -> Floats:
        """Return the stated denominator of each of ``m`` rows."""
        stated = getattr(family, self.name)
        if stated is None or isinstance(stated, str):
            raise ValueError(
                f"{type(family).__name__} needs {self.name} for these rows: give it numbers as "
                f"{self.name}=, or give data a second column"
            )
        if isinstance(stated, tuple) and len(stated) != m:
            raise ValueError(
                f"{self.name} has {len(stated)} values, but there are {m} observations. New rows "
                f"can bring their own {self.name}, as a second column"
            )
        return np.broadcast_to(stated, m)

    def columns(self, count: int) -> tuple[Column, ...]:
        """Describe the columns of data that have so many."""
        given = Column("count" if self.is_whole else "real", is_given=True, denominator=self.name)
        return Column("count"), *[given] * (count - 1)

    def checked_data(self, family: Family, data: Floats) -> Floats:
        """Return rows as (row, 2). Counts that come alone take the stated denominators."""
        if data.ndim == 1:
            refuse_non_counts(data)
            if isinstance(column := getattr(family, self.name), str):
                raise ValueError(
                    f"{type(family).__name__} needs {self.name} for these rows: give data a second "
                    f"column, named {column!r}"
                )
            return np.column_stack([data, self.of_rows(family, len(data))])
        if data.shape[1] > 2:
            raise ValueError(
                f"{type(family).__name__} data are counts, or counts and {self.name}, not "
                f"{data.shape[1]} columns"
            )
        is_count = np.array([True, False])
        refuse_non_counts(np.where(is_count, data, 0.0))
        refuse_rows(data, self._is_bad(data) & ~is_count, f"{self._rule}. {_MEND}")
        return data

    def rows_to_fit(self, family: Family, table: Table, counts: Floats | None) -> Floats:
        """Return a table's checked rows, unless it is at odds with the stated numbers."""
        if is_reordered(vars(family).get("_index"), table.index):
            raise ValueError(
                f"the index of {self.name} is in another order than the data: reindex it to match, "
                f"or give {self.name}.to_numpy() to have it matched by position"
            )
        data = checked_rows(family, table, counts)
        is_stated = getattr(family, self.name) is not None
        if is_stated and not np.array_equal(data[:, 1], self.of_rows(family, len(data))):
            raise ValueError(
                f"the data's second column is not the {self.name} that {type(family).__name__} "
                "was given: leave out one"
            )
        return data

    def taken_from(self, family: F, data: Floats) -> F:
        """Return the family with these rows' denominators: one number, if they are all equal."""
        values = data[:, 1]
        return changed(
            family, **{self.name: self._as_field(values if np.ptp(values) else values[0])}
        )


TRIALS = Denominator("trials", is_whole=True)
EXPOSURE = Denominator("exposure", is_whole=False)
