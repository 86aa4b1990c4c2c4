"""Each record's one role: blank, comment, title, header or row. For totals, see `summaries`."""

import re
from typing import NamedTuple

from . import header
from .options import Reading
from .pattern import Pattern
from .records import SAMPLE, Cells, Records, split

_BLANK = re.compile(r'[\s,;|]*|"?(?:"[,;\t]")+"?|""')
_MARKED = re.compile(r'\s*"?(?:#|%|//|```)')
_ERROR = re.compile(r'\s*"?#(N/A|[A-Z/0]+[!?])')  # A spreadsheet's #N/A or #DIV/0!
_MAY_START_NO_ROW = re.compile(r'[\s,;|#%/`]|"(?![\w-])|$')
_MARKS = "#%/ "


class Body(NamedTuple):
    """A table's rows, and the names above them.

    ``empty`` has the records within the table whose every cell is empty. They are rows only if an
    empty cell means something.
    """

    rows: Records
    pattern: Pattern
    names: Cells
    header_line: int | None
    empty: Records


def blank_and_marked(records: Records) -> tuple[list[int], list[int]]:
    """Return the places of the blank records, and of those that start like a comment."""
    texts = records.texts
    starts = {start for start in {text[:2] for text in texts} if _MAY_START_NO_ROW.match(start)}
    suspects = [i for i, text in enumerate(texts) if text[:2] in starts] if starts else []
    blank = [i for i in suspects if _BLANK.fullmatch(texts[i])]
    return blank, [i for i in suspects if _MARKED.match(texts[i]) and not _ERROR.match(texts[i])]


def sample_of(records: Records, blank: list[int], marked: list[int]) -> Records:
    """Return the first records that are likely to be the table's, or its titles."""
    head = records.part(slice(SAMPLE + len(blank) + len(marked)))
    plain = head.without(blank + marked)
    later = [i for i in marked if not plain.lines or records.lines[i] > plain.lines[0]]
    if len(plain.texts) <= 2 and len(later) > len(plain.texts):  # As under ids such as #1 and #2.
        plain = head.without({*blank, *marked} - set(later))
    return plain.part(slice(SAMPLE))


def _is_marked_row(text: str, row: Cells, is_on_top: bool, pattern: Pattern) -> bool:
    """Say whether a record that starts like a comment is a row, with a label such as #1.

    One that would be like the others without its mark, as #S3 among S1 and S2, is commented out.
    """
    label = row[0].lstrip(_MARKS)
    is_commented_out = 0 in pattern.numeric or (label != "" and pattern.is_typical(0, label))
    if is_commented_out or not pattern.has_width(row):
        return False
    is_remark = pattern.is_prose(text) and row[0][1:2] in " /"
    stands_alone = not label and pattern.records.delimiter == " "
    if is_remark or stands_alone or (is_on_top and not label.isdigit()):
        return False
    votes = {c: vote for c, vote in pattern.votes(row).items() if c > 0}
    return any(vote for c, vote in votes.items() if pattern.is_text or c in pattern.numeric)


def _refuse_swallowed_rows(spanning: Records, pattern: Pattern) -> None:
    """Raise if two stray quotation marks have made one cell of what look like rows."""
    for first, text in zip(spanning.lines, spanning.texts, strict=True):
        lines = text.replace('"', "").split("\n")
        like_rows = 0
        for row in split(lines, spanning.delimiter):
            votes = pattern.votes(row) if len(row) >= pattern.width else {}
            telling = [vote for c, vote in votes.items() if c in pattern.numeric or pattern.is_text]
            like_rows += 2 * sum(telling) >= len(telling) > 0
        if like_rows >= 2 and 2 * like_rows > len(lines):
            raise ValueError(
                f"line {first}: a quoted cell runs on to line {first + len(lines) - 1}, over what "
                "look like rows. Remove the stray quotation marks, or the cell's line breaks"
            )


def _names_in_comment(text: str, pattern: Pattern, reading: Reading) -> Cells | None:
    """Return the names in a header that starts like a comment, as "% fat,mass" does."""
    as_written, bare = (header.names_in(each, pattern) for each in (text, text.lstrip(_MARKS)))
    shows_width = pattern.width > 1 and pattern.records.delimiter != " "
    is_whole = as_written and len(as_written) == pattern.width and all(as_written)
    is_like_a_row = any(pattern.votes(split([text], pattern.records.delimiter)[0]).values())
    may_name = (shows_width and "```" not in text) or text.lstrip('" ').startswith("%")
    if may_name and is_whole and not is_like_a_row and not pattern.is_prose(text):
        return as_written
    return bare if bare and header.has_names(bare, reading) else None


def find_body(records: Records, reading: Reading) -> Body:
    """Give each record its role, and note all but the rows."""
    blank, marked = blank_and_marked(records)
    sample = sample_of(records, blank, marked)
    pattern = Pattern(sample, reading)
    spanning = records.at([place for place, text in enumerate(records.texts) if "\n" in text])
    _refuse_swallowed_rows(spanning, pattern)
    reading.note_lines("read a cell of several lines at", spanning.lines)

    suspects = records.at(marked)
    comments = [
        place
        for place, text, line, row in zip(marked, *suspects[:2], suspects.cells(), strict=True)
        if not _is_marked_row(text, row, line < sample.lines[0], pattern)
    ]
    table = records.without(blank + comments) if blank or comments else records
    if list(table.lines[:SAMPLE]) != list(sample.lines):
        pattern = Pattern(table.part(slice(SAMPLE)), reading)

    # A comment right above the table stands in for a header that it lacks.
    opening = max((i for i in comments if records.lines[i] < table.lines[0]), default=None)
    names = None if opening is None else _names_in_comment(records.texts[opening], pattern, reading)
    first = header.first_row(pattern, reading)
    if reading.header and names and all(pattern.votes(pattern.rows[0], 0, False).values()):
        first = 0
    if first >= len(pattern.rows):
        raise ValueError("it has a header but no data")
    header_line, titles = None, first
    if found := header.find_header(pattern, first, reading):
        titles, names = found
        header_line = table.lines[titles]
    elif names and opening is not None:
        comments.remove(opening)
        header_line = records.lines[opening]
    reading.note_lines("skipped the title or units on", table.lines[:titles])
    reading.notes.append(
        f"took line {header_line} as the header" if header_line else "found no header"
    )
    for place in range(titles + 1, first):
        line, text = table.lines[place], table.texts[place]
        reading.notes.append(f"skipped line {line} ({text[:30]!r}) as units or questions")
    reading.note_lines("skipped comment", records.at(comments).lines)

    top = header_line or table.lines[first]
    cut = zip(blank, records.at(blank).cells(), strict=True)
    full = [i for i, row in cut if records.lines[i] > top and len(row) == pattern.width > 1]
    reading.note_lines("skipped blank", records.at(sorted(set(blank) - set(full))).lines)
    return Body(table.part(slice(first, None)), pattern, names or [], header_line, records.at(full))
