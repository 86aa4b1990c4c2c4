"""From a file to the columns that were asked for."""

import dataclasses
import gzip
import io
import re
import sys
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...data.table import Labels, Table, coded
from . import footer
from .answers import read_answers
from .cells import checked_rows, read_numbers
from .columns import choose
from .delimiter import SAMPLE
from .layout import Layout, find_layout, with_late_columns
from .lines import content
from .options import Reading
from .text import text_lines
from .workbook import read_sheet


class Input(NamedTuple):
    """What was read, and where each row came from."""

    table: Table
    frequency: Floats | None
    lines: list[int]
    fields: list[int]
    ids: list[str] | None = None  # The name of a column of ids, and then each row's.


def _rows(
    values: Floats,
    labels: list[Labels],
    lines: list[int],
    layout: Layout,
    fields: list[int],
    reading: Reading,
) -> Input:
    """Name the columns, and set the frequency apart."""
    width = len(fields) - bool(reading.frequency)
    names = [layout.names[field] or str(layout.fields.index(field) + 1) for field in fields[:width]]
    names = [f"{name} ({c + 1})" if name in names[:c] else name for c, name in enumerate(names)]
    table = Table(
        np.ascontiguousarray(values[:, :width]), tuple(names), tuple(labels[:width]), is_vetted=True
    )
    return Input(table, values[:, width] if reading.frequency else None, lines, fields)


def _from_lines(lines: list[str], reading: Reading) -> Input:
    if hint := re.fullmatch(r'"?sep=(.)"?', lines[0]):
        delimiter = reading.delimiter or hint[1]
        reading = dataclasses.replace(reading, delimiter=delimiter, skip=max(reading.skip, 1))
    last = len(lines)
    lines, numbers, comment = content(lines, reading)
    layout = find_layout(lines, numbers, comment, reading)
    lines, numbers = lines[layout.start :], numbers[layout.start :]
    footer.refuse_labelled(lines, numbers, last, layout, reading)
    layout = with_late_columns(layout, lines) if reading.categories else layout
    layout, (fields, id_field) = choose(layout, reading)
    if reading.categories:
        values, kept, labels = read_answers(lines, numbers, layout, fields, reading)
    else:
        values, kept = read_numbers(lines, numbers, layout, fields, reading)
        labels = [None] * len(fields)
    if reading.skip_footer is None and not any(labels):
        footer.refuse_sums(values, kept, last)
    rows = _rows(values, labels, kept, layout, fields, reading)
    if id_field is None or not reading.wants_ids:
        return rows
    ids = {line: row[id_field] for line, row in checked_rows(lines, numbers, layout)}
    return rows._replace(ids=[layout.names[id_field] or "id", *(ids[line] for line in kept)])


def _from_workbook(raw: bytes, reading: Reading) -> Input:
    lines, uncomputed = read_sheet(raw, reading)
    in_reach = range(reading.skip + 1, len(lines) - (reading.skip_footer or 0) + 1)
    uncomputed = [(line, field) for line, field in uncomputed if line in in_reach]
    try:
        rows = _from_lines(lines, dataclasses.replace(reading, delimiter="\t"))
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


def _from_npy(raw: bytes, reading: Reading) -> Input:
    array = np.load(io.BytesIO(raw), allow_pickle=False)
    if array.ndim not in ((1,) if array.dtype.names else (1, 2)) or not array.size:
        raise ValueError(f"it holds an array of shape {array.shape}, not a table")
    names = list(array.dtype.names or [""] * array[0].size)
    columns = (
        [array[name] for name in names]
        if array.dtype.names
        else list(array.reshape(len(array), -1).T)
    )
    every, kinds = list(range(len(names))), "biufUS" if reading.categories else "biuf"
    usable = [c for c in every if columns[c].dtype.kind in kinds and columns[c].ndim == 1]
    sample = [list(map(str, row)) for row in zip(*(c[:SAMPLE] for c in columns), strict=True)]
    layout, (fields, _) = choose(Layout("", 0, names, every, usable, False, sample), reading)
    if not set(fields) <= set(usable):
        raise ValueError("a column that was picked does not hold real numbers: see --column")
    read = [coded(columns[field]) for field in fields]
    values = np.column_stack([v for v, _ in read]).astype(float)
    lines = np.arange(1, len(array) + 1)
    keeps_missing = reading.categories and not reading.drop_incomplete
    is_bad = np.isinf(values) if keeps_missing else ~np.isfinite(values)
    if is_bad.any() and not reading.drop_incomplete:
        row, column = np.argwhere(is_bad)[0]
        raise ValueError(
            f"line {row + 1}, column {fields[column] + 1}: the value is {values[row, column]}. "
            "Give --drop-incomplete to leave out such rows"
        )
    is_kept = ~is_bad.any(axis=1)
    reading.note_lines(f"dropped {(~is_kept).sum():,} incomplete, on", lines[~is_kept].tolist())
    return _rows(
        values[is_kept],
        [labels for _, labels in read],
        lines[is_kept].tolist(),
        layout,
        fields,
        reading,
    )


def read_table(source: str, reading: Reading) -> Input:
    """Read a text, .npy or .xlsx file, told apart by content; "-" is standard input."""
    try:
        raw = sys.stdin.buffer.read() if source == "-" else Path(source).read_bytes()
        raw = gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
        if raw.startswith(b"\x93NUMPY"):
            return _from_npy(raw, reading)
        if raw.startswith(b"PK\x03\x04"):
            return _from_workbook(raw, reading)
        return _from_lines(text_lines(raw, reading), reading)
    except (OSError, ValueError, EOFError, zlib.error) as error:
        name = "standard input" if source == "-" else source
        raise ValueError(
            f"cannot read {name}: {getattr(error, 'strerror', None) or error}"
        ) from error
