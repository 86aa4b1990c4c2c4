"""Each record's one role: blank, comment, title, header or row. For totals, see `summaries`."""

import re
from typing import NamedTuple

from . import header
from .options import Reading
from .pattern import Pattern
from .records import SAMPLE, Cells, Parsed, Records, split

_BLANK = re.compile(r'[\s,;|]*|"?(?:"[,;\t]")+"?|""')
_MARKED = re.compile(r'\s*"?(?:#|%|//|```)')
_ERROR = re.compile(r'\s*"?#(N/A|[A-Z/0]+[!?])')  # A spreadsheet's #N/A or #DIV/0!
_MAY_START_NO_ROW = re.compile(r'[\s,;|#%/`]|"(?![\w-])|$')
_MARKS = "#%/ "


class Body(NamedTuple):
    """A table's rows, and the names above them.

    ``empty`` has the lines within the table whose every cell is empty. They are rows only if an
    empty cell means something.
    """

    rows: Records
    width: int
    names: Cells
    header_line: int | None
    empty: list[int]


def _blank_and_marked(records: Records) -> tuple[list[int], list[int]]:
    """Return the places of the blank records, and of those that start like a comment."""
    texts = records.texts
    starts = {start for start in {text[:2] for text in texts} if _MAY_START_NO_ROW.match(start)}
    suspects = [i for i, text in enumerate(texts) if text[:2] in starts] if starts else []
    blank = [i for i in suspects if _BLANK.fullmatch(texts[i])]
    return blank, [i for i in suspects if _MARKED.match(texts[i]) and not _ERROR.match(texts[i])]


def _sample(records: Records, blank: list[int], marked: list[int]) -> Records:
    head = records.part(slice(SAMPLE + len(blank) + len(marked)))
    plain = head.without(place for place in blank + marked if place < len(head.texts))
    later = [i for i in marked if not plain.lines or records.lines[i] > plain.lines[0]]
    if len(plain.texts) <= 2 and len(later) > len(plain.texts):  # As under ids such as #1 and #2.
        plain = head.without({*blank, *marked} - set(later))
    return plain.part(slice(SAMPLE))


def sample_of(records: Records) -> Records:
    """Return the first records that are likely to be the table's, or its titles."""
    return _sample(records, *_blank_and_marked(records))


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


def _refuse_swallowed_rows(parsed: Parsed, pattern: Pattern) -> None:
    """Raise if two stray quotation marks have made one cell of what look like rows."""
    records = parsed.records
    for place in parsed.spanning:
        lines = records.texts[place].replace('"', "").split("\n")
        like_rows = 0
        for row in split(lines, records.delimiter):
            votes = pattern.votes(row) if len(row) >= pattern.width else {}
            telling = [vote for c, vote in votes.items() if c in pattern.numeric or pattern.is_text]
            like_rows += 2 * sum(telling) >= len(telling) > 0
        if like_rows >= 2 and 2 * like_rows > len(lines):
            first = records.lines[place]
            raise ValueError(
                f"line {first}: a quoted cell runs on to line {first + len(lines) - 1}, over what "
                "look like rows. Remove the stray quotation marks, or the cell's line breaks"
            )


def _names_in_comment(text: str, pattern: Pattern, reading: Reading) -> Cells | None:
    """Return the names in a header that starts like a comment, as "% fat,mass" does."""
    as_written, bare = (header.names_in(each, pattern) for each in (text, text.lstrip(_MARKS)))
    if "```" in text or not as_written:
        return bare if bare and header.has_names(bare, reading) else None
    shows_width = pattern.width > 1 and pattern.records.delimiter != " "
    is_whole = len(as_written) == pattern.width and all(as_written)
    is_like_a_row = any(pattern.votes(split([text], pattern.records.delimiter)[0]).values())
    may_name = shows_width or text.lstrip('" ').startswith("%")
    if may_name and is_whole and not is_like_a_row and not pattern.is_prose(text):
        return as_written
    return bare if bare and header.has_names(bare, reading) else None


def _note_headings(pattern: Pattern, first: int, at: int | None, reading: Reading) -> None:
    records = pattern.records
    reading.note_lines(
        "skipped the title or units on", records.lines[: first if at is None else at]
    )
    if at is not None:
        reading.notes.append(f"took line {records.lines[at]} as the header")
        for line, text in zip(records.lines[at + 1 : first], records.texts[at + 1 :], strict=False):
            reading.notes.append(f"skipped line {line} ({text[:30]!r}) as units or questions")


def find_body(parsed: Parsed, reading: Reading) -> Body:
    """Give each record its role, and note all but the rows."""
    records = parsed.records
    blank, marked = _blank_and_marked(records)
    sample = _sample(records, blank, marked)
    if not sample.texts:
        raise ValueError("it holds no data")
    pattern = Pattern(sample, reading)
    _refuse_swallowed_rows(parsed, pattern)
    reading.note_lines("passed over a stray quotation mark on", parsed.strays)
    reading.note_lines("read a cell of several lines at", records.at(parsed.spanning).lines)

    suspects = records.at(marked)
    comments = [
        place
        for place, text, line, row in zip(marked, *suspects[:2], suspects.cells(), strict=True)
        if not _is_marked_row(text, row, line < sample.lines[0], pattern)
    ]
    table = records.without(blank + comments) if blank or comments else records
    if not table.texts:
        raise ValueError("it holds no data")
    if list(table.lines[:SAMPLE]) != list(sample.lines):
        pattern = Pattern(table.part(slice(SAMPLE)), reading)

    # A comment right above the table stands in for a header that it lacks.
    opening = max((i for i in comments if records.lines[i] < table.lines[0]), default=None)
    names = None if opening is None else _names_in_comment(records.texts[opening], pattern, reading)
    first = header.first_row(pattern) if reading.header is None else int(reading.header)
    if reading.header and names and all(pattern.votes(pattern.rows[0], 0, False).values()):
        first = 0
    if first >= len(pattern.rows):
        raise ValueError("it has a header but no data")
    header_line = None
    if found := header.find_header(pattern, first, reading):
        header_line, names = table.lines[found[0]], found[1]
    _note_headings(pattern, first, found[0] if found else None, reading)
    if not found and names and opening is not None:
        comments.remove(opening)
        header_line = records.lines[opening]
        reading.notes.append(f"took line {header_line} as the header")
    if header_line is None:
        reading.notes.append("found no header")
    reading.note_lines("skipped comment", records.at(comments).lines)

    blanks, top = records.at(blank), header_line or table.lines[first]
    empty = [
        line
        for line, row in zip(blanks.lines, blanks.cells(), strict=True)
        if line > top and len(row) == pattern.width > 1 and reading.categories
    ]
    reading.note_lines("skipped blank", sorted(set(blanks.lines) - set(empty)))
    return Body(table.part(slice(first, None)), pattern.width, names or [], header_line, empty)
