"""Any container of observations, as one kind of table."""

import numbers
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from .cells import is_number
from .census import Census
from .containers import Cells, as_array, index_of, is_absent, named_columns
from .faults import RowError, refuse_rows

# Squares of the data, times the largest variance ratio that a prior can draw, stay finite.
LARGEST = 1e100

#: What a column's codes 0, 1, ... stand for. None for numbers, and () for numbers that were
#: declared to be categories.
Labels = tuple[Any, ...] | None


@dataclass(frozen=True, eq=False)
class Table:
    """Values (row, column), with NaN where one is missing, and each column's name and labels."""

    values: Floats
    names: tuple[str, ...]
    labels: tuple[Labels, ...]
    is_vetted: bool = False  # Whether each column is meant, even one that looks like an id.
    lines: Sequence[int] | None = None  # The line of a file that each row came from.
    index: Any = None  # The pandas index that the rows came with.
    header: tuple[str, ...] = ()  # The names as they came, even if they repeat or are 0, 1, ...

    @property
    def is_named(self) -> bool:
        """Whether the names are more than the columns' positions."""
        return self.names != positions(len(self.names))

    def title(self, column: int) -> str:
        """Return what to call a column in a message."""
        return f"column {self.names[column]!r}" if self.is_named else f"column {column}"

    def place(self, key: str | int, what: str) -> int:
        """Return the place of the column that an argument names or numbers."""
        if str(key) in self.names:
            return self.names.index(str(key))
        if isinstance(key, int) and -len(self.names) <= key < len(self.names):
            return key % len(self.names)
        raise ValueError(f"{what} {key!r}, but the data have {', '.join(self.names)}")

    def select(self, columns: Sequence[int]) -> "Table":
        """Return these columns."""
        if list(columns) == list(range(len(self.names))):
            return self
        names = tuple(self.names[c] for c in columns)
        labels = tuple(self.labels[c] for c in columns)
        values = np.ascontiguousarray(self.values[:, columns])
        return replace(self, values=values, names=names, labels=labels)

    def with_digits_read(self, columns: Sequence[int]) -> "Table":
        """Return the table with those of these columns whose text spells numbers as numbers."""
        table = self
        for c in columns:
            texts = self.labels[c]
            with suppress(ValueError):
                if texts and isinstance(texts[0], str):
                    values, codes = table.values.copy(), np.nan_to_num(self.values[:, c], nan=-1)
                    values[:, c] = np.array([*texts, "nan"], dtype=float)[codes.astype(np.intp)]
                    labels = (*table.labels[:c], None, *table.labels[c + 1 :])
                    table = replace(self, values=as_table(values).values, labels=labels)
        return table

    def census(self, column: int) -> Census | None:
        """Return the census of a column of text."""
        labels, codes = self.labels[column], self.values[:, column]
        if not labels or not isinstance(labels[0], str):
            return None
        counts = np.bincount(codes[~np.isnan(codes)].astype(np.intp), minlength=len(labels))
        return Census.of({text.strip(): n for text, n in zip(labels, counts.tolist(), strict=True)})

    def refuse_text(self, columns: Sequence[int], remedy: str) -> None:
        """Raise if any of these columns holds categories that are not numbers or truth values."""
        for c in columns:
            if (labels := self.labels[c]) and isinstance(labels[0], str):
                example = next((text for text in labels if not is_number(text)), labels[0])
                raise TypeError(
                    f"data {self.title(c)} holds text such as {example!r}, "
                    f"not real numbers: {remedy}"
                )


def positions(count: int) -> tuple[str, ...]:
    """Return the names of columns that have none."""
    return tuple(map(str, range(count)))


