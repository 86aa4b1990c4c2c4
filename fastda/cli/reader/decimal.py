"""The decimal mark, which only the columns that are read can decide."""

import itertools
from collections import Counter
from collections.abc import Iterator

from ...data.cells import amount, parse, proven_mark
from .layout import Layout
from .records import Records

_ENOUGH = 5000  # Cells that hold a mark.
_CHUNK = 1000  # Records.


def _marked(rows: Records, picked: list[int]) -> Iterator[tuple[int, int, str]]:
    """Yield the line, the field and the number, for each cell that holds a mark."""
    for start in range(0, len(rows.texts), _CHUNK):
        part = rows.part(slice(start, start + _CHUNK))
        for line, row in zip(part.lines, part.cells(), strict=True):
            for field in picked:
                if field < len(row) and ("." in row[field] or "," in row[field]):
                    found = amount(row[field])
                    yield line, field, found.number if found else row[field]


def _by_style(cell: str, field: int, layout: Layout, delimiter: str) -> str | None:
    """Return the mark in a cell such as 1.520, if the file's style leaves no doubt of it."""
    mark = "," if "," in cell else "."
    sign = layout.censuses[field].sign
    if sign not in ("", "%"):  # The euro and the real are written both ways.
        return None if sign in ("\u20ac", "R$") else "."
    if delimiter == ",":
        return "." if mark == "." else None
    shares = [  # Of each column's cells, those that have the other mark for certain.
        sum(n for c, n in census.figures.items() if proven_mark(c) not in (None, mark))
        / census.size
        for census in layout.censuses
        if census.figures
    ]
    if delimiter == ";":
        may_be_grouped = mark == "." and any(map(str.isdigit, layout.cells(field)))
        return None if may_be_grouped or any(shares) else mark
    return "." if mark == "." and max(shares, default=0) <= 0.5 else None


def find_decimal(rows: Records, layout: Layout, picked: list[int]) -> str:
    """Return the mark of the numbers that can be read in only one way, or else of the style."""
    text, delimiter = "".join(rows.texts), rows.delimiter
    has_commas = "," in text and (delimiter != "," or '"' in text)
    if not has_commas and not (
        "." in text and (delimiter == ";" or "\u20ac" in text or "R$" in text)
    ):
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
    examples = {(field, "," in cell): cell for _, field, cell in doubtful}
    marks = {_by_style(cell, field, layout, delimiter) for (field, _), cell in examples.items()}
    marks |= {each for each in ".," if proofs[each]}
    if len(marks) == 1 and (mark := marks.pop()):
        return mark
    line, field, cell = doubtful[0]
    raise ValueError(
        f"line {line}, column {layout.title(field)}: the mark in {cell!r} could be a "
        "decimal mark or a thousands separator. Name the decimal mark, with --decimal . or "
        "--decimal ,"
    )
