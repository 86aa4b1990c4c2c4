"""From a table's lines to its numbers, naming the line and column of any fault."""

import re
from collections.abc import Iterator

import numpy as np

from ...arrays import Floats
from .decimal import find_decimal
from .delimiter import NO_DELIMITER, split
from .layout import Layout
from .numbers import is_amount, is_missing, is_number, parse
from .options import Reading

_CHUNK = 1000
_OPEN_ENDED = re.compile(r"[<>\u2264\u2265]=? ?[\d.,]+|\d+ ?(\+|or more)")
LOST = "\0"  # A cell whose place in its line is unknown.


def read_plain(lines: list[str], layout: Layout, picked: list[int], decimal: str) -> Floats | None:
    """Read a table that has nothing unusual in it, at NumPy's speed; otherwise return None."""
    if decimal == ",":
        if layout.delimiter == ",":
            return None
        lines = "\n".join(lines).replace(".", "!").replace(",", ".").split("\n")
    dtype = [(str(i), "f8" if i in picked else "U1") for i in range(len(layout.names))]
    delimiter = None if layout.delimiter == " " else layout.delimiter
    try:
        rows = np.loadtxt(lines, dtype, comments=None, delimiter=delimiter, quotechar='"', ndmin=1)
    except ValueError:
        return None
    values = np.column_stack([rows[str(i)] for i in picked])
    return values if len(values) == len(lines) and np.isfinite(values).all() else None


def checked_rows(
    lines: list[str], numbers: list[int], layout: Layout
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's line and its cells, as many as the table is wide."""
    width = len(layout.names)
    for index, row in split(lines, layout.delimiter):
        if any(row[width:]) and (not layout.numeric or any(map(is_number, row))):
            raise ValueError(
                f"line {numbers[index]}, column {width + 1}: there are {len(row)} cells, where "
                f"other lines have {width}. Mend the line, or see --delimiter, --decimal and "
                "--skip-footer"
            )
        # In a table of spaces, a short row does not show which of its cells is missing.
        is_lost = len(row) < width and layout.delimiter == " "
        yield numbers[index], [LOST] * width if is_lost else row + [""] * (width - len(row))


def not_a_number(
    cell: str, line: int, field: int, layout: Layout, numbers: list[int], decimal: str
) -> ValueError:
    """Return the error for a cell, with the flags that could settle it."""
    place, other = f"line {line}, column {layout.title(field)}", ",."[decimal == ","]
    if is_amount(cell):
        return ValueError(f"{place}: {cell!r} is not a number. Remove the column's signs or units")
    fault = (
        f"the value is missing ({cell!r})" if is_missing(cell) else f"{cell[:40]!r} is not a number"
    )
    flags = "--drop-incomplete to leave out such rows"
    flags += f", or --decimal {other}" * (parse(cell, other) is not None)
    flags += ", or --family independent to keep them" * is_missing(cell)
    flags += ", or --skip-footer 1" * (line == numbers[-1])
    flags += ", or --header or --skip if it is a heading" * (line == numbers[0])
    flags += ". Leaving out an open-ended class biases the fit" * bool(_OPEN_ENDED.fullmatch(cell))
    fault = "the line has too few cells" if cell == LOST else fault
    return ValueError(f"{place}: {fault}. Give {flags}")


def decimal_mark(
    lines: list[str], numbers: list[int], layout: Layout, picked: list[int], reading: Reading
) -> str:
    """Return the decimal mark that was given, or else find it and note it."""
    decimal = reading.decimal or find_decimal(lines, numbers, layout, picked)
    if decimal == "," and not reading.decimal:
        alone = " in one column (see --delimiter)" * (layout.delimiter == NO_DELIMITER)
        reading.notes.append(f"read decimal commas{alone}")
    return decimal


def read_numbers(
    lines: list[str], numbers: list[int], layout: Layout, picked: list[int], reading: Reading
) -> tuple[Floats, list[int]]:
    """Return the picked fields' values, and the number of the line that each row is from."""
    decimal = decimal_mark(lines, numbers, layout, picked, reading)
    if (values := read_plain(lines, layout, picked, decimal)) is not None:
        return values, numbers

    # Only the chunks with something unusual go slowly, unless a quoted cell spans lines.
    step = len(lines) if any(line.count('"') % 2 for line in lines if '"' in line) else _CHUNK
    parts, kept, dropped = [], list[int](), list[int]()
    for chunk in (slice(start, start + step) for start in range(0, len(lines), step)):
        if (values := read_plain(lines[chunk], layout, picked, decimal)) is not None:
            parts.append(values)
            kept += numbers[chunk]
            continue
        rows = []
        for line, row in checked_rows(lines[chunk], numbers[chunk], layout):
            if None not in (parsed := [parse(row[field], decimal) for field in picked]):
                rows.append(parsed)
            elif not reading.drop_incomplete:
                field = picked[parsed.index(None)]
                raise not_a_number(row[field], line, field, layout, numbers, decimal)
            (dropped if None in parsed else kept).append(line)
        parts.append(np.array(rows, dtype=float).reshape(-1, len(picked)))
    reading.note_lines(f"dropped {len(dropped):,} incomplete, on", dropped)
    return np.concatenate(parts), kept
