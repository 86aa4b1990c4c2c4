"""Columns that were not fitted: matching their rows to a fit's, and checking what they hold."""

import sys
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Floats, Indices
from ...data.containers import digests_of
from ...data.groups import Grouping
from ...data.ids import text_is_an_id
from ...data.sentinels import missing_codes
from ...data.table import Table, as_table
from ...families import categories as coding
from ...families.design import MAX_TERMS, categories_of
from ...reliability import Caution, Kind
from ...tables import first_few
from ..fit import Fit

_MOST_CODES = 7  # Whole numbers with so few values are often a questionnaire's codes.


def beside(fit: Fit, data: Any) -> tuple[Table, list[Caution]]:
    """Return a table that has a row for each fitted row, and any doubts about it."""
    is_listed = isinstance(data, list | tuple) and 0 < len(data) < len(fit.data)
    if isinstance(data, str) or (is_listed and all(isinstance(each, str) for each in data)):
        raise TypeError(
            f"a fit keeps no other columns: give the values of {data!r:.80}, not its name, with "
            f"one for each of the {len(fit.data):,} fitted rows"
        )
    table = as_table(data)
    if len(table.values) != len(fit.data):
        raise ValueError(
            f"data must have a row for each of the {len(fit.data):,} fitted rows, not "
            f"{len(table.values):,}: keep the rows that lack a value, and leave out any that "
            "were not fitted"
        )
    return table, [*_of_order(fit, table), *_of_fitted(fit, table), *_of_codes(fit, table)]


def one_for_each_group(table: Table, grouping: Grouping | None) -> Table:
    """Return each group's values, on which those of its rows that have them must agree."""
    if grouping is None:
        return table
    least, greatest = grouping.ranges(table.values)
    if len(varying := np.argwhere(least < greatest)):
        group, column = varying[0].tolist()
        raise ValueError(
            f"data {table.title(column)} varies within {grouping.title(group)}, whose rows share "
            "one component: give each group one value, such as its first or its mean"
        )
    return replace(table, values=least, lines=None, index=None)


def _of_order(fit: Fit, table: Table) -> list[Caution]:
    """Refuse the fitted index in another order, and warn of an order that cannot be checked."""
    fitted, given = fit.index_digests, digests_of(table.index)
    if given is None or given == fitted:
        return []
    if fitted and given[0] == fitted[0]:
        raise ValueError(
            "the index of data is in another order than that of the fitted rows: reindex it to "
            "match, or give data.to_numpy() to have it matched by position"
        )
    if fitted:  # Only an index that was reset says nothing of which rows these are.
        is_plain = table.index.equals(sys.modules["pandas"].RangeIndex(len(table.index)))
    else:
        is_plain = table.index.is_monotonic_increasing
    if is_plain:
        return []
    text = (
        "the index of data is not one that was fitted, so rows were matched by position. If they "
        "are the fitted rows, in their order, reset the index to say so"
    )
    return [Caution(Kind.MISLEADING_COLUMN, text)]


def _of_fitted(fit: Fit, table: Table) -> list[Caution]:
    """Both steps take a column to be independent of the fitted ones, within each component."""
    fitted = {
        name
        for name, column in zip(fit.columns, fit.described, strict=False)
        if not column.is_given
    }
    again = [repr(name) for name in table.names if name in fitted]
    if not again or not table.is_named:
        return []
    text = (
        f"the components were fitted to {first_few(again, 5)}, so a second step overstates the "
        "link with them: give only columns that were not fitted"
    )
    return [Caution(Kind.MISLEADING_COLUMN, text)]


def _of_codes(fit: Fit, table: Table) -> list[Caution]:
    found = []
    for c, labels in enumerate(table.labels):
        if labels is None and (codes := missing_codes(table.values[:, c], fit.frequency)):
            text = (
                f"{table.title(c)} has {codes[0][0]:g}, far from its other values: if that is a "
                'code for "missing", make it NaN (or give --missing)'
            )
            found.append(Caution(Kind.MISLEADING_COLUMN, text))
    return found


def complete_rows(table: Table, counts: Floats) -> Indices:
    """Return the rows that were seen, and have a value in every column."""
    has_value = ~np.isnan(table.values) & (counts > 0)[:, None]
    if not (is_used := has_value.any(axis=0)).all():
        title = table.title(int(is_used.argmin()))
        raise ValueError(f"data {title} has only missing values: leave it out")
    if not (is_complete := has_value.all(axis=1)).any():
        raise ValueError("no row has a value in every column: leave out those with the fewest")
    return np.flatnonzero(is_complete)


def categories_in(table: Table, column: int, rows: Indices, counts: Floats) -> coding.Categories:
    """Return the categories that a column has in these rows, or () if it is measured."""
    if table.labels[column] is None:
        return ()
    own = table.select([column])
    own = replace(own, values=own.values[rows])
    categories = categories_of(own, 0, None)
    is_each_seen_once = counts[rows].max() == 1  # Rows with frequencies may well all differ.
    if is_each_seen_once and text_is_an_id(own.names[0], list(map(str, own.values[:, 0].tolist()))):
        raise ValueError(
            f"data {table.title(column)} differs from row to row, as an id does: leave it out"
        )
    if len(categories) > MAX_TERMS:
        raise ValueError(
            f"data {table.title(column)} has {len(categories):,} categories, and at most "
            f"{MAX_TERMS} are taken: merge them, or leave it out"
        )
    return categories


def lacking(table: Table, counts: Floats) -> list[str]:
    """Count the observations that lack each column, as in "age (12)"."""
    lost = counts @ np.isnan(table.values)
    return [f"{name} ({n:,.0f})" for name, n in zip(table.names, lost, strict=True) if n]


def taken_as_numbers(table: Table) -> list[str]:
    """Note the columns of numbers that could be meant as categories."""
    names = []
    for name, labels, values in zip(table.names, table.labels, table.values.T, strict=True):
        distinct = np.unique(values[~np.isnan(values)])
        if labels is None and 2 < len(distinct) <= _MOST_CODES and not (distinct % 1).any():
            names.append(name)
    if not names:
        return []
    return [f"Taken as numbers: {first_few(names, 8)}. Codes of categories must be given as text."]
