"""Columns of numbers, read at NumPy's speed wherever the rows hold nothing unusual."""

import numpy as np

from ...arrays import Floats
from ...data.cells import amount, parse
from .layout import Layout
from .records import Records


def read_plain(rows: Records, layout: Layout, fields: list[int], decimal: str) -> Floats | None:
    """Return the values if every one is a plain, finite number, and otherwise None."""
    texts = rows.texts
    if decimal == rows.delimiter:
        return None
    if decimal == ",":
        texts = "\0".join(texts).replace(".", "!").replace(",", ".").split("\0")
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


def _read_cells(rows: Records, fields: list[int], signs: list[str], decimal: str) -> Floats:
    cells = rows.cells()
    values = np.empty((len(cells), len(fields)))
    for c, (field, sign) in enumerate(zip(fields, signs, strict=True)):
        column = [row[field] for row in cells]
        known = {cell: _value(cell, sign, decimal) for cell in set(column)}
        values[:, c] = [known[cell] for cell in column]
    return values


def read_numbers(rows: Records, layout: Layout, fields: list[int], decimal: str) -> Floats:
    """Return (row, field) values, or NaN. Only chunks with something unusual go cell by cell."""
    parts, signs = [], [layout.censuses[field].sign for field in fields]
    for chunk in rows.chunks():
        plain = None if any(signs) else read_plain(chunk, layout, fields, decimal)
        parts.append(_read_cells(chunk, fields, signs, decimal) if plain is None else plain)
    return np.concatenate(parts)
