"""Rows of totals under a table, which must not be read as data."""

import re

import numpy as np

from ...arrays import Floats
from .delimiter import split
from .layout import Layout
from .numbers import parse
from .options import Reading

_MOST_ROWS = 10  # Of a footer.
_FEWEST_ABOVE = 5  # Values. Fewer can add up to the next one by chance.

_TOTAL = re.compile(r"(grand |sub-?)?totals?\b.{0,8}|sum\b.{0,3}", re.IGNORECASE)
_STATISTIC = re.compile(
    r"(mean|average|avg|median|st\.? ?d(ev)?|standard (dev|error)|variance)\b.{0,8}", re.IGNORECASE
)
_SHORT = re.compile(r"(n|count|min|max|minimum|maximum|sd|se)\W{0,2}", re.IGNORECASE)


def _refusal(line: int, last: int, what: str) -> ValueError:
    return ValueError(f"line {line}, column 1: {what}. Give --skip-footer {last - line + 1}")


def refuse_labelled(
    lines: list[str], numbers: list[int], last: int, layout: Layout, reading: Reading
) -> None:
    """Raise if the table ends in rows that are labelled as statistics. ``last`` ends the file."""
    top = max(len(lines) - _MOST_ROWS, 1)
    tail = {
        i: row for i in range(top, len(lines)) for _, row in split([lines[i]], layout.delimiter)
    }
    above = {cell for row in layout.sample[:top] for cell in row}

    def is_labelled(i: int, row: list[str]) -> bool:
        labels = [cell for cell in (row[:1] if reading.categories else row) if cell not in above]
        if any(_TOTAL.fullmatch(c) or _STATISTIC.fullmatch(c) for c in labels):
            return True
        counts_rows = any(parse(cell, ".") == i for cell in row)  # N could be a mere id.
        return counts_rows and any(map(_SHORT.fullmatch, labels))

    if found := [i for i, row in tail.items() if is_labelled(i, row)]:
        first = found[0]
        while any(_SHORT.fullmatch(c) for c in tail.get(first - 1, ()) if c not in above):
            first -= 1
        raise _refusal(numbers[first], last, "this looks like a row of totals or statistics")


def refuse_sums(values: Floats, numbers: list[int], last: int) -> None:
    """Raise if one of the last rows is the sum of all above it, whatever its label."""
    start = max(len(values) - _MOST_ROWS, _FEWEST_ABOVE)
    if start >= len(values):
        return
    sums = np.nansum(values[: start - 1], axis=0) + np.nancumsum(values[start - 1 : -1], axis=0)
    for row in start + np.flatnonzero(np.isclose(values[start:], sums, 1e-7, 0).all(axis=1)):
        above = np.abs(np.nan_to_num(values[:row]))
        are_many = (np.count_nonzero(above, axis=0) >= _FEWEST_ABOVE).all()
        if are_many and (np.abs(values[row]) > above.max(axis=0)).all():
            what = "this is the sum of the rows above (if it is data, give --skip-footer 0)"
            raise _refusal(numbers[row], last, what)
