"""What a table's rows look like, so that any record can be compared with them."""

import re
import statistics
from collections import Counter

from ...data.cells import is_figure, is_missing, is_word, spelling
from ...data.census import Census
from .options import Reading
from .records import Cells, Records

# A value gone wrong, such as 9.1x, <5, <LOD or about 9.2.
_SLIP = re.compile(r"[-+~$]?[\d.,]+\S?\d*|[<>\u2264\u2265].+|[a-z.]+ [-+]?\d+[.,]\d+")
# What people write in place of a value. As a first line it could also be a name.
_EXCUSE = re.compile(
    r"ND|(?i:n[./]d\.?|b\.?[dq]\.?l\.?|[bu]?l?lo[dq]|trace|below .*|(not|no|non)[ -].*|unknown|"
    r"refused|don.?t know|maybe|unsure|lost|failed|error|pending)|nd"
)


def template(cell: str) -> str:
    """Return what a cell has in common with others of its sort, as S1 has with s20."""
    return re.sub(r"[0-9]+", "9", spelling(cell))


class Pattern:
    """The width of a table's rows, and what each column holds, from its first records.

    Attributes
    ----------
    rows : list of list of str
        The cells of those records, titles and header included.
    is_text : bool
        Whether the rows hold answers in words, and so need have no number.
    numeric : list of int
        The columns of numbers.
    """

    def __init__(self, records: Records, reading: Reading) -> None:
        if not records.texts:
            raise ValueError("it holds no data")
        self.records, self.rows, self._reading = records, records.cells(), reading
        later = [row for row in self.rows[len(self.rows) // 2 :] if not all(map(is_missing, row))]
        have_words = 2 * sum(any(map(is_word, row)) for row in later) > len(later)
        self.is_text = bool(reading.categories) and have_words
        body = [row for row in self.rows if self.is_text or any(map(is_figure, row))]
        if not body:
            raise ValueError(
                f"line {records.lines[:2][-1]}, column 1: no number is here or below. See "
                "--delimiter and --skip, or for text answers --family latent-class"
            )
        self._usual_width = statistics.mode(len(row) for row in reversed(body))
        self.width = self._usual_width
        top_width = len(self.rows[0])
        widths = {len(row) for row in body if row is not self.rows[0]}
        if records.delimiter != " " and top_width in widths:
            self.width = max(self.width, top_width)  # Most rows leave out their last, empty cells.

        body = [row for row in body if self.has_width(row)]
        columns = [
            Counter(row[c] for row in body[1:] or body if c < len(row) and row[c])
            for c in range(self.width)
        ]
        self.censuses = list(map(Census.of, columns))
        self.numeric = [c for c, census in enumerate(self.censuses) if census.holds_numbers]
        self._tallies = [Counter(map(template, tally.elements())) for tally in columns]
        self._last_seen = {
            (c, template(cell)): place
            for place, row in enumerate(self.rows)
            for c, cell in enumerate(row if self.has_width(row) else [])
        }

    def has_width(self, row: Cells) -> bool:
        """Say whether a record has as many cells as a row."""
        return self._usual_width <= len(row) <= self.width

    def is_prose(self, text: str) -> bool:
        """Say whether a record has a space after a comma, as sentences do and the rows do not."""
        outside, last = (re.sub(r'"[^"]*"', "q", each) for each in (text, self.records.texts[-1]))
        return self.records.delimiter == "," and ", " in outside and ", " not in last

    def is_typical(self, c: int, cell: str) -> bool:
        """Say whether a cell is like a good share of its column."""
        return self._tallies[c][template(cell)] > max(self._tallies[c].total() / 5, 1)

    def votes(self, row: Cells, place: int = -1, is_below_header: bool = True) -> dict[int, bool]:
        """Say of each cell that can tell, by its column, whether it is like those further down.

        A name does not recur in its column, and is no number.
        """
        has_figure = any(is_figure(row[c]) for c in self.numeric if c < len(row))
        votes = {}
        for c, cell in enumerate(row[: self.width]):
            if is_missing(cell) or self._reading.is_missing(cell):
                continue
            recurs = self._last_seen.get((c, template(cell)), -1) > place
            if c in self.numeric:
                is_excused = recurs or bool(_EXCUSE.fullmatch(cell))
                is_value = is_figure(cell) or bool(_SLIP.fullmatch(cell))
                votes[c] = is_value or (is_excused and (is_below_header or has_figure))
            elif max(self._tallies[c].values(), default=0) > 1:
                votes[c] = recurs or (
                    self.is_text and is_below_header and bool(_EXCUSE.fullmatch(cell))
                )
        return votes
