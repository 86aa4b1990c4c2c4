"""Columns of numbers, read at NumPy's speed wherever the rows hold nothing unusual."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...data.cells import amount, is_figure, parse
from .decimal import find_decimal
from .layout import Layout
from .options import Reading
from .records import NO_DELIMITER, Cells, Records

_CHUNK = 1000  # Records.
LOST = "\0"  # A cell whose place in its line is unknown.


Unread = dict[tuple[int, int], str]


class Readout(NamedTuple):
    """Values (row, column), and the text of each cell that gave none and so is NaN."""

    values: Floats
    unread: Unread


def padded_cells(rows: Records, layout: Layout, short: set[int]) -> list[Cells]:
    """Return each row's cells, as many as the table is wide. ``short`` gains the lines of fewer."""
    width, cells = len(layout.names), rows.cells()
    has_numbers = any(census.holds_numbers for census in layout.censuses)
    for place in [place for place, row in enumerate(cells) if len(row) != width]:
        row, line = cells[place], rows.lines[place]
        if any(row[width:]) and (not has_numbers or any(map(is_figure, row))):
            raise ValueError(
                f"line {line}, column {width + 1}: there are {len(row)} cells, where other lines "
                f"have {width}. Mend the line, or see --delimiter, --decimal and --skip-footer"
            )
        if len(row) < width:
            short.add(line)
            # In a table of spaces, a short row does not show which of its cells is missing.
            is_lost = rows.delimiter == " "
            cells[place] = [LOST] * width if is_lost else row + [""] * (width - len(row))
    return cells


def decimal_mark(rows: Records, layout: Layout, fields: list[int], reading: Reading) -> str:
    """Return the decimal mark that was given, or else find it and note it."""
    decimal = reading.decimal or find_decimal(rows, layout, fields)
    if decimal == "," and not reading.decimal:
        alone = " in one column (see --delimiter)" if rows.delimiter == NO_DELIMITER else ""
        reading.notes.append(f"read decimal commas{alone}")
    return decimal


def read_plain(rows: Records, layout: Layout, fields: list[int], decimal: str) -> Floats | None:
    """Return the values if every one is a plain, finite number, and otherwise None."""
    texts = rows.texts
    if any(layout.censuses[field].sign for field in fields) or decimal == rows.delimiter:
        return None
    if decimal == ",":
        texts = LOST.join(texts).replace(".", "!").replace(",", ".").split(LOST)
    dtype = [(str(i), "f8" if i in fields else "U1") for i in range(len(layout.names))]
    delimiter = None if rows.delimiter == " " else rows.delimiter
    try:
        read = np.loadtxt(texts, dtype, comments=None, delimiter=delimiter, quotechar='"', ndmin=1)
    except ValueError:
        return None
    values = np.column_stack([read[str(field)] for field in fields])
    return values if len(values) == len(texts) and np.isfinite(values).all() else None


def _value(cell: str, sign: str, decimal: str) -> float:
    """Return a cell's number, or NaN unless it is written with its column's sign, if any."""
    if sign:
        found = amount(cell)
        cell = found.number if found and found.sign == sign else ""
    value = parse(cell, decimal)
    return np.nan if value is None else value


def read_cells(columns: Sequence[Sequence[str]], signs: list[str], decimal: str) -> Readout:
    """Read columns cell by cell."""
    values, unread = np.empty((len(columns[0]), len(columns))), Unread()
    for c, (cells, sign) in enumerate(zip(columns, signs, strict=True)):
        known = {cell: _value(cell, sign, decimal) for cell in set(cells)}
        values[:, c] = [known[cell] for cell in cells]
        unread |= {(row, c): cells[row] for row in np.flatnonzero(np.isnan(values[:, c])).tolist()}
    return Readout(values, unread)


def read_numbers(
    rows: Records, layout: Layout, fields: list[int], decimal: str, short: set[int]
) -> Readout:
    """Read the fields as numbers. Only the chunks with something unusual go cell by cell."""
    if (values := read_plain(rows, layout, fields, decimal)) is not None:
        return Readout(values, {})
    signs = [layout.censuses[field].sign for field in fields]
    parts, unread = [], Unread()
    for start in range(0, len(rows.texts), _CHUNK):
        chunk = rows.part(slice(start, start + _CHUNK))
        if (values := read_plain(chunk, layout, fields, decimal)) is None:
            cells = padded_cells(chunk, layout, short)
            values, found = read_cells([[row[f] for row in cells] for f in fields], signs, decimal)
            unread |= {(start + row, c): cell for (row, c), cell in found.items()}
        parts.append(values)
    return Readout(np.concatenate(parts), unread)
