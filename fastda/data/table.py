"""Any container of observations, as one kind of table."""

import numbers
import sys
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from .cells import is_number
from .census import Census
from .faults import RowError, refuse_rows

# Squares of the data, times the largest variance ratio that a prior can draw, stay finite.
LARGEST = 1e100

#: What a column's codes 0, 1, ... stand for. None for numbers, and () for numbers that were
#: declared to be categories.
Labels = tuple[Any, ...] | None

_Column = tuple[Any, NDArray[Any], Sequence[Any] | None]  # Its name, cells and any order.


@dataclass(frozen=True, eq=False)
class Table:
    """Values (row, column), with NaN where one is missing, and each column's name and labels."""

    values: Floats
    names: tuple[str, ...]
    labels: tuple[Labels, ...]
    is_vetted: bool = False  # Whether each column is meant, even one that looks like an id.
    lines: Sequence[int] | None = None  # The line of a file that each row came from.
    index: Any = None  # The pandas index that the rows came with.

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


def is_absent(value: Any) -> bool:
    """Say whether a Python value is one of the marks for a missing one."""
    if isinstance(value, str):
        return not value.strip()
    return value is None or type(value).__name__ in ("NAType", "NaTType") or bool(value != value)


def index_of(data: Any) -> Any:
    """Return the pandas index of a container's rows, if it or one of its columns has one."""
    containers = data.values() if isinstance(data, Mapping) else [data]
    return next((each.index for each in containers if hasattr(each, "iloc")), None)


def is_reordered(labels: Iterable[Any] | None, others: Iterable[Any] | None) -> bool:
    """Say whether the labels that two indexes share come in different orders."""
    if labels is None or others is None or labels is others:
        return False
    first, second = dict.fromkeys(labels), dict.fromkeys(others)
    return [each for each in first if each in second] != [each for each in second if each in first]


def coded(cells: NDArray[Any], order: Sequence[Any] | None = None) -> tuple[Floats, Labels]:
    """Return a column's values and labels. A categorical has an ``order``, empty if unordered."""
    if cells.dtype.kind in "biuf":
        return cells.astype(np.float64), (False, True) if cells.dtype.kind == "b" else None
    if cells.dtype.kind not in "OUST":
        raise TypeError(f"must hold real numbers or categories, not dtype {cells.dtype}")
    items = (cells.astype(str) if cells.dtype.kind == "S" else cells).tolist()
    seen = {(type(item), item) for item in items}
    present = [item for _, item in seen if not is_absent(item)]
    codes: dict[Any, float]
    if all(isinstance(item, numbers.Number | np.bool_) for item in present):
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


def _frame_columns(data: Any) -> list[_Column] | None:
    """Return the name, the cells and the order of categories of each column of a data frame."""
    if not {"pandas", "polars", "pyarrow"} & sys.modules.keys():
        return None
    import narwhals.stable.v2 as nw

    if nw.dependencies.is_pandas_dataframe(data):  # It alone may repeat a name.
        series = [nw.from_native(cells, series_only=True) for _, cells in data.items()]
    else:
        found = nw.from_native(_as_pyarrow_table(data), pass_through=True, allow_series=True)
        found = found.collect() if isinstance(found, nw.LazyFrame) else found
        if not isinstance(found, nw.DataFrame | nw.Series):
            return None
        series = [found] if isinstance(found, nw.Series) else list(found.iter_columns())
    return [(column.name, *_cells(nw, column)) for column in series]


def _as_pyarrow_table(data: Any) -> Any:
    """Wrap the pyarrow containers that narwhals does not take."""
    if (pyarrow := sys.modules.get("pyarrow")) and isinstance(data, pyarrow.RecordBatch):
        return pyarrow.Table.from_batches([data])
    return pyarrow.chunked_array([data]) if pyarrow and isinstance(data, pyarrow.Array) else data


def _cells(nw: Any, column: Any) -> tuple[NDArray[Any], Sequence[Any] | None]:
    if column.dtype.is_temporal():
        return np.zeros(0, "datetime64[s]"), None
    if column.dtype.is_numeric():
        return column.cast(nw.Float64).to_numpy(), None
    cells = np.empty(len(column), object)
    cells[:] = column.to_list()
    if column.dtype not in (nw.Categorical, nw.Enum):
        return cells, None
    if not all(isinstance(cell, str | numbers.Real) or is_absent(cell) for cell in set(cells)):
        cells[:] = [None if is_absent(cell) else str(cell) for cell in cells]  # Such as intervals.
    if isinstance(column.dtype, nw.Enum):
        return cells, column.dtype.categories
    return cells, column.cat.get_categories().to_list() if nw.is_ordered_categorical(column) else ()


def _array(data: Any) -> NDArray[Any]:
    """Return anything else as an array, in which numbers beside text stay numbers."""
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError("data must have rows of equal length") from error
    if array.ndim not in (1, 2):
        raise ValueError(f"data must have shape (m,) or (m, columns), not {array.shape}")
    if array.dtype.kind == "U" and not isinstance(data, np.ndarray):
        return np.array(data, dtype=object)
    if np.ma.is_masked(data):
        absent: Any = np.nan if array.dtype.kind in "iuf" else None
        return np.where(np.ma.getmaskarray(data), absent, array)
    return array


def _is_count(cells: NDArray[Any]) -> bool:
    return cells.dtype.kind in "iuf" and bool(((cells >= 0) & (cells < LARGEST)).all())


def _from_columns(columns: list[_Column], needed: Collection[str] = ()) -> Table:
    if needed and set(needed) <= {str(name) for name, _, _ in columns}:
        columns = [column for column in columns if str(column[0]) in needed or _is_count(column[1])]
    names = tuple("" if name is None else str(name) for name, _, _ in columns)
    names = names if all(names) and len(set(names)) == len(names) else positions(len(names))
    read = []
    for name, (_, cells, order) in zip(names, columns, strict=True):
        try:
            read.append(coded(cells, order))
        except TypeError as error:
            raise TypeError(f"data column {name!r} {error}") from None
    if len({len(values) for values, _ in read}) > 1:
        raise ValueError("data must have columns of equal length")
    values = np.column_stack([values for values, _ in read]) if read else np.zeros((0, 0))
    return Table(np.ascontiguousarray(values), names, tuple(labels for _, labels in read))


def _read(data: Any, needed: Collection[str]) -> Table:
    if isinstance(data, Table):
        return data
    if isinstance(data, list | tuple) and data and all(isinstance(row, Mapping) for row in data):
        names = dict.fromkeys(name for row in data for name in row)
        data = {name: [row.get(name) for row in data] for name in names}
    if isinstance(data, Mapping):
        indexes = [column.index for column in data.values() if hasattr(column, "iloc")]
        others = (index for index in indexes if not index.equals(indexes[0]))
        if any(is_reordered(index, indexes[0]) for index in others):
            raise ValueError("data has series whose indexes differ in order: give a DataFrame")
        return _from_columns(
            [(n, _array(v if np.ndim(v) else [v]), None) for n, v in data.items()], needed
        )
    if (columns := _frame_columns(data)) is not None:
        return _from_columns(columns, needed)
    array = _array(data)
    if array.dtype.names:
        return _from_columns([(name, array[name], None) for name in array.dtype.names], needed)
    array = array[:, None] if array.ndim == 1 else array
    if array.dtype.kind not in "biuf":
        return _from_columns([(None, cells, None) for cells in array.T])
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
