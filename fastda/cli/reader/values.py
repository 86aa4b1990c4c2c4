"""From a table's rows to its values. Each cell is read, or is missing, or is a fault to name."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...data.cells import amount, is_missing, is_number, parse, spelling
from ...data.table import Labels
from ...tables import first_few
from . import numbers
from .answers import UNTICKED, find_answers
from .layout import Layout
from .numbers import LOST, Readout
from .options import Reading
from .records import Cells, Records
from .roles import Body

_OPEN_ENDED = re.compile(r"[<>\u2264\u2265]=? ?[\w.,]+|\d+ ?(\+|or more)")


class Values(NamedTuple):
    """Values (row, column) with NaN where missing, each column's labels, and the rows' records."""

    values: Floats
    labels: list[Labels]
    rows: Records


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
    if len(worded) > 1 and all(are_counts):
        raise ValueError(
            f"line {rows.lines[-1]}, column 1: numbers under answers in words look like totals. "
            "Give --skip-footer 1"
        )
    first, *others = cells[-1]
    is_alone = len(others) > 0 and not any(others) and len(cells) > 1
    if is_alone and " " in first and sum(row[0] == first for row in cells) == 1:
        raise ValueError(
            f"line {rows.lines[-1]}, column 1: {first[:40]!r} looks like a remark. "
            "Give --skip-footer 1"
        )


def _with_empty_rows(body: Body) -> Records:
    text = body.rows.delimiter * (body.width - 1)
    texts = [*body.rows.texts, *[text] * len(body.empty)]
    every = Records(texts, [*body.rows.lines, *body.empty], body.rows.delimiter)
    return every.at(np.argsort(every.lines).tolist())


def _are_truths(tally: Counter[str]) -> bool:
    values = {cell.casefold() for cell in tally if not is_missing(cell)}
    return values <= {"true", "false"}


def _read_mixed(
    body: Body, layout: Layout, fields: list[int], reading: Reading, short: set[int]
) -> tuple[Readout, list[Labels], Records, str]:
    """Read columns that may hold answers, each as all of its cells suggest."""
    rows, cells = body.rows, numbers.padded_cells(body.rows, layout, short)
    _refuse_strays(rows, cells, layout, fields)
    tallies = {field: Counter(row[field] for row in cells) for field in fields}
    fitted = fields[:-1] if reading.frequency else fields
    answers = find_answers({field: tallies[field] for field in fitted}, layout, reading)
    if body.empty and all(UNTICKED in answers.get(field, {}).values() for field in fitted):
        reading.note_lines("found nothing ticked on", body.empty)
        rows = _with_empty_rows(body)
        cells = numbers.padded_cells(rows, layout, short)
    else:
        reading.note_lines("skipped blank", body.empty)

    decimal = numbers.decimal_mark(rows, layout, [f for f in fields if f not in answers], reading)
    values, unread, labels = np.empty((len(cells), len(fields))), numbers.Unread(), list[Labels]()
    for c, field in enumerate(fields):
        column = [row[field] for row in cells]
        if field in answers:
            ordered = tuple(sorted(set(answers[field].values()), key=lambda a: (spelling(a), a)))
            places = {answer: place for place, answer in enumerate(ordered)}
            codes = {cell: places[answer] for cell, answer in answers[field].items()}
            values[:, c] = [codes.get(cell, np.nan) for cell in column]
            labels.append(ordered)
        else:
            sign = layout.censuses[field].sign
            values[:, c] = numbers.read_cells([column], [sign], decimal).values[:, 0]
            labels.append((False, True) if _are_truths(tallies[field]) else None)
        unread |= {(row, c): column[row] for row in np.flatnonzero(np.isnan(values[:, c])).tolist()}
    return Readout(values, unread), labels, rows, decimal


def _fault(cell: str, place: str, edge: str, decimal: str, reading: Reading) -> ValueError:
    """Return the error for a cell that gave no value, with the flags that could settle it."""
    other = "." if decimal == "," else ","
    is_absent = reading.is_missing(cell) and "inf" not in cell.casefold()
    flags = ["--drop-incomplete to leave out such rows"]
    if cell == LOST:
        fault = "the line has too few cells"
    elif is_absent or parse(cell, decimal) in reading.missing_values(decimal):
        fault = f"the value is missing ({cell!r})"
        if not reading.response:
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


def accounted_for(
    read: Readout,
    labels: list[Labels],
    rows: Records,
    titles: list[str],
    reading: Reading,
    decimal: str = ".",
) -> Values:
    """Drop, note or refuse each cell that gave no value, or that is a code for "missing"."""
    values, unread = read
    if codes := reading.missing_values(decimal):
        is_code = np.isin(values, codes) & np.array([each is None for each in labels])
        unread |= {(row, c): f"{values[row, c]:.15g}" for row, c in np.argwhere(is_code).tolist()}
        values[is_code] = np.nan
    if not unread:
        return Values(values, labels, rows)
    if reading.drop_incomplete:
        dropped = sorted({row for row, _ in unread})
        reading.note_lines(f"dropped {len(dropped):,} incomplete, on", rows.at(dropped).lines)
        return Values(np.delete(values, dropped, axis=0), labels, rows.without(dropped))

    def may_be_missing(cell: str) -> bool:
        is_mark = reading.is_missing(cell) and (reading.missing or "inf" not in cell.casefold())
        is_absent = bool(is_mark) or parse(cell, ".") in codes
        takes_it = reading.takes_missing or (reading.categories and not reading.response)
        return is_absent and bool(takes_it)

    marks = Counter(unread.values())
    if faults := {cell for cell in marks if not may_be_missing(cell)}:
        row, c = min(place for place, cell in unread.items() if cell in faults)
        edges = {0: "--header or --skip if it is a heading", len(values) - 1: "--skip-footer 1"}
        place = f"line {rows.lines[row]}, column {titles[c]}"
        raise _fault(unread[row, c], place, edges.get(row, ""), decimal, reading)
    listed = first_few([repr(mark) if mark else "empty" for mark in sorted(marks)], 10)
    reading.notes.append(f"took {len(unread):,} cells as missing ({listed})")
    return Values(values, labels, rows)


def read_values(body: Body, layout: Layout, fields: list[int], reading: Reading) -> Values:
    """Read these fields of every row."""
    rows, labels, short = body.rows, list[Labels]([None] * len(fields)), set[int]()
    read: Readout | None = None
    censuses = [layout.censuses[field] for field in fields]
    if not reading.categories:
        decimal = numbers.decimal_mark(rows, layout, fields, reading)
        read = numbers.read_numbers(rows, layout, fields, decimal, short)
    elif not body.empty and not any(census.words or census.marks for census in censuses):
        quietly = Reading(decimal=reading.decimal)
        decimal = numbers.decimal_mark(rows, layout, fields, quietly)
        if (plain := numbers.read_plain(rows, layout, fields, decimal)) is not None:
            read = Readout(plain, {})
            reading.notes.extend(quietly.notes)
    if read is None:
        read, labels, rows, decimal = _read_mixed(body, layout, fields, reading, short)

    reading.note_lines("found too few cells on", sorted(short))
    for field, census, own in zip(fields, censuses, labels, strict=True):
        if census.sign and own is None:
            reading.notes.append(f"read {layout.name(field)} without its {census.sign} signs")
    titles = [layout.title(field) for field in fields]
    return accounted_for(read, labels, rows, titles, reading, decimal)
