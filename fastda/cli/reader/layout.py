"""Finding a text table's delimiter, its header and where its data begin."""

import csv
import itertools
import re
import statistics
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from .numbers import is_missing, is_number
from .options import Reading

NO_DELIMITER = "\x1f"

_DELIMITERS = {"\t": "tab", ";": ";", "|": "|", ",": ",", " ": "space"}
_ROW_NAME_HEADINGS = ("", "Unnamed: 0", "rownames", "row.names")
_SAMPLE = 300
_SLIP = re.compile(r"[-+<>~$]?[\d.,]+\S?\d*|[a-z.]+ [-+]?\d+[.,]\d+")  # 9.1x, <5, about 9.2


class Layout(NamedTuple):
    """How a table's lines are to be read."""

    delimiter: str
    start: int  # The index of the first line of data.
    names: list[str]  # One for each field, empty where there is none.
    fields: list[int]  # Those that are columns: not row names, and not empty throughout.
    numeric: list[int]  # Those of them that hold numbers.


def split(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's stripped cells, with the index of the line on which it starts."""
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader, index = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for row in reader:
            yield index, [cell.strip() for cell in row]
            index = reader.line_num
    except csv.Error as error:
        raise ValueError(
            f"a quotation mark is never closed, or a cell is too long ({error})"
        ) from error


def _rows(lines: list[str], delimiter: str) -> list[list[str]]:
    return [row for _, row in split(lines, delimiter)]


def _find_delimiter(lines: list[str], numbers: list[int], reading: Reading) -> str:
    """Choose the delimiter that leaves the most text in cells that are numbers."""

    def score(delimiter: str) -> int:
        cells = (cell for row in _rows(body, delimiter) if len(row) > 1 for cell in row)
        return sum(len(cell) for cell in cells if is_number(cell) and cell.strip(delimiter) == cell)

    body = lines[min(len(lines) // 2, 30) :]
    best = max(_DELIMITERS, key=score)
    whole = [is_number(line.strip().strip('"')) for line in lines]
    alone = sum(len(line) for line, number in zip(body, whole[-len(body) :], strict=True) if number)
    if score(best) == 0 or (alone > score(best) and reading.decimal == "," == best):
        return NO_DELIMITER
    if alone < score(best) or sum(whole[-len(body) :]) < 0.8 * len(body):
        return best

    # Every line is both one number and several, as 9,172 is.
    first = whole.index(True)
    widths = {
        len(row) for row in _rows([line for line, n in zip(lines, whole, strict=True) if n], best)
    }
    if len(widths) > 1:
        return NO_DELIMITER
    above = _rows(lines[first - 1 : first], best)[0] if first else []
    if len(above) in widths or (reading.several and not above):
        return best
    if above or reading.decimal:
        return NO_DELIMITER
    if any(column.isdigit() and int(column) > 1 for column in reading.columns):
        return best
    raise ValueError(
        f"line {numbers[first]}, column 1: {lines[first].strip()!r} "
        "could be one number or several. "
        "Give --decimal , or --decimal . for one number, or --delimiter "
        f"{_DELIMITERS[best]} for several"
    )


def _first_data_row(rows: Sequence[list[str]], width: int, numeric: list[int]) -> int:
    """Find where the data start, counting a row with a slip in it as data, not as a header."""

    def cells(row: list[str]) -> list[str]:
        return [row[i] for i in numeric if i < len(row)]

    def has_numbers(row: list[str]) -> bool:
        if len(row) != width and not all(map(is_number, row)):
            return sum(map(is_number, row)) > max(len(row), width) / 2
        return any(map(is_number, cells(row)))

    def has_slips(row: list[str]) -> bool:
        return len(row) == width and all(_SLIP.fullmatch(c) or is_missing(c) for c in cells(row))

    first = next(i for i, row in enumerate(rows) if has_numbers(row))
    while first and has_slips(rows[first - 1]):
        first -= 1
    return first


def _is_numbered_header(row: list[str], below: list[list[str]], number: int) -> bool:
    """Recognise the header 0, 1, 2 that pandas writes for columns without names."""
    counting = [str(i) for i in range(len(row))]
    if len(row) > 1 and row == ["", *counting[:-1]] and below and below[0][0] == "0":
        return True
    if row == counting and below and not any(cell.isdigit() for cells in below for cell in cells):
        raise ValueError(
            f"line {number}, column 1: {' '.join(row)[:20]!r} could be column numbers or "
            "data. Give --header or --no-header"
        )
    return False


def _names(line: str, delimiter: str, width: int) -> list[str] | None:
    """Return a header line's names, with an empty one for row names that have no heading."""
    if width == 1:
        return [line.strip().strip('"')]
    names = _rows([line], delimiter)[0]
    if delimiter == " " and len(names) > width:
        names = re.split(r"\s{2,}|\t", line.strip())
    while len(names) > width and not names[-1]:
        names.pop()
    return names if len(names) in (width, width - 1) else None


def _find_header(
    above: list[str], delimiter: str, width: int, numeric: list[int]
) -> tuple[int, list[str]] | None:
    """Pick the header from the lines above the data: the last, unless that holds units."""
    found = [
        (i, names) for i, line in enumerate(above) if (names := _names(line, delimiter, width))
    ]
    found = [
        (i, names)
        for i, names in found
        if sum(map(bool, names)) >= len(numeric) - 1 and i >= len(above) - 2
    ]
    if (
        len(found) == 2
        and width > 1
        and delimiter != " "
        and len(found[0][1]) == width
        and all(found[0][1][1:])
    ):
        return found[0]
    return found[-1] if found else None


def find_layout(lines: list[str], numbers: list[int], comment: str, reading: Reading) -> Layout:
    """Work out the layout of lines that have these numbers and follow this comment."""
    lines = lines[:_SAMPLE]
    delimiter = reading.delimiter or _find_delimiter(lines, numbers, reading)
    indices, rows = zip(*split(lines, delimiter), strict=True)
    body = [row for row in rows if any(map(is_number, row))]
    if not body:
        raise ValueError(
            f"line {numbers[len(rows) > 1]}, column 1: no number is here or "
            "below. See --delimiter and --skip"
        )
    width = statistics.mode(len(row) for row in reversed(body))
    body = [row for row in body if len(row) == width]
    body = body[len(body) > 1 :]
    numeric = [i for i in range(width) if any(is_number(row[i]) for row in body)]

    first = 1 if reading.header else 0
    if reading.header is None:
        first = _first_data_row(rows, width, numeric)
        first += _is_numbered_header(rows[first], list(rows[first + 1 :]), numbers[indices[first]])
    if first >= len(rows):
        raise ValueError("it has a header but no data")
    start = indices[first]
    above = ["\n".join(lines[a:b]) for a, b in itertools.pairwise(indices[: first + 1])]
    at, names = _find_header(above, delimiter, width, numeric) or (None, [])
    reading.note_lines(
        "skipped the title or units on", [numbers[indices[i]] for i in range(first) if i != at]
    )
    if at is None and not all(column.isdigit() for column in reading.columns):
        names = _names(comment, delimiter, width) or []
    reading.notes.append(
        "found no header" if at is None else f"took line {numbers[indices[at]]} as the header"
    )

    fields = list(range(width))
    if len(names) == width - 1 > 0 and not any(row[-1] for row in body):
        names = [*names, ""]
    elif names and width > 1 and (len(names) < width or names[0] in _ROW_NAME_HEADINGS):
        firsts = [row[0] for row in body]
        if len(set(firsts)) == len(firsts) and not any(
            is_number(c) and not c.isdigit() for c in firsts
        ):
            reading.notes.append("left out the first column, which holds row names")
            names, fields = [""] * (width - len(names)) + names, fields[1:]
        elif len(names) < width:
            raise ValueError(
                f"line {numbers[indices[at or 0]]}, column {width}: the header "
                f"has {len(names)} names for "
                f"{width} columns. Give --skip {numbers[start] - 1} to read "
                "without it, or see --delimiter"
            )
    names = names or [""] * width
    fields = [i for i in fields if names[i] or any(row[i] for row in body)]
    return Layout(delimiter, start, names, fields, [i for i in fields if i in numeric])
