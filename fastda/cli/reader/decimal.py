"""The decimal mark, which only the columns that are read can decide."""

import itertools
from collections import Counter
from collections.abc import Iterator

from .delimiter import split
from .layout import Layout
from .numbers import parse, proven_mark

_ENOUGH = 5000  # Cells that hold a mark.


def _marked(lines: list[str], layout: Layout, picked: list[int]) -> Iterator[tuple[int, int, str]]:
    """Yield the line's index, the field and the cell, for each cell that holds a mark."""
    for index, row in split(lines, layout.delimiter):
        for field in picked:
            if field < len(row) and ("." in row[field] or "," in row[field]):
                yield index, field, row[field]


def _by_style(cell: str, field: int, layout: Layout) -> str | None:
    """Return the mark in a cell such as 1.520, if the file's style leaves no doubt of it."""
    mark = "," if "," in cell else "."
    if layout.delimiter == ",":
        return "." if mark == "." else None
    shares = [  # Of each column's cells, those that have the other mark for certain.
        sum(proven_mark(c) not in (None, mark) for c in layout.cells(other)) / len(layout.sample)
        for other in layout.numeric
    ]
    if layout.delimiter == ";":
        may_be_grouped = mark == "." and any(map(str.isdigit, layout.cells(field)))
        return None if may_be_grouped or any(shares) else mark
    return "." if mark == "." and max(shares, default=0) <= 0.5 else None


def find_decimal(lines: list[str], numbers: list[int], layout: Layout, picked: list[int]) -> str:
    """Return the mark of the numbers that can be read in only one way, or else of the style."""
    text = "".join(lines)
    has_commas = "," in text and (layout.delimiter != "," or '"' in text)
    if not has_commas and not (layout.delimiter == ";" and "." in text):
        return "."
    proofs, doubtful = Counter[str | None](), []
    for place in itertools.islice(_marked(lines, layout, picked), _ENOUGH):
        proofs[proven_mark(cell := place[2])] += 1
        if proven_mark(cell) is None and parse(cell, ".") != parse(cell, ","):
            doubtful.append(place)
    mark: str | None = max(".,", key=proofs.__getitem__)
    if proofs[mark]:
        # A stray 1,2 must not turn a column of 9.172 and 9.350 into thousands.
        grouped = [place for place in doubtful if str(mark) not in place[2]]
        agreeing = proofs[mark] + len(doubtful) - len(grouped)
        if len(grouped) <= agreeing and not (grouped and mark == layout.delimiter):
            return str(mark)
        doubtful = grouped
    elif not doubtful:
        return "."
    elif len({"," in cell for *_, cell in doubtful}) == 1:
        firsts = {field: cell for _, field, cell in doubtful}
        marks = {_by_style(cell, field, layout) for field, cell in firsts.items()}
        if len(marks) == 1 and (mark := marks.pop()):
            return mark
    index, field, cell = doubtful[0]
    raise ValueError(
        f"line {numbers[index]}, column {layout.title(field)}: the mark in {cell!r} could be a "
        "decimal mark or a thousands separator. Name the decimal mark, with --decimal . or "
        "--decimal ,"
    )
