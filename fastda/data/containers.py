"""The columns of a data frame, a series, a mapping or an array, before they are coded."""

import numbers
import sys
import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Cells(NamedTuple):
    """One column as it came. A categorical has an ``order``, which is empty if it is unordered."""

    name: Any
    values: NDArray[Any]
    order: Sequence[Any] | None = None


def is_absent(value: Any) -> bool:
    """Say whether a Python value is one of the marks for a missing one."""
    if isinstance(value, str):
        return not value.strip()
    return value is None or type(value).__name__ in ("NAType", "NaTType") or bool(value != value)


def index_of(data: Any) -> Any:
    """Return the pandas index of a container's rows, if it or one of its columns has one."""
    containers = data.values() if isinstance(data, Mapping) else [data]
    return next((each.index for each in containers if hasattr(each, "iloc")), None)


def is_reordered(index: Any, other: Any) -> bool:
    """Say whether the labels that two pandas indexes share come in different orders."""
    if index is None or other is None or index.equals(other):
        return False
    first, second = dict.fromkeys(index), dict.fromkeys(other)
    return [each for each in first if each in second] != [each for each in second if each in first]


def digests_of(index: Any) -> tuple[int, int] | None:
    """Return a number that stands for a pandas index's labels, and one for their order too."""
    if index is None:
        return None
    if index.dtype == object and index.nlevels == 1:  # Pandas cannot hash every mix of labels.
        index = index.map(str)
    hashes = sys.modules["pandas"].util.hash_pandas_object(index).to_numpy()
    return zlib.crc32(np.sort(hashes).tobytes()), zlib.crc32(hashes.tobytes())


def unmasked(data: Any) -> Any:
    """Return a masked array, or a list of masked rows, with missing values where it was masked."""
    if isinstance(data, list | tuple) and np.ma.MaskedArray in map(type, data):
        data = np.ma.array(data)
    if not isinstance(data, np.ma.MaskedArray) or data.dtype.names or not data.mask.any():
        return data
    cells = data.data.astype(str) if data.dtype.kind == "S" else data.data
    absent: Any = np.nan if data.dtype.kind in "iuf" else None
    return np.where(data.mask, absent, cells)


def as_array(data: Any) -> NDArray[Any]:
    """Return a list or an array as an array, in which numbers beside text stay numbers."""
    try:
        array = np.asarray(unmasked(data))
    except ValueError as error:
        raise ValueError("data must have rows of equal length") from error
    if array.ndim not in (1, 2):
        raise ValueError(f"data must have shape (m,) or (m, columns), not {array.shape}")
    if array.dtype.kind == "U" and not isinstance(data, np.ndarray):
        return np.array(data, dtype=object)
    return array


def _is_of(data: Any, package: str, *classes: str) -> bool:
    """Say whether data are of one of a package's classes, without importing it."""
    module = sys.modules.get(package)
    return module is not None and isinstance(data, tuple(getattr(module, c) for c in classes))


def _in_narwhals(data: Any) -> Any:
    """Return a frame or a series as narwhals holds it, and anything else as None."""
    if not {"pandas", "polars", "pyarrow"} & sys.modules.keys():
        return None
    import narwhals.stable.v2 as nw

    if _is_of(data, "pandas", "Categorical", "CategoricalIndex"):
        data = sys.modules["pandas"].Series(data).rename(None)
    if _is_of(data, "pyarrow", "Array"):
        data = sys.modules["pyarrow"].chunked_array([data])
    found = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(found, nw.LazyFrame):
        return found.collect()
    return found if isinstance(found, nw.DataFrame | nw.Series) else None


def _arrow_order(series: Any) -> Sequence[Any]:
    """Return the levels of an ordered Arrow dictionary. Other ordered categoricals are enums."""
    native = series.to_native()
    if not hasattr(native, "chunks") and not hasattr(native.dtype, "pyarrow_dtype"):
        return ()
    dictionary = series.to_arrow()
    return dictionary.dictionary.to_pylist() if dictionary.type.ordered else ()


def _of_series(name: Any, series: Any) -> Cells:
    import narwhals.stable.v2 as nw

    if series.dtype.is_temporal():
        return Cells(name, np.zeros(0, "datetime64[s]"))
    if series.dtype in (nw.Int64, nw.UInt64):  # Arrow will not round those past 2^53.
        return Cells(name, series.to_numpy())
    if series.dtype.is_numeric():
        return Cells(name, series.cast(nw.Float64).to_numpy())
    cells = np.fromiter(series.to_list(), object)
    if series.dtype not in (nw.Categorical, nw.Enum):
        return Cells(name, cells)
    if not all(isinstance(cell, str | numbers.Real) or is_absent(cell) for cell in set(cells)):
        cells[:] = [None if is_absent(cell) else str(cell) for cell in cells]  # Such as intervals.
    is_enum = isinstance(series.dtype, nw.Enum)
    return Cells(name, cells, series.dtype.categories if is_enum else _arrow_order(series))


def _column(name: Any, values: Any) -> Cells:
    """Read a series, an array, a list or a lone value."""
    if hasattr(series := _in_narwhals(values), "dtype"):
        return _of_series(name, series)
    cells = as_array(values if np.ndim(values) else [values])
    if cells.size != len(cells):
        raise ValueError(f"data column {name!r} must be one column, not of shape {cells.shape}")
    return Cells(name, cells.ravel())


def _named_parts(data: Any) -> Iterable[tuple[Any, Any]] | None:
    """Return the names and the columns of what can be taken apart without narwhals.

    That refuses names that repeat, which pandas and pyarrow allow.
    """
    if isinstance(data, list | tuple) and data and all(isinstance(row, Mapping) for row in data):
        names = dict.fromkeys(name for row in data for name in row)
        return [(name, [row.get(name) for row in data]) for name in names]
    if isinstance(data, Mapping):
        first = index_of(data)
        if any(is_reordered(index_of(column), first) for column in data.values()):
            raise ValueError("data has series whose indexes differ in order: give a DataFrame")
        return data.items()
    if _is_of(data, "pandas", "DataFrame"):
        return data.items()
    if _is_of(data, "pyarrow", "Table", "RecordBatch"):
        return zip(data.schema.names, data.columns, strict=True)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return [(name, data[name]) for name in data.dtype.names]
    return None


def named_columns(data: Any) -> list[Cells] | None:
    """Return the columns of a container that can name them, and None for a list or an array."""
    if isinstance(data, list | tuple) and data and isinstance(data[0], np.void):
        data = np.array(data)  # Rows of a structured array.
    if (parts := _named_parts(data)) is not None:
        return [_column(name, values) for name, values in parts]
    if (found := _in_narwhals(data)) is None:
        return None
    several = found.iter_columns() if hasattr(found, "columns") else [found]
    return [_of_series(series.name, series) for series in several]
