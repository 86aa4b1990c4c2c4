"""Which rows share a component, as the repeated measurements of one subject do."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Indices
from .containers import as_array, index_of, is_reordered, named_columns
from .faults import RowError
from .table import Table, coded

_CHUNK = 2**20  # Numbers in a temporary array.


@dataclass(frozen=True, eq=False)
class Grouping:
    """Each row's label. Groups are numbered from 0, in the order of their first rows."""

    labels: NDArray[Any]
    column: str | None = None  # The column of the data that held the labels, if one did.

    @cached_property
    def numbers(self) -> Indices:
        """The number of each row's group."""
        _, first, place = np.unique(self.labels, return_index=True, return_inverse=True)
        return first.argsort().argsort()[place]

    @cached_property
    def first_rows(self) -> Indices:
        """The first row of each group."""
        return np.unique(self.numbers, return_index=True)[1]

    @cached_property
    def sizes(self) -> Indices:
        """How many rows each group has."""
        return np.bincount(self.numbers)

    @cached_property
    def _in_order(self) -> Indices:
        return np.argsort(self.numbers, kind="stable")

    def __len__(self) -> int:
        return len(self.sizes)

    def sums_of(self, function: Callable[[Indices], Floats]) -> Floats:
        """Return each group's sum (group, ...) of a function of rows, which takes a few at once."""
        example = function(self._in_order[:1])
        sums, step = np.zeros((len(self), *example.shape[1:])), _CHUNK // (example.size + 1) + 1
        for start in range(0, len(self.labels), step):
            rows = self._in_order[start : start + step]
            numbers, firsts = np.unique(self.numbers[rows], return_index=True)
            sums[numbers] += np.add.reduceat(function(rows), firsts, dtype=float)
        return sums

    def sums(self, values: NDArray[Any]) -> Floats:
        """Return each group's sum (group, ...) of values (row, ...)."""
        return self.sums_of(values.__getitem__)

    def ranges(self, values: Floats) -> tuple[Floats, Floats]:
        """Return each group's least and greatest values, or NaN where all its rows have that."""
        ordered, starts = values[self._in_order], self.sizes.cumsum() - self.sizes
        return np.fmin.reduceat(ordered, starts), np.fmax.reduceat(ordered, starts)

    def title(self, group: int) -> str:
        """Return what to call a group in a message."""
        return f"group {self.labels[self.first_rows[group]].item()!r}"


def _of_table(table: Table, column: int) -> NDArray[Any]:
    """Return the cells of a column that has already been coded."""
    values, texts = table.values[:, column], table.labels[column]
    if not texts:
        return values
    return np.array([*texts, None], dtype=object)[np.nan_to_num(values, nan=-1).astype(np.intp)]


def cells_named(data: Any, name: str) -> NDArray[Any] | None:
    """Return the data's column of this name, if it has one.

    The cells are as they came, since a table's floats would merge long ids that differ.
    """
    if isinstance(data, Table):
        return _of_table(data, data.names.index(name)) if name in data.names else None
    columns = named_columns(data) or ()
    by_name = {str(each.name): each.values for each in columns}
    return by_name.get(name) if len(by_name) == len(columns) else None  # Or no column has a name.


def _cells_given(groups: Any) -> NDArray[Any]:
    try:
        columns = named_columns(groups)
        cells = as_array(groups) if columns is None else np.array([c.values for c in columns]).T
    except ValueError as error:
        raise ValueError(
            f"groups must hold a label for each row, or name a column, not {groups!r:.60}"
        ) from error
    return cells[:, 0] if cells.shape[1:] == (1,) else cells


def _as_labels(cells: NDArray[Any]) -> NDArray[Any]:
    """Return cells as an array of integers, floats or text, which a file can hold."""
    if cells.dtype == object and all(isinstance(cell, Integral) for cell in cells):
        cells = np.array(cells.tolist())
        cells = cells if cells.dtype.kind in "biu" else cells.astype(str)
    if cells.dtype.kind in "biu":
        return cells.copy()
    try:
        values, texts = coded(cells)
    except TypeError as error:
        raise TypeError(f"groups {error}: give the labels as text") from None
    if (is_missing := np.isnan(values)).any():
        remedy = "give it one, which may be its own, or drop the row"
        raise RowError(int(is_missing.argmax()), "has no label in groups", remedy)
    if texts:
        return np.array(texts)[values.astype(np.intp)]
    is_whole = np.abs(values).max(initial=0.0) <= 2**53 and not (values % 1).any()
    return values.astype(np.int64) if is_whole else values


def column_meant(groups: Any, data: Any) -> str | None:
    """Return the column that ``groups`` names, or whose name and values it has as a series."""
    if isinstance(groups, str):
        return groups
    with suppress(TypeError, ValueError):  # What is wrong with the labels is for `read_groups`.
        (series,) = named_columns(groups) or []
        cells = cells_named(data, str(series.name))
        if cells is not None and np.array_equal(_as_labels(cells), _as_labels(series.values)):
            return str(series.name)
    return None


def read_groups(groups: Any, data: Any, rows: int) -> Grouping:
    """Return the checked groups of data that have so many rows: labels, or a column's name."""
    if isinstance(groups, Grouping):  # From the command line, whose reader has checked them.
        return groups
    if isinstance(groups, str):
        if (cells := cells_named(data, groups)) is None:
            raise ValueError(f"groups={groups!r} must name one column of the data")
        return Grouping(_as_labels(cells), groups)

    cells = _cells_given(groups)
    if cells.dtype.kind != "M" and cells.shape != (rows,):  # Dates get an error of their own.
        raise ValueError(
            f"groups must hold one label for each of the {rows:,} rows, not shape {cells.shape}"
        )
    if is_reordered(index_of(groups), data.index if isinstance(data, Table) else index_of(data)):
        raise ValueError(
            "the index of groups is in another order than the data: reindex it to match, or "
            "give groups.to_numpy() to have it matched by position"
        )
    return Grouping(_as_labels(cells), column_meant(groups, data))


def without_column(data: Any, name: str) -> Any:
    """Return the data less the column of this name, if they have it."""
    if cells_named(data, name) is None:
        return data
    if isinstance(data, Table):
        return data.select([c for c, each in enumerate(data.names) if each != name])
    return {each.name: each.values for each in named_columns(data) or () if str(each.name) != name}
