"""The delimiter: whichever cuts the records most evenly, with the space last."""

import statistics

from ...data.cells import is_figure, is_word
from . import roles
from .options import Reading
from .records import NO_DELIMITER, SAMPLE, Cells, parse

_NAMES = {"\t": "tab", ";": ";", "|": "|", ",": ",", " ": "space"}  # In order of preference.
_MOST_TITLES = 30  # Records. Those that follow, or else the later half, are surely the table's.
_LONGEST_HEAD = 4 * 10**6  # Characters.


class _Cut:
    """The first records, as one delimiter cuts them."""

    def __init__(self, head: str, first_line: int, delimiter: str) -> None:
        records, _ = parse(head, first_line, delimiter)
        self.records = roles.sample_of(records, *roles.blank_and_marked(records))
        self.rows = self.records.cells()
        self.start = min(len(self.rows) // 2, _MOST_TITLES)
        self.body = self.rows[self.start :]
        self.width = statistics.mode(map(len, reversed(self.body))) if self.body else 1
        self.cuts_all = all(map(self._is_cut, self.body))
        self.has_words = 2 * sum(any(map(is_word, row)) for row in self.body) > len(self.body)

    def _is_cut(self, row: Cells) -> bool:
        """A line of prose is cut by spaces too, so those must give the table's own width."""
        if self.records.delimiter == " ":
            return len(row) == self.width > 1
        return len(row) > 1

    @property
    def evenness(self) -> float:
        """The share of records that are cut, counting those above the body as far as they run on.

        So the header has a say, and a title has none.
        """
        top = self.start
        while top and self._is_cut(self.rows[top - 1]):
            top -= 1
        return sum(map(self._is_cut, self.rows[top:])) / len(self.rows)

    def cuts_the_body(self, reads_answers: bool) -> bool:
        """Say whether most rows are cut, and into cells that the model could use."""
        cut = [row for row in self.body if self._is_cut(row)]
        has_figures = any(is_figure(cell) for row in cut for cell in row)
        if self.records.delimiter == " " and reads_answers and self.has_words:
            return self.cuts_all and (has_figures or self.evenness == 1)
        if 2 * len(cut) >= len(self.body) > 0:
            return has_figures or reads_answers
        # Most rows may leave out their empty last cells, if a few have the header's width.
        whole = [row for row in self.rows[1:] if len(row) == len(self.rows[0]) > 1]
        return self.records.delimiter != " " and any(is_figure(row[0]) for row in whole)


def _could_be_within_numbers(trial: _Cut, other: str) -> list[int]:
    """Return the rows in which the delimiter could lie within numbers, if nearly all are such."""
    mark = trial.records.delimiter
    rows = [text.split() if other == " " else [text.strip()] for text in trial.records.texts]
    cut = [i for i, row in enumerate(trial.rows) if len(row) > 1]
    within = [i for i in cut if all(is_figure(cell) for cell in rows[i] if mark in cell)]
    in_body = [[i for i in each if i >= trial.start] for each in (within, cut)]
    return within if len(in_body[0]) >= 0.8 * len(in_body[1]) else []


def _settled(trial: _Cut, other: str, rows: list[int], reading: Reading) -> str:
    """Decide whether lines such as 9,172 hold one number or several, or else refuse them."""
    mark, first = trial.records.delimiter, rows[0]
    widths = {len(trial.rows[i]) for i in rows}
    has_uncut_numbers = any(len(row) == 1 and is_figure(row[0]) for row in trial.body)
    if len(widths) > 1 or has_uncut_numbers or reading.decimal == mark:
        return other
    if first:  # The header has as many names as there are columns.
        return mark if len(trial.rows[first - 1]) in widths else other
    if reading.several or any(name.isdigit() and int(name) > 1 for name in reading.columns):
        return mark if other == NO_DELIMITER else other
    if reading.decimal:
        return other
    raise ValueError(
        f"line {trial.records.lines[first]}, column 1: {trial.records.texts[first].strip()!r} "
        "could be one number or several. Give --decimal , or --decimal . for one number, or "
        f"--delimiter {_NAMES[mark]} for several"
    )


def find_delimiter(text: str, first_line: int, reading: Reading) -> str:
    """Return the delimiter of a text that starts on the given line."""
    head = "\n".join(text[:_LONGEST_HEAD].split("\n", 4 * SAMPLE)[: 4 * SAMPLE])
    trials = {mark: _Cut(head, first_line, mark) for mark in _NAMES if mark in head}
    usable = {m: t for m, t in trials.items() if t.cuts_the_body(bool(reading.categories))}
    if not usable:
        return NO_DELIMITER
    best = max(usable, key=lambda mark: usable[mark].evenness)
    if best == " ":  # A title can have as many words as there are columns.
        best = next((mark for mark in "\t;|" if mark in usable and usable[mark].cuts_all), best)
    if " " in usable and usable[best].has_words and not usable[" "].has_words:
        best = " "  # As in 1,5 2,5, or where tabs and spaces are mixed.
    if best in ", ":
        others = [NO_DELIMITER, " "] if best == "," and " " in usable else [NO_DELIMITER]
        for other in others:
            if rows := _could_be_within_numbers(usable[best], other):
                return _settled(usable[best], other, rows, reading)
    return best
