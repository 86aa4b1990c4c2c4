"""From text to records. A record is one line, unless a quoted cell holds a line break."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

NO_DELIMITER = "\x1f"
SAMPLE = 300  # Records, from which a table's layout is worked out.
_CHUNK = 4000  # Records that are cut into cells at one time.

Cells = list[str]

_QUOTED = re.compile(r'"(?:[^"]++|"")*+"')
_BREAK = "\0"  # Stands for a line break within a cell, while the text is cut into records.
_STRAY = "\uffff"  # Likewise for a quotation mark that opens a cell and does not close it.


def _cut(texts: Iterable[str], delimiter: str) -> Iterator[Cells]:
    if delimiter == " ":
        texts = (text.replace("\t", " ").strip() for text in texts)
    try:
        yield from csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
    except csv.Error as error:
        raise ValueError(f"a cell is too long ({error}): see --delimiter") from error


def split(texts: Iterable[str], delimiter: str) -> list[Cells]:
    """Return each record's stripped cells."""
    return [[cell.strip() for cell in row] or [""] for row in _cut(texts, delimiter)]


class Records(NamedTuple):
    """The text of some records, and the line on which each starts. Cells are cut as needed."""

    texts: list[str]
    lines: Sequence[int]
    delimiter: str

    def cells(self) -> list[Cells]:
        """Return each record's stripped cells."""
        return split(self.texts, self.delimiter)

    def widths(self) -> list[int]:
        """Return each record's number of cells."""
        if self.delimiter == " " or '"' in "".join(self.texts):
            return list(map(len, _cut(self.texts, self.delimiter)))
        return [text.count(self.delimiter) + 1 for text in self.texts]

    def chunks(self) -> Iterator["Records"]:
        """Yield the records, a few at a time."""
        return (self.part(slice(i, i + _CHUNK)) for i in range(0, len(self.texts), _CHUNK))

    def part(self, which: slice) -> "Records":
        """Return a slice of the records."""
        return Records(self.texts[which], self.lines[which], self.delimiter)

    def at(self, places: Sequence[int]) -> "Records":
        """Return the records at these places."""
        texts, lines = [self.texts[i] for i in places], [self.lines[i] for i in places]
        return Records(texts, lines, self.delimiter)

    def without(self, places: Iterable[int]) -> "Records":
        """Return all the records but those at these places."""
        left_out = set(places)
        return self.at([place for place in range(len(self.texts)) if place not in left_out])


def _mended(text: str, delimiter: str) -> str:
    """Return the text with the line breaks in quoted cells, and stray quotes, marked as such.

    A quotation mark opens a cell only at the cell's start. Past the end of its line it must also
    close at a cell's end, as the standard asks (RFC 4180), or else it is a stray.
    """
    separators, padding = (" \t", "") if delimiter == " " else (delimiter, " ")
    edge = re.escape(separators + "\n")
    ends_cell = re.compile(rf" *(?:[{edge}]|\Z)")
    starts_cell = rf"(?:(?<![^{edge}])|(?<=[{edge}] ))"
    ordinary = re.compile(rf'(?:[^"]++|{starts_cell}"(?:[^"\n]++|"")*+")*+')
    pieces, done, at = [], 0, 0
    while (found := ordinary.match(text, at)) and (at := found.end()) < len(text):
        before = text[text.rfind("\n", 0, at) + 1 : at]
        if before.rstrip(padding)[-1:] not in ("", *separators):
            at += 1
            continue
        cell = _QUOTED.match(text, at)
        pieces.append(text[done:at])
        if cell and ("\n" not in cell[0] or ends_cell.match(text, cell.end())):
            pieces.append(cell[0].replace("\n", _BREAK))
            at = done = cell.end()
        else:
            pieces.append(_STRAY)
            at = done = at + 1
    return "".join([*pieces, text[done:]]) if pieces else text


def parse(text: str, first_line: int, delimiter: str) -> tuple[Records, list[int]]:
    """Cut a text, which starts on the given line, into records. List the lines of stray quotes."""
    mended = _mended(text, delimiter) if '"' in text else text
    texts = mended.split("\n")
    if mended is text:
        return Records(texts, range(first_line, first_line + len(texts)), delimiter), []
    lines, strays, line = [], [], first_line
    for place, record in enumerate(texts):
        lines.append(line)
        line += 1 + record.count(_BREAK)
        if _STRAY in record:  # The marks straight after it go too, or they would open the cell.
            strays.append(lines[-1])
            record = re.sub(f'{_STRAY}[" ]*', "", record)
        texts[place] = record.replace(_BREAK, "\n")
    return Records(texts, lines, delimiter), strays
