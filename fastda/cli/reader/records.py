"""From text to records. A record is one line, unless a quoted cell holds a line break."""

import csv
import itertools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

NO_DELIMITER = "\x1f"
SAMPLE = 300  # Records, from which a table's layout is worked out.

Cells = list[str]

_QUOTED = re.compile(r'"(?:[^"]++|"")*+"')
_BREAK = "\0"  # Stands for a line break within a cell, while the text is cut into records.
_STRAY = "\uffff"  # Likewise for a quotation mark that opens a cell and does not close it.


def split(texts: Iterable[str], delimiter: str) -> list[Cells]:
    """Return each record's stripped cells."""
    if delimiter == " ":
        texts = (text.replace("\t", " ").strip() for text in texts)
    try:
        rows = csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
        return [[cell.strip() for cell in row] or [""] for row in rows]
    except csv.Error as error:
        raise ValueError(f"a cell is too long ({error}): see --delimiter") from error


class Records(NamedTuple):
    """The text of some records, and the line on which each starts. Cells are cut as needed."""

    texts: list[str]
    lines: Sequence[int]
    delimiter: str

    def cells(self) -> list[Cells]:
        """Return each record's stripped cells."""
        return split(self.texts, self.delimiter)

    def part(self, which: slice) -> "Records":
        """Return a slice of the records."""
        return Records(self.texts[which], self.lines[which], self.delimiter)

    def at(self, places: Sequence[int]) -> "Records":
        """Return the records at these places."""
        texts, lines = [self.texts[i] for i in places], [self.lines[i] for i in places]
        return Records(texts, lines, self.delimiter)

    def without(self, places: Iterable[int]) -> "Records":
        """Return all the records but those at these places."""
        is_kept = bytearray([True]) * len(self.texts)
        for place in places:
            is_kept[place] = False
        texts = list(itertools.compress(self.texts, is_kept))
        lines = list(itertools.compress(self.lines, is_kept))
        return Records(texts, lines, self.delimiter)


class Parsed(NamedTuple):
    """A text's records, the places of those that span lines, and the lines with a stray quote."""

    records: Records
    spanning: list[int]
    strays: list[int]


def _mended(text: str, delimiter: str) -> str:
    """Return the text with the line breaks in quoted cells, and stray quotes, marked as such.

    A quotation mark opens a cell only at the cell's start. Past the end of its line it must also
    close at a cell's end, as the standard asks (RFC 4180), or else it is a stray.
    """
    edge = r" \t\n" if delimiter == " " else re.escape(delimiter) + r"\n"
    ends_cell = re.compile(rf" *(?:[{edge}]|\Z)")
    starts_cell = rf"(?:(?<![^{edge}])|(?<=[{edge}] ))"
    ordinary = re.compile(rf'(?:[^"]++|{starts_cell}"(?:[^"\n]++|"")*+")*+')
    pieces, done, at = [], 0, 0
    while (found := ordinary.match(text, at)) and (at := found.end()) < len(text):
        before = text[text.rfind("\n", 0, at) + 1 : at]
        is_opening = delimiter != " " and before.rstrip(" ")[-1:] in ("", delimiter)
        if delimiter == " ":
            is_opening = before[-1:] in ("", " ", "\t")
        if not is_opening:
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


def parse(text: str, first_line: int, delimiter: str) -> Parsed:
    """Cut a text, which starts on the given line, into records."""
    mended = _mended(text, delimiter) if '"' in text else text
    texts = mended.split("\n")
    if mended is text:
        return Parsed(Records(texts, range(first_line, first_line + len(texts)), delimiter), [], [])
    lines, spanning, strays = [], [], []
    line = first_line
    for place, record in enumerate(texts):
        lines.append(line)
        if _STRAY in record:  # The marks straight after it go too, or they would open the cell.
            strays.append(line)
            texts[place] = re.sub(f'{_STRAY}[" ]*', "", record)
        if _BREAK in record:
            spanning.append(place)
            texts[place] = texts[place].replace(_BREAK, "\n")
        line += 1 + record.count(_BREAK)
    return Parsed(Records(texts, lines, delimiter), spanning, strays)
