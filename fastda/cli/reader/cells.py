"""From a table's lines to its numbers, naming the line and column of any fault."""

import numpy as np

from ...arrays import Floats
from .layout import NO_DELIMITER, Layout, split
from .numbers import is_missing, parse, proven_decimal
from .options import Reading

_CHUNK = 1000


def _decimal(lines: list[str], numbers: list[int], layout: Layout, picked: list[int]) -> str:
    """Find the decimal mark from the first number that can be read in only one way.

    Failing that, 1.520 and 1,520 are decimals if the file's style leaves no doubt.
    """
    text, semicolons = "".join(lines), layout.delimiter == ";"
    if not ("," in text and (layout.delimiter != "," or '"' in text)) and not (
        semicolons and "." in text
    ):
        return "."
    rows = (row for _, row in split(lines, layout.delimiter))
    if mark := proven_decimal(row[i] for row in rows for i in layout.numeric if i < len(row)):
        return mark
    for i in picked:
        cells = {index: row[i] for index, row in split(lines, layout.delimiter) if i < len(row)}
        for index, cell in cells.items():
            if parse(cell, ",") == parse(cell, ".") or ("." in cell and not semicolons):
                continue
            if semicolons and ("," in cell or not any(map(str.isdigit, cells.values()))):
                return "," if "," in cell else "."
            raise ValueError(
                f"line {numbers[index]}, column {_title(layout, i)}: the mark in {cell!r} could "
                "be a decimal mark or a thousands separator. "
                "Name the decimal mark, with --decimal . or --decimal ,"
            )
    return "."


def _title(layout: Layout, field: int) -> str:
    position = layout.fields.index(field) + 1
    return f"{position} ({layout.names[field]})" if layout.names[field] else str(position)


def _read_plain(lines: list[str], layout: Layout, picked: list[int], decimal: str) -> Floats | None:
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


def _read_slowly(
    lines: list[str],
    numbers: list[int],
    layout: Layout,
    picked: list[int],
    decimal: str,
    reading: Reading,
    hints: dict[int, str],
) -> tuple[Floats, list[int]]:
    """Read cell by cell, and name the first fault unless incomplete rows are to be dropped."""
    width, values, kept = len(layout.names), [], []
    for index, row in split(lines, layout.delimiter):
        line = numbers[index]
        if any(row[width:]) and any(parse(cell, decimal) is not None for cell in row):
            raise ValueError(
                f"line {line}, column {width + 1}: there are {len(row)} cells, "
                f"where other lines have {width}. "
                "Mend the line, or see --delimiter, --decimal and --skip-footer"
            )
        # In a table of spaces, a short row does not show which of its cells is missing.
        short = len(row) < width and layout.delimiter == " "
        cells = [row[i] if i < len(row) and not short else "" for i in picked]
        parsed = [parse(cell, decimal) for cell in cells]
        if None not in parsed:
            values.append(parsed)
            kept.append(line)
        elif not reading.drop_incomplete:
            cell, other = cells[parsed.index(None)], ",."[decimal == ","]
            fault = (
                f"the value is missing ({cell!r})"
                if is_missing(cell)
                else f"{cell[:40]!r} is not a number"
            )
            flags = "--drop-incomplete to leave out such rows"
            flags += f", or --decimal {other}" * (parse(cell, other) is not None)
            flags += hints.get(line, "")
            raise ValueError(
                f"line {line}, column "
                f"{_title(layout, picked[parsed.index(None)])}: {fault}. Give {flags}"
            )
    return np.array(values, dtype=float).reshape(-1, len(picked)), kept


def read_cells(
    lines: list[str], numbers: list[int], layout: Layout, picked: list[int], reading: Reading
) -> tuple[Floats, list[int]]:
    """Return the picked fields' values, and the number of the line that each row is from."""
    decimal = reading.decimal or _decimal(lines, numbers, layout, picked)
    if decimal == "," and not reading.decimal:
        alone = " in one column (see --delimiter)" * (layout.delimiter == NO_DELIMITER)
        reading.notes.append(f"read decimal commas{alone}")
    if (values := _read_plain(lines, layout, picked, decimal)) is not None:
        return values, numbers

    # Only the chunks with something unusual go slowly, unless a quoted cell spans lines.
    step = len(lines) if any(line.count('"') % 2 for line in lines if '"' in line) else _CHUNK
    hints = {
        numbers[-1]: ", or --skip-footer 1",
        numbers[0]: ", or --header or --skip if it is a heading",
    }
    parts, kept = [], []
    for start in range(0, len(lines), step):
        chunk, own = lines[start : start + step], numbers[start : start + step]
        if (values := _read_plain(chunk, layout, picked, decimal)) is None:
            values, own = _read_slowly(chunk, own, layout, picked, decimal, reading, hints)
        parts.append(values)
        kept += own
    starts = [numbers[i] for i, _ in split(lines, layout.delimiter)] if step != _CHUNK else numbers
    dropped = np.setdiff1d(starts, kept, assume_unique=True).tolist()
    reading.note_lines(f"dropped {len(dropped):,} incomplete, on", dropped)
    return np.concatenate(parts), kept
