"""From a file to the numbers in the columns that were asked for."""

import dataclasses
import gzip
import io
import re
import sys
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Floats
from .cells import read_cells
from .layout import Layout, find_layout, split
from .options import Reading
from .text import sheet_lines, text_lines

_BLANK = re.compile(r'[\s,;|]*|"?(?:"[,;\t]")+"?')
_COMMENT = re.compile(r'\s*"?(?:#|%|//)')
_MAY_HOLD_NO_DATA = frozenset(' \t\u00a0,;|"#%/') | {""}
_TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average)\b.{0,3}", re.IGNORECASE)


@dataclasses.dataclass(frozen=True)
class Table:
    """Numbers with their columns' names, and each row's line. It passes for an array."""

    values: Floats
    columns: list[str]
    lines: Any

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        return self.values


def _pick(names: list[str], numeric: list[int], reading: Reading) -> list[int]:
    """Return the positions of the columns that were named or numbered, or else the obvious ones."""
    listing = ", ".join(f"{i} {name}".strip() for i, name in enumerate(names[:20], 1)) + ", ..." * (
        len(names) > 20
    )
    if not reading.columns:
        if len(numeric) != 1 and not (numeric and reading.several):
            raise ValueError(
                f"it has {len(numeric)} columns of numbers: pick one with --column ({listing})"
            )
        if text := [name or str(i + 1) for i, name in enumerate(names) if i not in numeric]:
            reading.notes.append(
                f"left out {', '.join(text)}, for holding no numbers (see --column)"
            )
        return numeric

    def find(wanted: str) -> list[int]:
        for tidy in (str, lambda name: " ".join(name.casefold().split())):
            if (
                len(matches := [i for i, name in enumerate(names) if tidy(name) == tidy(wanted)])
                == 1
            ):
                return matches
            if matches:
                raise ValueError(
                    f"several columns are named {wanted!r}: give --column a position ({listing})"
                )
        if "," in wanted:
            return [i for part in wanted.split(",") for i in find(part.strip())]
        if span := re.fullmatch(r"([0-9]+)(?:-([0-9]+))?", wanted):
            first, last = int(span[1]), int(span[2] or span[1])
            if 1 <= first <= last <= len(names):
                return list(range(first - 1, last))
        raise ValueError(
            f"it has no column {wanted!r}: give --column a name, or a position from 1 ({listing})"
        )

    return [i for wanted in reading.columns for i in find(wanted)]


def _content(lines: list[str], reading: Reading) -> tuple[list[str], list[int], str]:
    """Return the lines that are not blank or comments, their numbers, and the opening comment."""
    numbers = range(1, len(lines) + 1)[reading.skip : max(len(lines) - reading.skip_footer, 0)]
    lines = lines[reading.skip : reading.skip + len(numbers)]
    suspects = {
        n: line for n, line in enumerate(lines, numbers.start) if line[:1] in _MAY_HOLD_NO_DATA
    }
    blank = [n for n, line in suspects.items() if _BLANK.fullmatch(line)]
    comments = [
        n for n, line in suspects.items() if _COMMENT.match(line) and not _starts_with_error(line)
    ]
    reading.note_lines("skipped blank", blank)
    reading.note_lines("skipped comment", comments)
    kept = list(numbers)
    if skipped := {*blank, *comments}:
        kept = [n for n in numbers if n not in skipped]
        lines = [lines[n - numbers.start] for n in kept]
    if not kept:
        raise ValueError("it holds no data")
    opening = [suspects[n].lstrip("#%/ ") for n in comments if n < kept[0]]
    return lines, kept, opening[-1] if opening else ""


def _starts_with_error(line: str) -> bool:
    """Tell a spreadsheet's #N/A or #DIV/0! from a comment."""
    return bool(re.match(r'\s*"?#(N/A|[A-Z/0]+[!?])', line))


def _has_total(line: str, layout: Layout) -> bool:
    return any(_TOTAL.fullmatch(cell) for _, row in split([line], layout.delimiter) for cell in row)


def _from_lines(lines: list[str], reading: Reading) -> Table:
    if hint := re.fullmatch(r'"?sep=(.)"?', lines[0]):
        reading = dataclasses.replace(
            reading, delimiter=reading.delimiter or hint[1], skip=max(reading.skip, 1)
        )
    lines, numbers, comment = _content(lines, reading)
    layout = find_layout(lines, numbers, comment, reading)
    lines, numbers = lines[layout.start :], numbers[layout.start :]
    if (
        not reading.skip_footer
        and _has_total(lines[-1], layout)
        and not _has_total(lines[0], layout)
    ):
        raise ValueError(
            f"line {numbers[-1]}, column 1: this looks like a row of totals. Give --skip-footer 1"
        )
    names = [layout.names[i] for i in layout.fields]
    positions = _pick(names, [layout.fields.index(i) for i in layout.numeric], reading)
    picked = [layout.fields[i] for i in positions]
    values, numbers = read_cells(lines, numbers, layout, picked, reading)
    return Table(values, [names[i] or str(i + 1) for i in positions], numbers)


def _from_npy(raw: bytes, reading: Reading) -> Table:
    array = np.load(io.BytesIO(raw), allow_pickle=False)
    if array.ndim not in ((1,) if array.dtype.names else (1, 2)) or not array.size:
        raise ValueError(f"it holds an array of shape {array.shape}, not a table")
    columns = (
        [array[name] for name in array.dtype.names]
        if array.dtype.names
        else list(array.reshape(len(array), -1).T)
    )
    names = list(array.dtype.names or [""] * len(columns))
    numeric = [
        i for i, column in enumerate(columns) if column.dtype.kind in "biuf" and column.ndim == 1
    ]
    if not set(picked := _pick(names, numeric, reading)) <= set(numeric):
        raise ValueError("a column that was picked does not hold real numbers: see --column")
    values, rows = (
        np.column_stack([columns[i] for i in picked]).astype(float),
        np.arange(1, len(array) + 1),
    )
    whole = np.isfinite(values).all(axis=1)
    if not (whole.all() or reading.drop_incomplete):
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise ValueError(
            f"line {row + 1}, column {picked[column] + 1}: the value is {values[row, column]}. "
            "Give --drop-incomplete to leave out such rows"
        )
    reading.note_lines(f"dropped {(~whole).sum():,} incomplete, on", rows[~whole].tolist())
    return Table(values[whole], [names[i] or str(i + 1) for i in picked], rows[whole])


def read_table(source: str, reading: Reading) -> Table:
    """Read a text, .npy or .xlsx file, told apart by content; "-" is standard input."""
    try:
        raw = sys.stdin.buffer.read() if source == "-" else Path(source).read_bytes()
        raw = gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
        if raw.startswith(b"\x93NUMPY"):
            return _from_npy(raw, reading)
        if raw.startswith(b"PK\x03\x04"):
            return _from_lines(
                sheet_lines(raw, reading) or [""], dataclasses.replace(reading, delimiter="\t")
            )
        return _from_lines(text_lines(raw, reading), reading)
    except (OSError, ValueError, EOFError, zlib.error) as error:
        name = "standard input" if source == "-" else source
        raise ValueError(
            f"cannot read {name}: {getattr(error, 'strerror', None) or error}"
        ) from error
