"""From a workbook to lines of text, in which its typed numbers can be read in only one way."""

import io
import math
import re
import warnings
import zipfile
from decimal import Decimal
from typing import Any

from .options import Reading

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_MERGED = re.compile(rb"<(\w+:)?mergeCell ")

Places = list[tuple[int, int]]  # Of cells, by line and field.


def _cell_text(value: Any) -> str:
    if isinstance(value, float) and math.isfinite(value):
        if value.is_integer() and abs(value) < 1e15:
            return str(int(value))
        exponent = int(Decimal(repr(value)).as_tuple().exponent)
        return f"{Decimal(repr(value)).scaleb(-exponent):f}e{exponent}"  # 9.172 is 9172e-3.
    if value is None or isinstance(value, int | float):
        return "" if value is None else str(value)
    return '"' + " ".join(str(value).replace('"', '""').split()) + '"'


def _rows(sheet: Any) -> list[Any]:
    """Return a sheet's rows, with a cell that is merged down its column in each that it spans."""
    if sheet.parent.read_only:  # This is quicker, but knows nothing of merged cells.
        sheet.reset_dimensions()  # Some programs record the wrong size.
        return list(sheet.iter_rows())
    rows = [list(row) for row in sheet.iter_rows()]
    is_used = [any(cell.value is not None for cell in row) for row in rows]
    for span in sheet.merged_cells.ranges:
        for below in range(span.min_row, span.max_row):
            if is_used[below]:  # Otherwise the merging only makes one row taller.
                rows[below][span.min_col - 1] = span.start_cell
    return rows


def _load(raw: bytes) -> tuple[dict[str, list[Any]], dict[str, list[Any]]]:
    """Return the sheets' values, and their formulas if there are any."""
    try:
        import openpyxl
    except ImportError as error:
        raise ValueError(
            "reading .xlsx needs fastda's excel extra: pip install openpyxl"
        ) from error
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings(action="ignore"):
            parts = [archive.read(name) for name in archive.namelist() if "sheet" in name]
            is_plain = not any(map(_MERGED.search, parts))

            def sheets(data_only: bool) -> dict[str, list[Any]]:
                book = openpyxl.load_workbook(io.BytesIO(raw), is_plain, data_only=data_only)
                return {sheet.title: _rows(sheet) for sheet in book.worksheets}

            return sheets(True), sheets(False) if any(map(_FORMULA.search, parts)) else {}
    except MemoryError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise.
        raise ValueError(
            f"it is damaged, or an archive but not a .xlsx workbook ({type(error).__name__}): "
            "save it again as .xlsx or CSV"
        ) from error


def _chosen(sheets: dict[str, list[Any]], reading: Reading) -> str:
    if reading.sheet is not None:
        if reading.sheet not in sheets:
            raise ValueError(
                f"it has no sheet {reading.sheet!r}: give --sheet one of {', '.join(sheets)}"
            )
        return reading.sheet

    def holds_data(rows: list[Any]) -> bool:
        wide_rows = sum(any(cell.value is not None for cell in row[1:]) for row in rows)
        cells = (cell for row in rows for cell in row)
        has_numbers = any(c.data_type == "f" or isinstance(c.value, int | float) for c in cells)
        return has_numbers or (bool(reading.categories) and wide_rows > 4)

    names = [name for name, rows in sheets.items() if holds_data(rows)]
    if len(names) > 1:
        raise ValueError(f"several sheets hold data: give --sheet one of {', '.join(names)}")
    if not sheets:
        raise ValueError("it has no sheet of cells")
    name = names[0] if names else max(sheets, key=lambda name: len(sheets[name]))
    if len(sheets) > 1:
        reading.notes.append(f"read sheet {name!r} (see --sheet)")
    return name


def _uncomputed(values: list[Any], formulas: list[Any]) -> Places:
    """Find the formulas that have no value. Some programs write 0 for every one."""
    cells = {
        (line, field): values[line - 1][field]
        for line, row in enumerate(formulas, 1)
        for field, cell in enumerate(row)
        if cell.data_type == "f"
    }
    if len(cells) > 2 and all(cell.value == 0 for cell in cells.values()):
        return list(cells)
    return [place for place, cell in cells.items() if cell.value is None and cell.data_type == "n"]


def read_sheet(raw: bytes, reading: Reading) -> tuple[list[str], Places]:
    """Return the chosen sheet as tab-separated lines, and its formulas that have no value."""
    values, formulas = _load(raw)
    rows = values[name := _chosen(formulas or values, reading)]
    filled = [
        line
        for line, row in enumerate(rows, 1)
        if any(cell.value is not None and cell.row < line for cell in row)
    ]
    reading.note_lines("repeated a merged cell on", filled)
    width = max(map(len, rows), default=0)
    padded = ([*(cell.value for cell in row), *[None] * (width - len(row))] for row in rows)
    lines = ["\t".join(map(_cell_text, row)) for row in padded]
    return lines or [""], _uncomputed(rows, formulas.get(name, []))
