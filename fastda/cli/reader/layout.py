"""Working out how a text table is laid out."""

import itertools
import statistics
from typing import NamedTuple

from . import header
from .delimiter import SAMPLE, find_delimiter, split
from .header import Records
from .numbers import is_missing, is_number, is_word
from .options import Reading

_ROW_NAME_HEADINGS = ("", "Unnamed: 0", "rownames", "row.names")


class Layout(NamedTuple):
    """How a table's lines are to be read."""

    delimiter: str
    start: int  # The index of the first line of data.
    names: list[str]  # One for each field, empty where there is none.
    fields: list[int]  # Those that are columns: not row names, and not empty throughout.
    numeric: list[int]  # Those of them that hold numbers.
    has_row_names: bool
    sample: Records  # The first rows of data.

    def title(self, field: int) -> str:
        """Return a field's position among the columns, and its name."""
        position = self.fields.index(field) + 1
        return f"{position} ({self.names[field]})" if self.names[field] else str(position)

    def cells(self, field: int) -> list[str]:
        """Return a field's cells in the first rows."""
        return [row[field] for row in self.sample]


def _body(rows: Records, has_words: bool) -> Records:
    """Return the rows that surely hold data, and have the table's width."""
    body = [row for row in rows if has_words or any(map(is_number, row))]
    width = statistics.mode(len(row) for row in reversed(body)) if body else 0
    body = [row for row in body if len(row) == width]
    return body[len(body) > 1 :]


def _first_row(rows: Records, numbers: list[int], width: int, numeric: list[int]) -> int:
    """Return the first row of a table of numbers, unless that is in doubt."""
    first = header.first_with_numbers(rows, width, numeric)
    if header.is_numbered(rows[first], rows[first + 1 :]):
        return first + 1
    is_under_a_header = first and sum(map(bool, rows[first - 1])) >= width - (width > 2)
    if (
        not is_under_a_header
        and len(rows[first]) == width
        and header.may_be_names(rows[first], rows[first + 1 :], numeric)
    ):
        raise header.doubt(rows, first, numbers)
    return first


def _has_row_names(names: list[str], body: Records) -> bool:
    if not names or len(body[0]) == 1:
        return False
    firsts = [row[0] for row in body]
    has_no_heading = len(names) < len(body[0]) or names[0] in _ROW_NAME_HEADINGS
    are_measured = any(is_number(cell) and not cell.isdigit() for cell in firsts)
    return has_no_heading and len(set(firsts)) == len(firsts) and not are_measured


def find_layout(lines: list[str], numbers: list[int], comment: str, reading: Reading) -> Layout:
    """Work out the layout of lines that have these numbers and follow this comment."""
    lines = lines[:SAMPLE]
    delimiter = find_delimiter(lines, numbers, reading)
    indices, rows = zip(*split(lines, delimiter), strict=True)
    numbers = [numbers[index] for index in indices]
    later = rows[len(rows) // 2 :]
    has_words = (
        bool(reading.categories) and sum(any(map(is_word, row)) for row in later) > len(later) / 2
    )
    if not (body := _body(rows, has_words)):
        raise ValueError(
            f"line {numbers[len(rows) > 1]}, column 1: no number is here or below. See "
            "--delimiter and --skip, or for text answers --family latent-class"
        )
    width = len(body[0])
    numeric = [i for i in range(width) if any(is_number(row[i]) for row in body)]

    if reading.header is not None:
        first = int(reading.header)
    elif has_words:
        first = header.first_with_answers(rows, numbers, width)
    else:
        first = _first_row(rows, numbers, width, numeric)
    if first >= len(rows):
        raise ValueError("it has a header but no data")
    body = [row for row in rows[first:] if len(row) == width] or body

    above = ["\n".join(lines[a:b]) for a, b in itertools.pairwise(indices[: first + 1])]
    least = (max(width // 2, 2) if has_words and width > 1 else len(numeric)) - 1
    at, names = header.find_header(above, delimiter, width, least) or (None, [])
    reading.note_lines(
        "skipped the title or units on", [numbers[i] for i in range(first) if i != at]
    )
    reading.notes.append(
        "found no header" if at is None else f"took line {numbers[at]} as the header"
    )
    if at is None and not all(c.isdigit() for c in (*reading.columns, reading.frequency or "1")):
        names = header.names_in(comment, delimiter, width) or []

    if len(names) == width - 1 > 0 and not any(row[-1] for row in body):
        names = [*names, ""]  # Each line of data ends in a delimiter.
    has_row_names = _has_row_names(names, body)
    if 0 < len(names) < width and not has_row_names:
        raise ValueError(
            f"line {numbers[at or 0]}, column {width}: the header has {len(names)} names for "
            f"{width} columns. Give --skip {numbers[first] - 1} to read without it, "
            "or see --delimiter"
        )
    names = [""] * (width - len(names)) + names
    fields = [i for i in range(has_row_names, width) if names[i] or any(row[i] for row in body)]
    numeric = [i for i in numeric if i in fields]
    return Layout(delimiter, indices[first], names, fields, numeric, has_row_names, body)


def with_late_columns(layout: Layout, lines: list[str]) -> Layout:
    """Extend the sample for columns that are empty at first, as a question added later is."""
    late = [field for field in layout.fields if all(map(is_missing, layout.cells(field)))]
    rows = split(lines[len(layout.sample) :] if late else [], layout.delimiter)
    whole = [row for _, row in rows if len(row) == len(layout.names)]
    for field in late:
        more = list(itertools.islice((row for row in whole if not is_missing(row[field])), 20))
        numeric = [field] * any(is_number(row[field]) for row in more) + layout.numeric
        layout = layout._replace(sample=[*layout.sample, *more], numeric=sorted(numeric))
    return layout
