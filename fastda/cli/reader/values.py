"""From a table's rows to its values. Each cell is read, or is missing, or is a fault to name."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...data.cells import amount, is_missing, is_number, parse, spelling
from ...data.table import Labels
from ...tables import first_few
from .answers import UNTICKED, Spelt, find_answers
from .decimal import find_decimal
from .layout import Layout
from .numbers import read_numbers, read_plain
from .options import Reading
from .ragged import LOST
from .records import NO_DELIMITER, Cells, Records
from .roles import Body

_OPEN_ENDED = re.compile(r"[<>\u2264\u2265]=? ?[\w.,]+|\d+ ?(\+|or more)")


class Values(NamedTuple):
    """Values (row, column) with NaN where there is none, each column's labels, and the records."""

    values: Floats
    labels: list[Labels]
    rows: Records
    decimal: str = "."

    def without(self, places: list[int]) -> "Values":
        """Return all the rows but those at these places."""
        values = np.delete(self.values, places, axis=0)
        return self._replace(values=values, rows=self.rows.without(places))


def _refuse_strays(rows: Records, cells: list[Cells], layout: Layout, fields: list[int]) -> None:
    """Raise for a second header, or closing totals or remarks, which would pass for answers."""
    names = [layout.names[field] for field in fields]
    are_ticked_by_name = all(len(layout.censuses[field].words) == 1 for field in fields)
    for line, row in zip(rows.lines, cells, strict=True):
        is_header = row[fields[0]] == names[0] and [row[field] for field in fields] == names
        if is_header and all(names) and not (are_ticked_by_name and "" in layout.cells(fields[0])):
            raise ValueError(f"line {line}, column 1: the header is repeated. Remove the line")
    worded = [field for field in fields if not layout.censuses[field].holds_numbers]
    are_counts = (
        is_number(cells[-1][f]) and layout.censuses[f].figures.total() <= 1 for f in worded
    )
    first, *others = cells[-1]
    is_alone = len(others) > 0 and not any(others) and len(cells) > 1
    is_remark = is_alone and " " in first and sum(row[0] == first for row in cells) == 1
    if is_remark or (len(worded) > 1 and all(are_counts)):
        raise ValueError(
            f"line {rows.lines[-1]}, column 1: this looks like a remark or totals, and not like "
            "answers. Give --skip-footer 1"
        )


def _answers(
    rows: Records, layout: Layout, fields: list[int], reading: Reading
) -> dict[int, Spelt]:
    """Return the answers of those fields that hold any, as all of their cells suggest."""
    if not reading.categories or read_plain(rows, layout, fields, ".") is not None:
        return {}
    cells = rows.cells()
    _refuse_strays(rows, cells, layout, fields)
    tallies = {field: Counter(row[field] for row in cells) for field in fields}
    return find_answers(tallies, layout, reading)


def _decimal_mark(rows: Records, layout: Layout, fields: list[int], reading: Reading) -> str:
    """Return the decimal mark that was given, or else find it and note it."""
    decimal = reading.decimal or find_decimal(rows, layout, fields)
    if decimal == "," and not reading.decimal:
        alone = " in one column (see --delimiter)" if rows.delimiter == NO_DELIMITER else ""
        reading.notes.append(f"read decimal commas{alone}")
    return decimal


def read_values(body: Body, layout: Layout, fields: list[int], reading: Reading) -> Values:
    """Read these fields of every row."""
    rows, fitted = body.rows, fields[:-1] if reading.frequency else fields
    answers = _answers(rows, layout, fitted, reading)
    if all(UNTICKED in answers.get(field, {}).values() for field in fitted):
        reading.note_lines("found nothing ticked on", body.empty.lines)
        lines = [*rows.lines, *body.empty.lines]
        rows = Records(rows.texts + body.empty.texts, lines, rows.delimiter)
        rows = rows.at(np.argsort(lines).tolist())
    else:
        reading.note_lines("skipped blank", body.empty.lines)

    values, labels = np.empty((len(rows.texts), len(fields))), list[Labels]()
    numeric, decimal = [field for field in fields if field not in answers], "."
    if numeric:
        decimal = _decimal_mark(rows, layout, numeric, reading)
        values[:, np.isin(fields, numeric)] = read_numbers(rows, layout, numeric, decimal)
    cells = rows.cells() if answers else []
    for c, field in enumerate(fields):
        census = layout.censuses[field]
        if field in answers:
            ordered = tuple(sorted(set(answers[field].values()), key=lambda a: (spelling(a), a)))
            places = {answer: place for place, answer in enumerate(ordered)}
            codes = {cell: places[answer] for cell, answer in answers[field].items()}
            values[:, c] = [codes.get(row[field], np.nan) for row in cells]
            labels.append(ordered)
        else:
            are_truths = set(map(str.casefold, census.figures)) <= {"true", "false"}
            labels.append((False, True) if reading.categories and are_truths else None)
            if census.sign:
                reading.notes.append(f"read {layout.name(field)} without its {census.sign} signs")
    return Values(values, labels, rows, decimal)


