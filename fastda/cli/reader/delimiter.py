"""Splitting lines into cells."""

import csv
import statistics
from collections.abc import Iterable, Iterator

from .numbers import is_number, is_word
from .options import Reading

NO_DELIMITER = "\x1f"
SAMPLE = 300  # Lines, from which a table's layout is worked out.

_DELIMITERS = {"\t": "tab", ";": ";", "|": "|", ",": ",", " ": "space"}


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


def rows_of(lines: list[str], delimiter: str) -> list[list[str]]:
    """Return each row's stripped cells."""
    return [row for _, row in split(lines, delimiter)]


def _by_numbers(lines: list[str], numbers: list[int], reading: Reading) -> str:
    """Choose the delimiter that leaves the most text in cells that are numbers."""

    def score(delimiter: str) -> int:
        cells = (cell for row in rows_of(body, delimiter) if len(row) > 1 for cell in row)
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
        len(row) for row in rows_of([line for line, n in zip(lines, whole, strict=True) if n], best)
    }
    if len(widths) > 1:
        return NO_DELIMITER
    above = rows_of(lines[first - 1 : first], best)[0] if first else []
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


def _by_shape(lines: list[str]) -> str | None:
    """Choose the delimiter that gives the most rows one width, if it leaves words in the cells."""

    def score(delimiter: str) -> float:
        try:
            widths = [len(row) for row in rows_of(lines, delimiter)]
        except ValueError:
            return 0.0
        width = statistics.mode(reversed(widths))
        return widths.count(width) / len(widths) * (width > 1)

    best = max("\t;|,", key=score)
    if score(best) < 0.5:
        best = " " if score(" ") == 1 else NO_DELIMITER
    cells = [cell for row in rows_of(lines[len(lines) // 2 :], best) for cell in row]
    words = [cell for cell in cells if is_word(cell)]
    is_unsplit = best == NO_DELIMITER and all(any(map(is_number, word.split())) for word in words)
    return best if words and not is_unsplit else None


def find_delimiter(lines: list[str], numbers: list[int], reading: Reading) -> str:
    """Return the delimiter of lines that have these numbers."""
    lines = lines[:SAMPLE]
    found = reading.delimiter or (_by_shape(lines) if reading.categories else None)
    return found or _by_numbers(lines, numbers, reading)
