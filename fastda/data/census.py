"""What a column of text holds, judged from all of its cells. A few that do not fit are faults."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

from . import cells

_MOST_CODES = 20  # Distinct numbers that can stand for answers, beside words such as "refused".

_YEAR, _MONTH, _DAY = r"(19|20)\d\d", r"(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
_TIME = r"([01]\d|2[0-3])([0-5]\d){0,2}"
# Dates written as one number, which has lost any leading zero.
_PACKED_DATES = [
    re.compile(f"{_YEAR}{_MONTH}({_DAY}({_TIME})?)?"),
    re.compile(rf"\d\d{_MONTH}{_DAY}"),
    re.compile(f"([1-9]|{_DAY}){_MONTH}{_YEAR}"),
    re.compile(f"([1-9]|{_MONTH}){_DAY}{_YEAR}"),
]
# Some 4% of numbers spell a date by chance, or a third of those in a narrow range.
_PACKED_SHARE, _FEWEST_PACKED = 0.9, 3  # Of the cells; and distinct values.


def magnitude(cell: str) -> float:
    """Return a figure's value before the decimal mark is known, and 0 for any other cell."""
    number = found.number if (found := cells.amount(cell)) else cell
    return cells.parse(number, ".") or cells.parse(number, ",") or 0.0


@dataclass(frozen=True)
class Census:
    """How often each cell of a column occurs, among its figures, its words and its marks."""

    figures: Counter[str]
    words: Counter[str]
    marks: Counter[str]

    @classmethod
    def of(
        cls, tally: Mapping[str, int], is_missing: Callable[[str], bool] = cells.is_missing
    ) -> "Census":
        """Sort the cells of a tally."""
        census = cls(Counter(), Counter(), Counter())
        for cell, count in tally.items():
            if is_missing(cell):
                census.marks[cell] = count
            elif cells.is_figure(cell):
                census.figures[cell] = count
            else:
                census.words[cell] = count
        return census

    @property
    def size(self) -> int:
        """The number of cells."""
        return self.figures.total() + self.words.total() + self.marks.total()

    @cached_property
    def _range(self) -> tuple[float, float]:
        values = list(map(magnitude, self.figures))
        return min(values), max(values)

    def admits(self, cell: str) -> bool:
        """Say whether a cell is a word among words, or a figure within a range of the others."""
        if not cells.is_figure(cell):
            return len(self.words) > 0
        if not self.figures:
            return False
        low, high = self._range
        return low - (high - low) <= magnitude(cell) <= high + (high - low)

    @property
    def holds_numbers(self) -> bool:
        """Whether figures outnumber words, as cells or as distinct values."""
        return self.figures.total() > self.words.total() or len(self.figures) > len(self.words)

    @property
    def holds_codes(self) -> bool:
        """Whether the figures could stand for answers: they are few, and whole or repeated."""
        if len(self.figures) > _MOST_CODES:
            return False
        are_whole = all(cell.lstrip("+-").isdigit() for cell in self.figures)
        return are_whole or self.figures.total() >= 3 * len(self.figures)

    @property
    def holds_dates(self) -> bool:
        """Whether most of the values are dates, or nearly all are numbers such as 20240131."""
        for form in _PACKED_DATES:
            packed = [n for c, n in self.figures.items() if form.fullmatch(c.removesuffix(".0"))]
            if len(packed) >= _FEWEST_PACKED and sum(packed) > _PACKED_SHARE * self.figures.total():
                return True
        dates = sum(count for cell, count in self.words.items() if cells.is_date(cell))
        return 2 * dates > self.figures.total() + self.words.total()

    @property
    def holds_signs(self) -> bool:
        """Whether the answers are written in signs such as + and ++, so that dashes are too."""
        return any("+" in word and not word.strip("+-/") for word in self.words)

    @property
    def sign(self) -> str:
        """The percent or currency sign that most of the figures have, if any."""
        signs = Counter[str]()
        for cell, count in self.figures.items():
            found = cells.amount(cell)
            signs[found.sign if found else ""] += count
        return signs.most_common(1)[0][0] if signs else ""
