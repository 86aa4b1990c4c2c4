"""From a file to the columns that were asked for."""

import dataclasses
import gzip
import io
import re
import sys
import zlib
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from ...collector import no_garbage_collection
from ...data.census import Census
from ...data.groups import Grouping
from ...data.table import Table, coded
from . import summaries
from .columns import Choice, choose
from .delimiter import find_delimiter
from .groups import GroupColumn, without_unlabelled
from .layout import Layout, find_layout
from .options import Reading
from .ragged import squared
from .records import SAMPLE, Records, parse
from .roles import Body, find_body
from .text import decoded
from .values import Values, accounted_for, read_values
from .workbook import read_sheet

CellsOf = Callable[[Records, int], list[str]]  # Gives a field's cells in these rows.


class Input(NamedTuple):
    """What was read, and where each row came from."""

    table: Table
    frequency: Floats | None
    lines: list[int]
    fields: list[int]
    ids: list[str] | None = None  # The name of a column of ids, and then each row's.
    covariates: Table | None = None
    outcomes: Table | None = None
    groups: GroupColumn | None = None

    def grouping(self) -> Grouping | None:
        """Return any groups, with their column's name, by which a fit finds those of new rows."""
        if self.groups is None:
            return None
        name, labels = self.groups
        is_ambiguous = name.isdigit() or name in self.table.names  # A position, or a repeated name.
        return Grouping(np.array(labels), None if is_ambiguous else name)


def _named(read: Values, layout: Layout, fields: list[int], reading: Reading) -> Input:
    """Name the columns, and set the frequency apart."""
    width = len(fields) - 1 if reading.frequency else len(fields)
    names = [layout.name(field) for field in fields[:width]]
    names = [f"{name} ({c + 1})" if name in names[:c] else name for c, name in enumerate(names)]
    values = np.ascontiguousarray(read.values[:, :width])
    lines = list(read.rows.lines)
    table = Table(values, tuple(names), tuple(read.labels[:width]), is_vetted=True, lines=lines)
    frequency = read.values[:, width] if reading.frequency else None
    return Input(table, frequency, lines, fields)


def _fitted(read: Values, choice: Choice, cells: CellsOf, reading: Reading) -> tuple[Values, Input]:
    """Settle which rows are fitted. Return their values, and those as a table with any groups."""
    layout, fields, field = choice.layout, choice.fields, choice.group_field
    read = accounted_for(read, layout, fields, reading)
    if field is None:
        return read, _named(read, layout, fields, reading)
    read, groups = without_unlabelled(read, cells(read.rows, field), layout, field, reading)
    found = _named(read, layout, fields, reading)
    return read, found._replace(fields=[*fields, field], groups=groups)


def _text_cells(rows: Records, field: int) -> list[str]:
    return [row[field] for row in rows.cells()]


def _with_unfitted(found: Input, read: Values, choice: Choice, reading: Reading) -> Input:
    """Add the covariates and the outcomes, given the values of both in the fitted rows."""
    fields = choice.unfitted
    read = accounted_for(read, choice.layout, fields, reading)
    both = _named(read, choice.layout, fields, reading).table
    covariates, outcomes = (
        both.select([fields.index(field) for field in own]) if own else None
        for own in (choice.covariates, choice.outcomes)
    )
    return found._replace(fields=found.fields + fields, covariates=covariates, outcomes=outcomes)


def _unfitted_values(body: Body, fitted: Values, choice: Choice, reading: Reading) -> Values:
    """Read the covariates and the outcomes of the rows that are fitted, and of no others."""
    if fitted.decimal == ",":  # A point, on the other hand, is also what whole numbers are given.
        reading = dataclasses.replace(reading, decimal=",")
    body = body._replace(rows=fitted.rows, empty=fitted.rows.at([]))
    return read_values(body, choice.layout, choice.unfitted, reading)


def _from_text(text: str, reading: Reading) -> Input:
    skip, delimiter, last = reading.skip, reading.delimiter, text.count("\n") + 1
    if hint := re.match(r'"?sep=(.)"?(\n|\Z)', text):
        skip, delimiter = max(skip, 1), delimiter or hint[1]
    if skip or reading.skip_footer:
        text = "\n".join(text.split("\n")[skip : max(last - (reading.skip_footer or 0), 0)])
    delimiter = delimiter or find_delimiter(text, skip + 1, reading)
    records, strays = parse(text, skip + 1, delimiter)
    reading.note_lines("passed over a stray quotation mark on", strays)
    body = find_body(records, reading)
    summaries.refuse_labelled_footer(body.rows, last, reading)
    body = body._replace(rows=squared(body.rows, body.pattern, reading))
    choice = choose(find_layout(body, reading), reading)
    layout, fields, id_field = choice.layout, choice.fields, choice.id_field
    has_text = any(census.words for census in layout.censuses)
    read = read_values(body, layout, fields, reading)
    read = summaries.without_summaries(read, has_text, last, reading)
    read, found = _fitted(read, choice, _text_cells, reading)
    if choice.unfitted:
        own = reading.for_unfitted()
        found = _with_unfitted(found, _unfitted_values(body, read, choice, own), choice, own)
    if id_field is None or not reading.wants_ids:
        return found
    ids = _text_cells(read.rows, id_field)
    return found._replace(ids=[layout.names[id_field] or "id", *ids])


