"""Which of a file's lines belong to its table."""

import re
import statistics

from .delimiter import SAMPLE, find_delimiter, rows_of
from .numbers import is_number, is_word, shape
from .options import Reading

_BLANK = re.compile(r'[\s,;|]*|"?(?:"[,;\t]")+"?')
_COMMENT = re.compile(r'\s*"?(?:#|%|//|```)')
_ERROR = re.compile(r'\s*"?#(N/A|[A-Z/0]+[!?])')  # A spreadsheet's #N/A or #DIV/0!
_MAY_BE_A_ROW = re.compile(r'\s*"?(?:#|%|//)[^\s#%/].*[\s,;|]')
_MAY_HOLD_NO_DATA = frozenset(' \t\u00a0,;|"#%/`') | {""}


def _marked_rows(marked: dict[int, str], plain: dict[int, str], reading: Reading) -> set[int]:
    """Return the numbers of the lines that start like comments, but with an id such as #1.

    A row that has been commented out, such as #S3 among S1 and S2, stays a comment.
    """
    numbers = sorted(plain | marked)[:SAMPLE]
    try:
        delimiter = find_delimiter([plain.get(n) or marked[n] for n in numbers], numbers, reading)
        others = rows_of(list(plain.values()), delimiter)
        rows = {n: rows_of([line], delimiter)[0] for n, line in marked.items()}
    except ValueError:
        return set()
    width = statistics.mode(map(len, reversed(others if others[2:] else [*rows.values()])))
    firsts = [row[0] for row in others[1:] if len(row) == width]
    if width == 1 or sum(map(is_number, firsts)) > len(firsts) / 2:
        return set()
    shapes, first_plain = set(map(shape, firsts)), min(plain, default=0)

    def is_row(number: int, row: list[str]) -> bool:
        rest = row[0].lstrip("#%/")
        if len(row) != width or not (reading.categories or any(map(is_number, row[1:]))):
            return False
        if is_word(rest) and (number < first_plain or shape(rest) in shapes):
            return False
        return not is_word(rest) or " " not in rest

    return {number for number, row in rows.items() if is_row(number, row)}


def content(lines: list[str], reading: Reading) -> tuple[list[str], list[int], str]:
    """Return the lines that are not blank or comments, their numbers, and the opening comment."""
    last = max(len(lines) - (reading.skip_footer or 0), 0)
    numbers = range(1, len(lines) + 1)[reading.skip : last]
    suspects = {n: lines[n - 1] for n in numbers if lines[n - 1][:1] in _MAY_HOLD_NO_DATA}
    blank = {n for n, line in suspects.items() if _BLANK.fullmatch(line)}
    comments = {
        n for n, line in suspects.items() if _COMMENT.match(line) and not _ERROR.match(line)
    }
    if marked := {n: suspects[n] for n in comments if _MAY_BE_A_ROW.match(suspects[n])}:
        plain = {n: lines[n - 1] for n in numbers[:SAMPLE] if n not in blank and n not in comments}
        comments -= _marked_rows(marked, plain, reading)
    reading.note_lines("skipped blank", sorted(blank))
    reading.note_lines("skipped comment", sorted(comments))
    skipped = blank | comments
    if not (kept := [n for n in numbers if n not in skipped]):
        raise ValueError("it holds no data")
    opening = max((n for n in comments if n < kept[0]), default=None)
    is_a_fence = opening is not None and "```" in suspects[opening]
    comment = "" if opening is None or is_a_fence else suspects[opening].lstrip("#%/ ")
    return [lines[n - 1] for n in kept], kept, comment
