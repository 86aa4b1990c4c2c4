"""Where a table's rows begin, and which record above them names the columns."""

import re
from collections import Counter

import numpy as np

from ...data.cells import is_figure, is_missing, is_word, spelling
from ...data.census import Census, magnitude
from .options import Reading
from .pattern import Pattern, template
from .records import Cells, split

_RARE = 0.2  # A record that makes up more of a table than this is a pattern of answers.
_YEAR = re.compile(r"(1[89]|2[01])\d\d")
_FEWEST_VOTES, _FEWEST_ROWS = 3, 10  # With fewer, a row of answers could be all new by chance.
_FEWEST_FOR_A_RANGE = 5  # Rows. One more lies far outside so many once in twenty times.
_FEWEST_IN_STEP = 4  # Columns. Fewer often rise in equal steps by chance.


def _could_be_header(pattern: Pattern, place: int) -> bool:
    row = pattern.rows[place]
    names = sum(map(bool, row))
    is_filled = names >= max(pattern.width - 1, 2) or (names == pattern.width - 1 and not row[0])
    return pattern.width == 1 or (is_filled and not pattern.is_prose(pattern.records.texts[place]))


def _is_row_below_header(pattern: Pattern, place: int) -> bool:
    """Tell a row from a further heading, of units or questions, which has no cell like a row's."""
    row = pattern.rows[place]
    votes = pattern.votes(row, place)
    if not votes or any(votes.values()):
        return True
    is_beyond_chance = len(votes) >= _FEWEST_VOTES and len(pattern.rows) > _FEWEST_ROWS
    asks = all(row[c].endswith(("?", "}")) for c in votes)
    return not (is_beyond_chance or asks or any(c in pattern.numeric for c in votes))


def _are_in_step(cells: Cells) -> bool:
    """Say whether numbers rise or fall in equal steps, as 450, 500, 550 and 600 do."""
    steps = np.diff([magnitude(cell) for cell in cells])
    return len(cells) >= _FEWEST_IN_STEP and steps[0] != 0 and np.allclose(steps, steps[0], atol=0)


def _numbers_may_be_names(pattern: Pattern, place: int) -> bool:
    """Say whether a first row of numbers is so unlike the rest that it could be a header."""
    row = pattern.rows[place]
    below = [cells for cells in pattern.rows[place + 1 :] if len(cells) == len(row)]
    numeric = [c for c in pattern.numeric if c < len(row) and is_figure(row[c])]
    counts_columns = row == list(map(str, range(len(row))))  # As pandas names them.
    if len(below) < (1 if counts_columns else 3):
        return False

    def stands_out(c: int) -> bool:
        census = Census.of(Counter(cells[c] for cells in below))
        is_alone_whole = row[c].isdigit() and not any(map(str.isdigit, census.figures))
        return is_alone_whole or not census.admits(row[c])

    def shape(cell: str) -> str:
        return re.sub(r"[^\W\d]+", "a", template(cell))

    odd = [c for c in numeric if stands_out(c)]
    texts = [c for c in range(len(row)) if c not in pattern.numeric]
    has_odd_text = any(shape(row[c]) not in {shape(cells[c]) for cells in below} for c in texts)
    is_labelled = has_odd_text or counts_columns
    if any(_YEAR.fullmatch(row[c]) for c in odd) or (odd == numeric and is_labelled):
        return True
    if len(below) < _FEWEST_FOR_A_RANGE or len({row[c] for c in numeric}) < max(len(numeric), 2):
        return False
    first, *others = (_are_in_step([cells[c] for c in numeric]) for cells in (row, *below))
    return 2 * len(odd) > len(numeric) or (first and not any(others))


def _answers_may_be_names(pattern: Pattern, place: int) -> bool:
    """Files joined end to end repeat their header, whose words then recur in its copies alone."""
    row = pattern.rows[place]
    others = [cells for cells in pattern.rows if cells != row and len(cells) == len(row)]
    is_apart = all(spelling(a) != spelling(b) for r in others for a, b in zip(row, r, strict=True))
    return is_apart and len(row) > 1 and pattern.rows.count(row) < _RARE * len(pattern.rows)


def _names_its_ticks(pattern: Pattern, place: int) -> bool:
    """Recognise a header over boxes that are ticked with their own column's name."""
    row = pattern.rows[place]
    below = [cell for cells in pattern.rows[place + 1 :] for cell in zip(row, cells, strict=False)]
    return len(set(row) - {""}) == len(row) > 1 and all(cell in ("", name) for name, cell in below)


def _values_vote(pattern: Pattern, place: int) -> dict[int, bool]:
    """Return the votes of a record's cells in the columns that can hold values."""
    votes = pattern.votes(pattern.rows[place], place, is_below_header=False)
    return {c: vote for c, vote in votes.items() if pattern.is_text or c in pattern.numeric}


def _is_top_row(pattern: Pattern, place: int) -> bool:
    """Say whether a record with no header above it could be a row."""
    row, is_last = pattern.rows[place], place + 1 == len(pattern.rows)
    if not (votes := _values_vote(pattern, place)):  # With no value, it goes with the next.
        is_empty = all(map(is_missing, row)) or not (pattern.is_text or _is_title(pattern, place))
        return is_empty and not is_last and _is_row(pattern, place + 1, may_have_header=False)
    # pandas writes the header 0, 1, 2 over columns without names, beside an index from 0.
    is_numbered = row == ["", *map(str, range(len(row) - 1))] and not is_last
    if is_numbered and pattern.rows[place + 1][0] == "0":
        return False
    if not any(votes.values()) or _names_its_ticks(pattern, place):
        return False
    return all(votes.get(c, True) for c in pattern.numeric) or is_last


