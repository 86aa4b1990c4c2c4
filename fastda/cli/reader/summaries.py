"""Rows of totals or statistics, which must not be read as data.

One is known by its label, or by being the sum of other rows. Where both agree above or within a
table, it is left out. Any other is refused, since a flag settles it.
"""

import re
from collections import Counter

import numpy as np

from ...arrays import Floats
from ...data.cells import parse
from .options import Reading
from .pattern import template
from .records import SAMPLE, Records
from .values import Values

_MOST_ON_TOP, _MOST_BELOW = 3, 10  # Rows.
_FEWEST_SUMMED = 5  # Values. Fewer can add up to another by chance.
_MANY_ROWS = 20  # With so many, a sum in one column is no chance either.
_EXACT, _ROUNDED = 1e-7, 5e-3  # Relative differences.
_INCOMPLETE = 0.25  # Of a labelled total, which may take in rows that the table leaves out.
_DOUBT = "(if it is data, give --skip-footer 0)"

_TOTAL = re.compile(r"(grand |sub-?)?totals?\b.{0,8}|sum\b.{0,3}", re.IGNORECASE)
_STATISTIC = re.compile(
    r"(mean|average|avg|median|st\.? ?d(ev)?|standard (dev|error)|variance)\b.{0,8}", re.IGNORECASE
)
_SHORT = re.compile(r"(n|count|min|max|minimum|maximum|sd|se)\W{0,2}", re.IGNORECASE)
_ANY_SUMMARY = re.compile(r"total|\b(sum|all|overall|mean|average)\b", re.IGNORECASE)


def _footer(line: int, last: int, what: str) -> ValueError:
    return ValueError(f"line {line}, column 1: {what}. Give --skip-footer {last - line + 1}")


def refuse_labelled_footer(rows: Records, last: int, reading: Reading) -> None:
    """Raise if the table ends in rows that are labelled as statistics. ``last`` ends the file."""
    top = max(len(rows.texts) - _MOST_BELOW, 1)
    tail = dict(enumerate(rows.part(slice(top, None)).cells(), top))
    head = rows.part(slice(min(top, SAMPLE))).cells()
    above = {cell for row in head for cell in row}

    def is_labelled(place: int, row: list[str]) -> bool:
        labels = [cell for cell in (row[:1] if reading.categories else row) if cell not in above]
        if any(_TOTAL.fullmatch(cell) or _STATISTIC.fullmatch(cell) for cell in labels):
            return True
        counts_rows = any(parse(cell, ".") == place for cell in row)  # N could be a mere id.
        return counts_rows and any(map(_SHORT.fullmatch, labels))

    # A label that is followed by ordinary rows starts no footer.
    usual = {tuple(map(template, row)) for row in head}
    ordinary = [place for place, row in tail.items() if tuple(map(template, row)) in usual]
    later = [place for place in tail if place >= max(ordinary, default=0)]
    if found := [place for place in later if is_labelled(place, tail[place])]:
        first = found[0]
        while any(_SHORT.fullmatch(cell) for cell in tail.get(first - 1, ()) if cell not in above):
            first -= 1
        raise _footer(rows.lines[first], last, "this looks like a row of totals or statistics")


def _is_sum(row: Floats, others: Floats) -> bool:
    """Say whether a row is the sum of others, in every column or beyond chance."""
    tolerance = _ROUNDED if len(others) >= _MANY_ROWS else _EXACT
    is_sum = np.isclose(row, others.sum(axis=0), tolerance, 0)
    if not is_sum.any():
        return False
    is_sum &= np.count_nonzero(others, axis=0) >= _FEWEST_SUMMED
    is_sum &= np.abs(row) > np.abs(others).max(axis=0)
    is_exact = np.isclose(row, others.sum(axis=0), _EXACT, 0)
    is_beyond_chance = is_sum & is_exact & (np.count_nonzero(others, axis=0) >= _MANY_ROWS)
    return bool(is_sum.all() or is_beyond_chance.any())


def _sums_its_neighbours(
    values: Floats, place: int, labelled: list[int], text: str, loosely: bool = False
) -> bool:
    """Say whether a labelled row sums or averages the rows before it, after it, or all."""
    before = max((other + 1 for other in labelled if other < place), default=0)
    after = min((other for other in labelled if other > place), default=len(values))
    runs = values[before:place], values[place + 1 : after], np.delete(values, labelled, axis=0)
    is_mean = re.search("mean|average", text, re.IGNORECASE)
    for run in runs:
        expected = run.mean(axis=0) if is_mean and len(run) else run.sum(axis=0)
        is_long_sum = len(run) >= 2 * _FEWEST_SUMMED and not is_mean
        tolerance = _INCOMPLETE if is_long_sum and loosely else _ROUNDED
        agrees = np.isclose(values[place], expected, tolerance, 0) & (expected != 0)
        if len(run) >= 2 and 2 * agrees.sum() >= len(agrees):
            return True
    return False


