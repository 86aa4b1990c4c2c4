"""The decimal mark, which only the columns that are read can decide."""

import itertools
import statistics
from collections import Counter
from collections.abc import Iterator

from ...data.cells import amount, parse, proven_mark
from ...data.census import magnitude
from .layout import Layout
from .records import Records

_ENOUGH = 5000  # Cells that hold a mark.


def _marked(rows: Records, picked: list[int]) -> Iterator[tuple[int, int, str]]:
    """Yield the line, the field and the number, for each cell that holds a mark."""
    for part in rows.chunks():
        for line, row in zip(part.lines, part.cells(), strict=True):
            for field in picked:
                if "." in row[field] or "," in row[field]:
                    found = amount(row[field])
                    yield line, field, found.number if found else row[field]


def _may_be_grouped(cells: list[str], figures: Counter[str]) -> bool:
    """Say whether cells such as 1.025 stand among whole numbers, as thousands do beside 973.

    A fixed three decimals leave none whole, but for a 0 or a stray that is like the rest.
    """
    whole = {int(cell) for cell in figures if cell.isdecimal()} - {0}
    usual = statistics.median(abs(magnitude(cell)) for cell in cells)
    return len(whole) > 1 or max(whole, default=0) > 2 * usual


def _by_style(cells: list[str], field: int, layout: Layout, delimiter: str) -> str | None:
    """Return the mark in a column's cells such as 1.520, if the file's style leaves no doubt."""
    mark, sign = "," if "," in cells[0] else ".", layout.censuses[field].sign
    if sign not in ("", "%"):  # The euro and the real are written both ways.
        return None if sign in ("\u20ac", "R$") else "."
    if mark == "." and _may_be_grouped(cells, layout.censuses[field].figures):
        return None
    shares = [  # Of each column's cells, those that have the other mark for certain.
        sum(n for c, n in census.figures.items() if proven_mark(c) not in (None, mark))
        / census.size
        for census in layout.censuses
        if census.figures and delimiter != ","
    ]
    if delimiter == ";":
        return None if any(shares) else mark
    return "." if mark == "." and max(shares, default=0) <= 0.5 else None


def find_decimal(rows: Records, layout: Layout, picked: list[int]) -> str:
    """Return the mark of the numbers that can be read in only one way, or else of the style."""
    text, delimiter = "".join(rows.texts), rows.delimiter
    has_commas = "," in text and (delimiter != "," or '"' in text)
    sampled = (cell for field in picked for cell in layout.censuses[field].figures)
    if not has_commas and ("." not in text or "." in map(proven_mark, sampled)):
        return "."
    proofs, doubtful = Counter[str | None](), []
    for place in itertools.islice(_marked(rows, picked), _ENOUGH):
        proofs[proven_mark(cell := place[2])] += 1
        if proven_mark(cell) is None and parse(cell, ".") != parse(cell, ","):
            doubtful.append(place)
    mark: str | None = max(".,", key=proofs.__getitem__)
    if proofs[mark]:
        # A stray 1,2 must not turn a column of 9.172 and 9.350 into thousands.
        grouped = [place for place in doubtful if str(mark) not in place[2]]
        agreeing = proofs[mark] + len(doubtful) - len(grouped)
        if len(grouped) <= agreeing and not (grouped and mark == delimiter):
            return str(mark)
        doubtful = grouped
    if not doubtful:
        return "."
    alike: dict[tuple[int, bool], list[str]] = {}
    for _, field, cell in doubtful:
        alike.setdefault((field, "," in cell), []).append(cell)
    marks = {_by_style(cells, field, layout, delimiter) for (field, _), cells in alike.items()}
    marks |= {each for each in ".," if proofs[each]}
    if len(marks) == 1 and (mark := marks.pop()):
        return mark
    line, field, cell = doubtful[0]
    raise ValueError(
        f"line {line}, column {layout.title(field)}: the mark in {cell!r} could be a "
        "decimal mark or a thousands separator. Name the decimal mark, with --decimal . or "
        "--decimal ,"
    )
