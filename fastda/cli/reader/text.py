"""From a file's bytes to its lines of text."""

import codecs
import io
import zipfile
from typing import Any

from .options import Reading

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _encoding(raw: bytes, reading: Reading) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    head = raw[:2000]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return encoding
    try:
        raw.decode()
    except UnicodeDecodeError:
        reading.notes.append("read as cp1252, since it is not UTF-8 (see --encoding)")
        return "cp1252"
    return "utf-8"


def text_lines(raw: bytes, reading: Reading) -> list[str]:
    """Decode a text file and split it, whatever its line endings."""
    encoding = reading.encoding or _encoding(raw, reading)
    try:
        text = raw.decode(encoding, "strict" if reading.encoding else "replace")
    except (UnicodeError, LookupError) as error:
        raise ValueError(
            f"it cannot be read as {encoding} ({error}): give another --encoding"
        ) from error
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError("it is not a text table, .npy or .xlsx file: save it as CSV")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\n").split("\n")


def _cell_text(value: Any) -> str:
    if value is None or isinstance(value, int | float):
        return "" if value is None else str(value)
    return '"' + " ".join(str(value).replace('"', '""').split()) + '"'


def sheet_lines(raw: bytes, reading: Reading) -> list[str]:
    """Return a workbook's sheet as tab-separated lines, one for each of its rows."""
    try:
        import openpyxl
    except ImportError as error:
        raise ValueError(
            "reading .xlsx needs fastda's excel extra: pip install openpyxl"
        ) from error
    try:
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError) as error:
        raise ValueError(
            "it is an archive but not a whole .xlsx workbook: save it as .xlsx or CSV"
        ) from error
    if reading.sheet is not None and reading.sheet not in book.sheetnames:
        raise ValueError(
            f"it has no sheet {reading.sheet!r}: give --sheet one of {', '.join(book.sheetnames)}"
        )
    tables = {}
    for sheet in book.worksheets if reading.sheet is None else [book[reading.sheet]]:
        sheet.reset_dimensions()  # Some programs record the wrong size.
        tables[sheet.title] = list(sheet.iter_rows(values_only=True))
    names = [
        name
        for name, rows in tables.items()
        if any(isinstance(v, int | float) for row in rows for v in row)
    ]
    if len(names) > 1:
        raise ValueError(f"several sheets hold numbers: give --sheet one of {', '.join(names)}")
    name = (names or list(tables))[0]
    if len(tables) > 1:
        reading.notes.append(f"read sheet {name!r} (see --sheet)")
    width = max(map(len, tables[name]), default=0)
    return [
        "\t".join(map(_cell_text, (*row, *[None] * (width - len(row))))) for row in tables[name]
    ]