def _is_title(pattern: Pattern, place: int) -> bool:
    """Say whether a record is one cell, over a table too wide for that to be its header."""
    return sum(map(bool, pattern.rows[place])) == 1 and pattern.width > 2


def _is_in_doubt(pattern: Pattern, place: int, first: int) -> bool:
    """Say whether the first row with a value could be the header. Rows start at ``first``."""
    if not pattern.has_width(pattern.rows[place]):
        return False
    if first > 0 and _could_be_header(pattern, first - 1):
        # A heading that spans its columns, as "Year" does, leaves their names to the next line.
        above = pattern.rows[first - 1]
        names = [above[c] for c in pattern.numeric if c < len(above)]
        spans = len(names) > 1 and len(set(names) - {""}) <= len(names) / 2
        return spans and _numbers_may_be_names(pattern, place)
    if pattern.is_text:
        is_new = not all(_values_vote(pattern, place).values())
        if is_new or _answers_may_be_names(pattern, place):
            return True
    return _numbers_may_be_names(pattern, place)


def _is_row(pattern: Pattern, place: int, may_have_header: bool = True) -> bool:
    row = pattern.rows[place]
    is_below_header = may_have_header and place > 0 and _could_be_header(pattern, place - 1)
    if not pattern.has_width(row):  # A title, unless it is a row with cells lost or gained.
        figures = sum(map(is_figure, row))
        if figures == len(row) or 2 * figures > max(len(row), pattern.width):
            return True
        votes = list(pattern.votes(row, place).values())
        return is_below_header and pattern.is_text and len(votes) > 0 and all(votes)
    return _is_row_below_header(pattern, place) if is_below_header else _is_top_row(pattern, place)


def _end_of_preamble(pattern: Pattern) -> int:
    """Return the place of a header that a blank line parts from a few lines such as Year,2020."""
    lines, last = pattern.records.lines, min(len(pattern.rows) // 4, _FEWEST_ROWS)
    for place in range(1, last if pattern.width > 1 else 0):
        row = pattern.rows[place]
        votes = pattern.votes(row, place)
        is_header = len(row) == pattern.width and len(votes) > 1 and not any(votes.values())
        are_labelled = all(is_word(above[0]) for above in pattern.rows[:place])
        has_figures = any(is_figure(cell) for above in pattern.rows[:place] for cell in above)
        if is_header and are_labelled and has_figures and lines[place] > lines[place - 1] + 1:
            return place
    return 0


def first_row(pattern: Pattern, reading: Reading) -> int:
    """Return the place of the first row, or else the number of records. Refuse one in doubt."""
    if reading.header is False:
        return 0
    places = range(_end_of_preamble(pattern), len(pattern.rows))
    first = next((place for place in places if _is_row(pattern, place)), places.stop)
    place = next((p for p in range(first, places.stop) if _values_vote(pattern, p)), None)
    if place is not None and _is_in_doubt(pattern, place, first):
        if reading.header:
            return place + 1
        line, text = pattern.records.lines[place], " ".join(pattern.rows[place])
        skip = f" with --skip {line - 1}" if place else ""
        raise ValueError(
            f"line {line}, column 1: {text[:30]!r} could be the columns' names or data. "
            f"Give --header or --no-header{skip}"
        )
    if reading.header:
        return next((place for place in places if not _is_title(pattern, place)), 0) + 1
    return first


def names_in(text: str, pattern: Pattern) -> Cells | None:
    """Return a heading's names, if it has one for each column, or for all but the row names."""
    delimiter, width = pattern.records.delimiter, pattern.width
    if width == 1:
        return [text.strip().strip('"')]
    names = split([text], delimiter)[0]
    if delimiter == " " and len(names) > width:
        names = re.split(r"\s{2,}|\t", text.strip())
    while len(names) > width and not names[-1]:
        names.pop()
    expected = max(width // 2, 2) if pattern.is_text else len(pattern.numeric)
    is_filled = sum(map(bool, names)) >= expected - 1
    return names if len(names) in (width, width - 1) and is_filled else None


def has_names(names: Cells, reading: Reading) -> bool:
    """Say whether a heading holds the columns that the flags name, if they name any."""
    own = {spelling(name.lstrip("#%/ ")) for name in names}
    asked = [spelling(name.lstrip("#%/ ")) for name in reading.names_asked_for]
    return len(asked) > 0 and all(name in own or own >= set(name.split(",")) for name in asked)


def find_header(pattern: Pattern, first: int, reading: Reading) -> tuple[int, Cells] | None:
    """Return the header's place and names: the top of the headings that lie right on the rows."""
    records = pattern.records
    found = {i: names for i in range(first) if (names := names_in(records.texts[i], pattern))}
    place = max(found, default=first - 3)
    if place < first - 2:
        return None
    shows_width = pattern.is_text or (pattern.width > 1 and records.delimiter != " ")
    while shows_width and place - 1 in found:
        names, text = found[place - 1], records.texts[place - 1]
        is_adjacent = records.lines[place - 1] + text.count("\n") + 1 == records.lines[place]
        is_full = len(names) == pattern.width and all(names[1:])
        if not (is_adjacent and is_full) or pattern.is_prose(text):
            break
        place -= 1
    place = next((i for i in (place, *found) if has_names(found[i], reading)), place)
    return place, found[place]
