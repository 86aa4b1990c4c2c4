"""Where a table's data begin, and which line above them names the columns."""

import re
from collections import Counter
from collections.abc import Sequence

from .delimiter import rows_of
from .numbers import is_missing, is_number, is_word, parse, shape

Records = Sequence[list[str]]

_SLIP = re.compile(r"[-+<>~$]?[\d.,]+\S?\d*|[a-z.]+ [-+]?\d+[.,]\d+")  # 9.1x, <5, about 9.2
_RARE = 0.2  # A row that makes up more of a table than this is a pattern of answers.
_YEAR = re.compile(r"(1[89]|2[01])\d\d")


def first_with_numbers(rows: Records, width: int, numeric: list[int]) -> int:
    """Find where the data start, counting a row with a slip in it as data, not as a header."""

    def cells(row: list[str]) -> list[str]:
        return [row[i] for i in numeric if i < len(row)]

    def has_numbers(row: list[str]) -> bool:
        if len(row) != width and not all(map(is_number, row)):
            return sum(map(is_number, row)) > max(len(row), width) / 2
        return any(map(is_number, cells(row)))

    def has_slips(row: list[str]) -> bool:
        return len(row) == width and all(_SLIP.fullmatch(c) or is_missing(c) for c in cells(row))

    def has_names(row: list[str]) -> bool:  # As in: site, 2023, total
        return any(c[:1].isalpha() and is_word(c) and not _SLIP.fullmatch(c) for c in cells(row))

    first = next(i for i, row in enumerate(rows) if has_numbers(row))
    is_under_a_header = first and sum(map(bool, rows[first - 1])) >= max(width - 1, 2)
    if has_names(rows[first]) and not is_under_a_header and rows[first + 1 :]:
        return first + 1
    while first and has_slips(rows[first - 1]):
        first -= 1
    return first


def first_with_answers(rows: Records, numbers: list[int], width: int) -> int:
    """Find where a table of text starts: answers recur in their columns, and names do not."""
    full = [
        i
        for i, row in enumerate(rows)
        if len(row) >= width - 1 and sum(map(bool, row)) > (width > 1)
    ]
    body = [rows[i] for i in full if len(rows[i]) == width]
    tallies = [Counter(row[c].casefold() for row in body if row[c]) for c in range(width)]
    numeric = [
        c
        for c, tally in enumerate(tallies)
        if sum(map(is_number, tally.elements())) > tally.total() / 2
    ]
    recurring = [
        c
        for c, tally in enumerate(tallies)
        if max(tally.values(), default=0) > 1 and c not in numeric
    ]

    def votes(row: list[str]) -> list[bool]:
        """For each telling cell, whether it is like those below."""
        if len(row) != width:
            return []
        by_words = [tallies[c][row[c].casefold()] > 1 for c in recurring if not is_missing(row[c])]
        return by_words + [is_number(row[c]) for c in numeric if not is_missing(row[c])]

    if width == 1:  # A title is like a header, so all the lines that never recur could be either.
        return 0 if any(votes(rows[0])) else 1
    if not full:
        return 1
    start = full[0]
    if len(rows[start]) < width and rows[start + 1 :] and not any(votes(rows[start + 1]) or [True]):
        start += 1  # A title that holds the delimiter.
    if not any(found := votes(rows[start])):
        below = votes(rows[start + 1]) if len(body) > 10 else []
        return start + 1 + (len(below) > 2 and not any(below))  # Questions under the names.
    # Files joined end to end repeat their header, whose words then recur in its copies alone.
    first, copies = rows[start], body.count(rows[start])
    is_apart = all(
        tally[cell.casefold()] == copies for tally, cell in zip(tallies, first, strict=True)
    )
    if is_apart and any(is_word(first[c]) for c in numeric):
        return start + 1
    if not all(found) or (is_apart and copies < _RARE * len(body)):
        raise doubt(rows, start, numbers)
    return start


def doubt(rows: Records, first: int, numbers: list[int]) -> ValueError:
    """Return the error for a row that could be the header."""
    skip = f" with --skip {numbers[first] - 1}" * (first > 0)
    return ValueError(
        f"line {numbers[first]}, column 1: {' '.join(rows[first])[:30]!r} could be the columns' "
        f"names or data. Give --header or --no-header{skip}"
    )


def is_numbered(row: list[str], below: Records) -> bool:
    """Recognise the header 0, 1, 2 that pandas writes over its index and columns without names."""
    return (
        bool(row[1:] and below)
        and row == ["", *map(str, range(len(row) - 1))]
        and below[0][0] == "0"
    )


def may_be_names(row: list[str], below: Records, numeric: list[int]) -> bool:
    """Say whether a first row of numbers is so unlike the rest that it could be a header."""
    if not (below := [cells for cells in below if len(cells) == len(row)]):
        return False
    if row == list(map(str, range(len(row)))):
        return not any(cell.isdigit() for cells in below for cell in cells)

    def stands_out(c: int) -> bool:
        values = [v for cells in below if (v := parse(cells[c], ".") or parse(cells[c], ","))] or [
            0
        ]
        value = parse(row[c], ".") or parse(row[c], ",") or 0
        return abs(value - (min(values) + max(values)) / 2) > 1.5 * (max(values) - min(values))

    def is_unlike(c: int) -> bool:
        return row[c].isdigit() and not any(cells[c].isdigit() for cells in below)

    has_year = any(_YEAR.fullmatch(row[c]) and (stands_out(c) or is_unlike(c)) for c in numeric)
    if len(below) > 2 and has_year:
        return True
    texts = [c for c in range(len(row)) if c not in numeric]
    has_odd_text = any(shape(row[c]) not in {shape(cells[c]) for cells in below} for c in texts)
    return len(below) > 2 and has_odd_text and all(stands_out(c) or is_unlike(c) for c in numeric)


def names_in(line: str, delimiter: str, width: int) -> list[str] | None:
    """Return a header line's names, with an empty one for row names that have no heading."""
    if width == 1:
        return [line.strip().strip('"')]
    names = rows_of([line], delimiter)[0]
    if delimiter == " " and len(names) > width:
        names = re.split(r"\s{2,}|\t", line.strip())
    while len(names) > width and not names[-1]:
        names.pop()
    return names if len(names) in (width, width - 1) else None


def find_header(
    above: list[str], delimiter: str, width: int, least: int
) -> tuple[int, list[str]] | None:
    """Pick the header from the lines above the data: the last, unless that holds units."""
    found = [
        (i, names) for i, line in enumerate(above) if (names := names_in(line, delimiter, width))
    ]
    found = [
        (i, names) for i, names in found if sum(map(bool, names)) >= least and i >= len(above) - 2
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
