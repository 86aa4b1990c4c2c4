"""From a workbook to lines of text, in which its typed numbers can be read in only one way."""

import io
import math
import re
import warnings
import zipfile
from decimal import Decimal
from typing import Any, NamedTuple

from .options import Reading

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")


class Sheet(NamedTuple):
    """A sheet as tab-separated lines, and the (line, field) of each formula that has no value."""

    lines: list[str]
    uncomputed: list[tuple[int, int]]


def _cell_text(value: Any) -> str:
    if isinstance(value, float) and math.isfinite(value):
        if value.is_integer() and abs(value) < 1e15:
            return str(int(value))
        exponent = int(Decimal(repr(value)).as_tuple().exponent)
        return f"{Decimal(repr(value)).scaleb(-exponent):f}e{exponent}"  # 9.172 is 9172e-3.
    if value is None or isinstance(value, int | float):
        return "" if value is None else str(value)
    return '"' + " ".join(str(value).replace('"', '""').split()) + '"'


def _cells(openpyxl: Any, raw: bytes, formulas: bool) -> dict[str, list[Any]]:
    """Return each sheet's rows, which hold either the formulas or their values."""
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=not formulas)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs record the wrong size.
    return {sheet.title: list(sheet.iter_rows()) for sheet in book.worksheets}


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
            parts = (archive.read(name) for name in archive.namelist() if "sheet" in name)
            has_formulas = any(map(_FORMULA.search, parts))
            return _cells(openpyxl, raw, False), _cells(openpyxl, raw, True) if has_formulas else {}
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
        if (
            reading.categories
            and sum(any(c.value is not None for c in row[1:]) for row in rows) > 4
        ):
            return True
        return any(
            c.data_type == "f" or isinstance(c.value, int | float) for row in rows for c in row
        )

    names = [name for name, rows in sheets.items() if holds_data(rows)]
    if len(names) > 1:
        raise ValueError(f"several sheets hold data: give --sheet one of {', '.join(names)}")
    if not sheets:
        raise ValueError("it has no sheet of cells")
    name = names[0] if names else max(sheets, key=lambda name: len(sheets[name]))
    if len(sheets) > 1:
        reading.notes.append(f"read sheet {name!r} (see --sheet)")
    return name


def _uncomputed(values: list[Any], formulas: list[Any]) -> list[tuple[int, int]]:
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


def read_sheet(raw: bytes, reading: Reading) -> Sheet:
    """Return the sheet that was named, or else the one that holds data."""
    values, formulas = _load(raw)
    rows = values[name := _chosen(formulas or values, reading)]
    width = max(map(len, rows), default=0)
    padded = ([*(cell.value for cell in row), *[None] * (width - len(row))] for row in rows)
    lines = ["\t".join(map(_cell_text, row)) for row in padded]
    return Sheet(lines or [""], _uncomputed(rows, formulas.get(name, [])))
