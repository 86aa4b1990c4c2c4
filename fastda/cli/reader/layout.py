"""A table's columns: their names, and a census of each."""

from collections import Counter
from typing import NamedTuple

from ...data.cells import is_number
from ...data.census import Census
from .options import Reading
from .ragged import LOST
from .records import SAMPLE, Cells, Records
from .roles import Body

_ROW_NAME_HEADINGS = ("", "Unnamed: 0", "rownames", "row.names")


class Layout(NamedTuple):
    """What is known of a table's fields before they are read. Each list has an entry for each."""

    names: list[str]  # Empty where there is none.
    censuses: list[Census]  # Of a sample from all the rows.
    fields: list[int]  # Those that are columns: not row names, and not empty throughout.
    has_row_names: bool
    head: list[Cells]  # The first rows.

    def name(self, field: int) -> str:
        """Return a field's name, or else its position among the columns."""
        return self.names[field] or str(self.fields.index(field) + 1)

    def title(self, field: int) -> str:
        """Return a field's position among the columns, and its name."""
        position = self.fields.index(field) + 1
        return f"{position} ({self.names[field]})" if self.names[field] else str(position)

    def cells(self, field: int) -> list[str]:
        """Return a field's cells in the first rows."""
        return [row[field] for row in self.head]


def _whole(rows: Records, width: int) -> list[Cells]:
    """Return the rows that have a cell in each column, and nothing beyond."""
    return [row[:width] for row in rows.cells() if row[0] != LOST and not any(row[width:])]


def _censuses(rows: Records, head: list[Cells], width: int, reading: Reading) -> list[Census]:
    """Count the first rows and some from all the rest, and every row for a column still empty."""
    step = max(len(rows.texts) // SAMPLE, 1)
    sample = head + _whole(rows.part(slice(SAMPLE, None, step)), width)
    tallies = [Counter(row[field] for row in sample) for field in range(width)]
    unseen = [field for field, tally in enumerate(tallies) if all(map(reading.is_missing, tally))]
    if unseen == [width - 1] and all(text.endswith(rows.delimiter) for text in rows.texts):
        unseen = []
    if unseen and step > 1:
        every = _whole(rows, width)
        for field in unseen:
            tallies[field] = Counter(row[field] for row in every)
    return [Census.of(tally, reading.is_missing) for tally in tallies]


def _has_row_names(names: Cells, head: list[Cells]) -> bool:
    if not names or not head or len(head[0]) == 1:
        return False
    firsts = [row[0] for row in head]
    has_no_heading = len(names) < len(head[0]) or names[0] in _ROW_NAME_HEADINGS
    are_measured = any(is_number(cell) and not cell.isdigit() for cell in firsts)
    return has_no_heading and len(set(firsts)) == len(firsts) and not are_measured


def find_layout(body: Body, reading: Reading) -> Layout:
    """Match the names to the fields, and find what each holds."""
    names, width = body.names, body.pattern.width
    head = _whole(body.rows.part(slice(SAMPLE)), width)
    censuses = _censuses(body.rows, head, width, reading)
    is_empty = [not census.size - census.marks[""] for census in censuses]
    if len(names) == width - 1 > 0 and is_empty[-1]:
        names = [*names, ""]  # Each row ends in a delimiter.
    has_row_names = _has_row_names(names, head)
    if 0 < len(names) < width and not has_row_names:
        raise ValueError(
            f"line {body.header_line}, column {width}: the header has {len(names)} names for "
            f"{width} columns. Give --skip {body.rows.lines[0] - 1} to read without it, "
            "or see --delimiter"
        )
    names = [""] * (width - len(names)) + names
    fields = [f for f in range(int(has_row_names), width) if names[f] or not is_empty[f]]
    return Layout(names, censuses, fields, has_row_names, head)