def _labelled(rows: Records) -> list[int]:
    """Return the rows with a word such as Total, unless it is so common as to be a category."""
    text = "\n".join(rows.texts)
    places = set(range(min(_MOST_ON_TOP, len(rows.texts))))
    if 0 < text.count("otal") + text.count("OTAL") < min(len(rows.texts) / 3, SAMPLE):
        places |= {place for place, each in enumerate(rows.texts) if "total" in each.lower()}
    return [place for place in sorted(places) if _ANY_SUMMARY.search(rows.texts[place])]


def _summary_word(text: str) -> str:
    found = _ANY_SUMMARY.search(text)
    return found[0].lower() if found else ""


def _labelled_totals(values: Floats, rows: Records) -> list[int]:
    """Return the rows whose label and numbers both mean a total, or raise if in doubt."""
    labelled, texts = _labelled(rows), rows.texts
    found = [i for i in labelled if _sums_its_neighbours(values, i, labelled, texts[i], True)]
    if not found:
        return []
    # Of the many rows that say "total knee" or "average", a few agree with the others by chance.
    saying, agreeing = (Counter(map(_summary_word, each)) for each in (texts, rows.at(found).texts))
    ordinary = {word for word in agreeing if 2 * agreeing[word] < saying[word]}
    found = [i for i in found if _summary_word(texts[i]) not in ordinary]
    for i, cells in zip(found, rows.at(found).cells(), strict=True):
        is_plainly_labelled = any(map(_TOTAL.fullmatch, cells))
        if not is_plainly_labelled and not _sums_its_neighbours(values, i, labelled, texts[i]):
            raise ValueError(
                f"line {rows.lines[i]}, column 1: this is near the sum of other rows, and its "
                f"label could mean a total {_DOUBT}. Remove the line"
            )
    return found


def _refuse_closing_statistic(values: Floats, line: int, last: int) -> None:
    """Raise if the last row has holes, and otherwise only its columns' means or the rows' count."""
    is_present = ~np.isnan(values[-1])
    if is_present.all() or not is_present.any() or len(values) <= _FEWEST_SUMMED:
        return
    closing, above = values[-1, is_present], np.ma.masked_invalid(values[:-1, is_present])
    is_mean = np.abs(closing - above.mean(axis=0)) < _ROUNDED * above.std(axis=0)
    is_count = (closing == len(above)) & ~(above == len(above)).any(axis=0)
    if np.ma.filled(is_mean | is_count, False).all():
        raise _footer(line, last, f"this is the mean or the count of the rows above {_DOUBT}")


def without_summaries(read: Values, has_text: bool, last: int, reading: Reading) -> Values:
    """Return the table less its labelled totals, and refuse any that only the sums reveal."""
    numeric = [c for c, labels in enumerate(read.labels) if labels is None]
    if not numeric or reading.skip_footer == 0:
        return read
    values = read.values if len(numeric) == len(read.labels) else read.values[:, numeric]
    if np.isnan(values.sum()):
        if reading.skip_footer is None and len(numeric) == len(read.labels) and not has_text:
            _refuse_closing_statistic(values, read.rows.lines[-1], last)
        values = np.nan_to_num(values)
    if found := _labelled_totals(values, read.rows) if has_text else []:
        what = "left out, unless --skip-footer is 0, the totals on"
        reading.note_lines(what, read.rows.at(found).lines)
        read = Values(np.delete(read.values, found, axis=0), read.labels, read.rows.without(found))
        values = np.delete(values, found, axis=0)

    # A sum is the largest in its column, so few rows need to be tried.
    m, lines = len(values), read.rows.lines
    start = max(m - _MOST_BELOW, _FEWEST_SUMMED)
    largest = np.array([np.abs(each[_MOST_ON_TOP:start]).max(initial=0) for each in values.T])
    for place in range(start, m if reading.skip_footer is None else 0):
        if (np.abs(values[place]) > largest).any() and _is_sum(values[place], values[:place]):
            raise _footer(lines[place], last, f"this is the sum of the rows above {_DOUBT}")
    for place in range(min(_MOST_ON_TOP, m - _FEWEST_SUMMED)):
        if (np.abs(values[place]) > largest).any() and _is_sum(values[place], values[place + 1 :]):
            raise ValueError(
                f"line {lines[place]}, column 1: this is the sum of the rows below {_DOUBT}. "
                f"Remove it, or give --skip {lines[place]} and the columns by position"
            )
    return read
