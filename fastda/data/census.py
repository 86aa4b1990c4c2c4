"""What a column of text holds, judged from all of its cells. A few that do not fit are faults."""

from collections import Counter
from collections.abc import Callable, Mapping
from typing import NamedTuple

from . import cells

_MOST_CODES = 20  # Distinct numbers that can stand for answers, beside words such as "refused".


class Census(NamedTuple):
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
        return sum(each.total() for each in self)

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
        """Whether most of the values are dates."""
        dates = sum(count for cell, count in self.words.items() if cells.is_date(cell))
        return 2 * dates > self.figures.total() + self.words.total()

    @property
    def sign(self) -> str:
        """The percent or currency sign that most of the figures have, if any."""
        signs = Counter[str]()
        for cell, count in self.figures.items():
            found = cells.amount(cell)
            signs[found.sign if found else ""] += count
        return signs.most_common(1)[0][0] if signs else ""