def _from_workbook(raw: bytes, reading: Reading) -> Input:
    lines, uncomputed = read_sheet(raw, reading)
    in_reach = range(reading.skip + 1, len(lines) - (reading.skip_footer or 0) + 1)
    uncomputed = [(line, field) for line, field in uncomputed if line in in_reach]
    try:
        rows = _from_text("\n".join(lines), dataclasses.replace(reading, delimiter="\t"))
        uncomputed = [u for u in uncomputed if u[1] in rows.fields or not reading.columns]
        if not uncomputed:
            return rows
    except ValueError:
        if not uncomputed:
            raise
    line, field = uncomputed[0]
    raise ValueError(
        f"line {line}, column {field + 1}: the workbook holds no computed values for its formulas. "
        "Open it in a spreadsheet program, have it recalculated, and save it again"
    )


def _array_values(
    columns: list[NDArray[Any]], fields: list[int], lines: Sequence[int], reading: Reading
) -> Values:
    """Read these fields of an array's columns."""
    kinds = "biufUS" if reading.categories else "biuf"
    if any(columns[f].dtype.kind not in kinds or columns[f].ndim > 1 for f in fields):
        raise ValueError("a column that was picked does not hold real numbers: see --column")
    each, labels = zip(*(coded(columns[field]) for field in fields), strict=True)
    values = np.column_stack(each)
    for c, answers in enumerate(labels):
        marked = [i for i, answer in enumerate(answers or ()) if answer in reading.missing]
        values[np.isin(values[:, c], marked), c] = np.nan
    texts = [""] * len(values)  # Only a row that lacks a value needs its text.
    is_unread = ~np.isfinite(values) | np.isin(values, reading.missing_values())
    for row in np.flatnonzero(is_unread.any(axis=1)):
        cells = {
            f: f"{v:.17g}" for f, v in zip(fields, values[row], strict=True) if not np.isnan(v)
        }
        texts[row] = ",".join(cells.get(field, "") for field in range(len(columns)))
    return Values(values, list(labels), Records(texts, lines, ","))


def _from_npy(raw: bytes, reading: Reading) -> Input:
    array = np.load(io.BytesIO(raw), allow_pickle=False)
    if array.ndim not in ((1,) if array.dtype.names else (1, 2)) or not array.size:
        raise ValueError(f"it holds an array of shape {array.shape}, not a table")
    if array.dtype.names:
        names, columns = list(array.dtype.names), [array[name] for name in array.dtype.names]
    else:
        names, columns = [""] * array[0].size, list(array.reshape(len(array), -1).T)
    head = [list(map(str, row)) for row in zip(*(c[:SAMPLE] for c in columns), strict=True)]
    censuses = [Census.of(Counter(cells)) for cells in zip(*head, strict=True)]
    for column, census in zip(columns, censuses, strict=True):
        if column.dtype.kind not in "biuf":  # Text stays text, even if it spells numbers.
            census.words.update(census.figures)
            census.figures.clear()
    layout = Layout(names, censuses, list(range(len(names))), False, head)
    choice = choose(layout, reading)
    read = _array_values(columns, choice.fields, range(1, len(array) + 1), reading)

    def cells(rows: Records, field: int) -> list[str]:
        return columns[field][np.array(rows.lines, dtype=int) - 1].astype(str).tolist()

    _, found = _fitted(read, choice, cells, reading)
    if not choice.unfitted:
        return found
    own, kept = reading.for_unfitted(), np.array(found.lines, dtype=int) - 1
    read = _array_values([column[kept] for column in columns], choice.unfitted, found.lines, own)
    return _with_unfitted(found, read, choice, own)


def read_table(source: str, reading: Reading) -> Input:
    """Read a text, .npy or .xlsx file, told apart by content; "-" is standard input."""
    try:
        raw = sys.stdin.buffer.read() if source == "-" else Path(source).read_bytes()
        raw = gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
        if raw.startswith(b"\x93NUMPY"):
            return _from_npy(raw, reading)
        if raw.startswith(b"PK\x03\x04"):
            return _from_workbook(raw, reading)
        with no_garbage_collection():
            return _from_text(decoded(raw, reading), reading)
    except (OSError, ValueError, EOFError, zlib.error) as error:
        name = "standard input" if source == "-" else source
        raise ValueError(
            f"cannot read {name}: {getattr(error, 'strerror', None) or error}"
        ) from error
