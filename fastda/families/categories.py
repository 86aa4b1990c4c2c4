"""Categorical columns: their categories, and the numbers that stand for them in stored data.

A whole number or a truth value stands for itself. Text stands as its place among its column's
categories. The levels of a categorical that has fractions are taken as text.
"""

import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from ..data.faults import RowError
from ..data.ids import looks_like_an_id
from ..data.table import Table
from ..tables import first_few

Categories = tuple[Any, ...]


def checked(name: str, value: Any) -> tuple[Categories, ...]:
    """Return each column's categories as a user gave them: numbers sorted, and text in order."""
    columns = []
    lists: Any = value if isinstance(value, Iterable) else [None]
    for given in lists:
        is_list = hasattr(given, "__iter__") and not isinstance(given, str)
        items: list[Any] = [None]
        if is_list:
            items = [item.item() if isinstance(item, np.generic) else item for item in given]
        if all(isinstance(item, numbers.Integral) for item in items):
            columns.append(tuple(sorted(set(items))))
        elif all(isinstance(item, str) for item in items):
            columns.append(tuple(dict.fromkeys(items)))
        else:
            raise TypeError(
                f"{name} must hold a list of integers or of text for each column, not {value!r}"
            )
    if not columns or not all(columns):
        raise ValueError(f"{name} must hold at least one code for each column, not {value!r}")
    return tuple(columns)


def is_text(categories: Categories) -> bool:
    """Say whether a column's categories are text."""
    return isinstance(categories[0], str)


def codes(categories: Categories) -> Floats:
    """Return the numbers that stand for the categories, which ascend."""
    return (
        np.arange(len(categories), dtype=float)
        if is_text(categories)
        else np.array(categories, float)
    )


def union(columns: Sequence[Categories]) -> list[Any]:
    """Return every category of any column: the numbers in order, and then the text."""
    every = dict.fromkeys(
        category for categories in dict.fromkeys(columns) for category in categories
    )
    numeric = [
        category for categories in columns if not is_text(categories) for category in categories
    ]
    are_truths = all(isinstance(category, bool) for category in numeric)
    whole = sorted({category if are_truths else int(category) for category in numeric})
    return [*whole, *(category for category in every if isinstance(category, str))]


def refuse_numbers_as_text(table: Table, column: int, otherwise: str) -> None:
    """Raise for measurements that came as text, as one stray cell makes a whole column do."""
    census = None if table.is_vetted else table.census(column)
    if not census or not census.holds_numbers or census.holds_codes:
        return
    strays = first_few([repr(cell) for cell in census.words + census.marks], 3)
    if not strays and census.figures.total() > 3 * len(census.figures):
        return  # Such as postal codes.
    beside = f", beside {strays}" if strays else ""
    raise ValueError(
        f"data {table.title(column)} holds numbers as text{beside}: "
        f'convert it, as pandas.to_numeric(column, errors="coerce") does, {otherwise}'
    )


def refuse_id(
    table: Table, column: int, counts: Floats | None, remedy: str, are_measured: bool = False
) -> None:
    """Raise for a column that names its rows, beside others. Rows with frequencies all differ."""
    may_be_id = len(table.names) > 1 and counts is None and not table.is_vetted
    if may_be_id and looks_like_an_id(table.names[column], table.values[:, column], are_measured):
        raise ValueError(
            f"data {table.title(column)} differs from row to row, as an id does: leave it out, "
            f"or {remedy} to have it fitted"
        )


def _as_text(number: float) -> str:
    return f"{number:.12g}"


def seen(table: Table, column: int, counts: Floats | None) -> Categories:
    """Return the categories that occur in a column."""
    values = table.values[:, column] if counts is None else table.values[counts > 0, column]
    distinct = np.unique(values[~np.isnan(values)])
    if not len(distinct):
        raise ValueError(f"data {table.title(column)} has only missing values: leave it out")
    if labels := table.labels[column]:
        return tuple(labels[int(code)] for code in distinct)
    if (is_fraction := table.values[:, column] > np.floor(table.values[:, column])).any():
        levels = tuple(map(_as_text, distinct))
        if labels == () and len(set(levels)) == len(levels):
            return levels
        _refuse(table, column, is_fraction, "category codes must be whole numbers")
    return tuple(map(int, distinct))


def _refuse(table: Table, column: int, bad: Any, remedy: str) -> None:
    row, labels = int(np.argmax(bad)), table.labels[column]
    value = table.values[row, column]
    what = f"has {labels[int(value)]!r}" if labels else f"has {value:.12g}"
    error = RowError(row, what, remedy, column)
    raise error.at(row, column) if len(table.names) > 1 else error


def looked_up(table: Table, column: int, categories: Categories) -> Floats:
    """Return a column as the numbers that stand for these categories, with NaN for any other."""
    values, labels = table.values[:, column], table.labels[column]
    if not is_text(categories) and not (labels and is_text(labels)):
        return np.where(np.isin(values, categories), values, np.nan)
    # A few new rows may show only those of a text column's categories that are numbers.
    places = dict(zip(map(str, categories), codes(categories), strict=True))
    is_present = ~np.isnan(values)
    distinct, place = np.unique(values[is_present], return_inverse=True)
    texts = (str(labels[int(value)]) if labels else _as_text(value) for value in distinct)
    found = np.full(len(values), np.nan)
    found[is_present] = np.array([places.get(text, np.nan) for text in texts])[place]
    return found


def encoded(table: Table, column: int, categories: Categories, counts: Floats | None) -> Floats:
    """Return the same, but refuse any other category. In a row seen 0 times, it is missing."""
    found = looked_up(table, column, categories)
    bad = np.isnan(found) & ~np.isnan(table.values[:, column])
    if counts is not None:
        bad &= counts > 0
    if bad.any():
        listed = first_few(categories, 8)
        _refuse(table, column, bad, f"that is not among the column's categories ({listed})")
    return found


def decoded(values: Floats, categories: Categories) -> Any:
    """Undo `encoded` for a column of text. A missing value becomes ""."""
    labels = np.array([*categories, ""], dtype=object)
    return labels[np.nan_to_num(values, nan=-1).astype(np.intp)]