def coded(cells: NDArray[Any], order: Sequence[Any] | None = None) -> tuple[Floats, Labels]:
    """Return a column's values and labels. A categorical has an ``order``, empty if unordered."""
    if cells.dtype.kind in "biuf":
        return cells.astype(np.float64), (False, True) if cells.dtype.kind == "b" else None
    if cells.dtype.kind not in "OUST":
        raise TypeError(f"must hold real numbers or categories, not dtype {cells.dtype}")
    items = (cells.astype(str) if cells.dtype.kind == "S" else cells).tolist()
    try:
        seen = {(type(item), item) for item in items}
    except TypeError:
        raise TypeError("must hold one number or category in each cell, not several") from None
    present = [item for _, item in seen if not is_absent(item)]
    codes: dict[Any, float]
    if all(isinstance(item, numbers.Real | Decimal | np.bool_) for item in present):
        are_truths = bool(present) and all(isinstance(item, bool | np.bool_) for item in present)
        codes = {item: float(item) for item in present}
        labels: Labels = (False, True) if are_truths else None if order is None else ()
        return np.array([codes.get(item, np.nan) for item in items]), labels
    if odd := [item for item in present if not isinstance(item, str | numbers.Real)]:
        raise TypeError(f"must hold real numbers or categories, not {odd[0]!r:.40}")
    texts, order = {str(item) for item in present}, order or ()
    ordered = [
        *(str(item) for item in order if str(item) in texts),
        *sorted(texts - set(map(str, order))),
    ]
    places = {text: place for place, text in enumerate(ordered)}
    codes = {item: places[str(item)] for item in present}
    return np.array([codes.get(item, np.nan) for item in items], dtype=float), tuple(ordered)


def _is_count(cells: NDArray[Any]) -> bool:
    return cells.dtype.kind in "iuf" and bool(((cells >= 0) & (cells < LARGEST)).all())


def _from_columns(columns: list[Cells], needed: Collection[str] = ()) -> Table:
    if needed and set(needed) <= {str(each.name) for each in columns}:
        columns = [each for each in columns if str(each.name) in needed or _is_count(each.values)]
    header = tuple(str(each.name) for each in columns if each.name is not None and each.name != "")
    names = header if len(set(header)) == len(columns) else positions(len(columns))
    read = []
    for name, (_, cells, order) in zip(names, columns, strict=True):
        try:
            read.append(coded(cells, order))
        except TypeError as error:
            raise TypeError(f"data column {name!r} {error}") from None
    if len({len(values) for values, _ in read}) > 1:
        raise ValueError("data must have columns of equal length")
    values = np.column_stack([values for values, _ in read]) if read else np.zeros((0, 0))
    labels = tuple(labels for _, labels in read)
    return Table(np.ascontiguousarray(values), names, labels, header=header)


def _read(data: Any, needed: Collection[str]) -> Table:
    if isinstance(data, Table):
        return data
    if (columns := named_columns(data)) is not None:
        return _from_columns(columns, needed)
    array = as_array(data)
    array = array[:, None] if array.ndim == 1 else array
    if array.dtype.kind not in "biuf":
        return _from_columns([Cells(None, cells) for cells in array.T])
    labels = (False, True) if array.dtype.kind == "b" else None
    width = array.shape[1]
    return Table(np.array(array, dtype=np.float64, order="C"), positions(width), (labels,) * width)


def as_table(data: Any, needed: Collection[str] = ()) -> Table:
    """Return a copy of a list, an array, a mapping of columns, a series or a data frame.

    If it has the ``needed`` columns, only those and any that could be counts are read.
    """
    table = _read(data, needed)
    if (values := table.values).size == 0:
        raise ValueError(f"data is empty (shape {values.shape}): give at least one observation")
    if max(np.fmax.reduce(values, axis=None), -np.fmin.reduce(values, axis=None)) >= LARGEST:
        with naming(table):
            refuse_rows(values, np.isinf(values), "values must be finite")
            refuse_rows(values, np.abs(values) >= LARGEST, f"rescale the data to below {LARGEST:g}")
    return table if isinstance(data, Table) else replace(table, index=index_of(data))


@contextmanager
def naming(table: Table) -> Iterator[None]:
    """Make an error in a row give its column's name."""
    try:
        yield
    except RowError as error:
        if error.column is not None and table.is_named and error.column < len(table.names):
            error.place = f" in {table.title(error.column)}"
        raise