def _is_absent(cell: str, decimal: str, reading: Reading) -> bool:
    """Say whether a cell means "missing". Infinity does only if --missing says so."""
    is_mark = reading.is_missing(cell) and (bool(reading.missing) or "inf" not in cell.casefold())
    return is_mark or parse(cell, decimal) in reading.missing_values(decimal)


def _fault(cell: str, place: str, edge: str, decimal: str, reading: Reading) -> ValueError:
    """Return the error for a cell that gave no value, with the flags that could settle it."""
    other = "." if decimal == "," else ","
    flags = ["--drop-incomplete to leave out such rows"]
    if cell == LOST:
        fault = "the line has too few cells, and does not show which it lacks"
        flags.append("add its delimiters")
    elif _is_absent(cell, decimal, reading):
        fault = f"the value is missing ({cell!r})"
        if not (reading.response or reading.last_column):
            flags.append("--family independent to keep them")
    elif amount(cell) or parse(cell, decimal) is not None:
        fault = f"{cell[:40]!r} is not written with the same sign as the rest of its column"
    else:
        fault = f"{cell[:40]!r} is not a number"
        if parse(cell, other) is not None:
            flags.append(f"--decimal {other}")
        elif reading.categories or reading.takes_missing:
            too = " too, since that flag replaces the usual marks" if is_missing(cell) else ""
            flags.append(f"--missing {cell[:40]!r}{too if reading.missing else ''}")
    if edge:
        flags.append(edge)
    bias = ". Leaving out an open-ended class biases the fit" if _OPEN_ENDED.fullmatch(cell) else ""
    return ValueError(f"{place}: {fault}. Give {', or '.join(flags)}{bias}")


def accounted_for(read: Values, layout: Layout, fields: list[int], reading: Reading) -> Values:
    """Drop, note or refuse each cell that gave no value, or that is a code for "missing"."""
    values, labels, rows, decimal = read
    holds_numbers = np.array([each is None for each in labels])
    values[np.isin(values, reading.missing_values(decimal)) & holds_numbers] = np.nan
    is_unread = ~np.isfinite(values)
    places = np.flatnonzero(is_unread.any(axis=1)).tolist()
    if not places:
        return read
    if reading.drop_incomplete and not reading.keeps_rows:
        reading.note_lines(f"dropped {len(places):,} incomplete, on", rows.at(places).lines)
        return read.without(places)

    cells = dict(zip(places, rows.at(places).cells(), strict=True))
    unread = {(row, c): cells[row][fields[c]] for row, c in np.argwhere(is_unread).tolist()}
    marks = set(unread.values())
    takes_holes = reading.takes_missing or (reading.categories and not reading.response)
    faults = {c for c in marks if not (takes_holes and _is_absent(c, decimal, reading))}
    if faults and not reading.drop_incomplete:
        row, c = min(place for place, cell in unread.items() if cell in faults)
        edges = {0: "--header or --skip if it is a heading", len(values) - 1: "--skip-footer 1"}
        place = f"line {rows.lines[row]}, column {layout.title(fields[c])}"
        raise _fault(unread[row, c], place, edges.get(row, ""), decimal, reading)
    values[is_unread] = np.nan
    listed = first_few([repr(mark) if mark else "empty" for mark in sorted(marks)], 10)
    where = f" in {first_few([layout.name(f) for f in fields], 5)}" if reading.keeps_rows else ""
    reading.notes.append(f"took {len(unread):,} cells as missing{where} ({listed})")
    return read
