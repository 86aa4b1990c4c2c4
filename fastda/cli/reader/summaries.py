"""Rows of totals or statistics, which must not be read as data.

One is known by its label, or by being a statistic of other rows. Where both agree above or
within a table, it is left out. Any other is refused, since a flag settles it.
"""

import re
from collections import Counter
from statistics import median_low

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
_COARSE = 0.25  # Standard deviations. A tenth of values so rounded equal their mean.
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
    if not is_sum.any() or len(others) < _FEWEST_SUMMED:
        return False
    is_sum &= np.count_nonzero(others, axis=0) >= _FEWEST_SUMMED
    is_sum &= np.abs(row) > np.abs(others).max(axis=0)
    is_exact = np.isclose(row, others.sum(axis=0), _EXACT, 0)
    is_beyond_chance = is_sum & is_exact & (np.count_nonzero(others, axis=0) >= _MANY_ROWS)
    return bool(is_sum.all() or is_beyond_chance.any())


def _miss(values: Floats, place: int, labelled: list[int], word: str) -> float:
    """Return how nearly a labelled row sums or averages the rows before it, after it, or all.

    It is a relative difference, in the better half of the columns. A mean, or a sum of a few rows,
    is near by chance, so it counts only if it is right.
    """
    before = max((other + 1 for other in labelled if other < place), default=0)
    after = min((other for other in labelled if other > place), default=len(values))
    runs = values[before:place], values[place + 1 : after], np.delete(values, labelled, axis=0)
    is_mean, misses = word in ("mean", "average"), [np.inf]
    for run in (run for run in runs if len(run) >= 2):
        expected = run.mean(axis=0) if is_mean else run.sum(axis=0)
        pairs = zip(values[place], expected, strict=True)
        miss = median_low(abs(given / right - 1) if right else np.inf for given, right in pairs)
        if miss <= _ROUNDED or (len(run) >= 2 * _FEWEST_SUMMED and not is_mean):
            misses.append(miss)
    return min(misses)


def _labelled_totals(values: Floats, rows: Records) -> list[int]:
    """Return the rows whose label and numbers both mean a total, or raise if in doubt."""
    totals = [place for place, text in enumerate(rows.texts) if "total" in text.lower()]
    if len(totals) >= min(len(rows.texts) / 3, SAMPLE):  # So common a word is a category.
        totals = []
    places = sorted({*range(len(rows.texts))[:_MOST_ON_TOP], *totals})
    words = {i: word[0].lower() for i in places if (word := _ANY_SUMMARY.search(rows.texts[i]))}
    misses = {i: _miss(values, i, list(words), word) for i, word in words.items()}
    found = [i for i in words if misses[i] <= _INCOMPLETE]
    # Of the many rows that say "total knee" or "average", a few agree with the others by chance.
    said = map(_ANY_SUMMARY.search, rows.texts if found else [])
    saying = Counter(word[0].lower() for word in said if word)
    agreeing = Counter(words[i] for i in found)
    found = [i for i in found if 2 * agreeing[words[i]] >= saying[words[i]]]
    for i, cells in zip(found, rows.at(found).cells(), strict=True):
        if misses[i] > _ROUNDED and not any(map(_TOTAL.fullmatch, cells)):
            raise ValueError(
                f"line {rows.lines[i]}, column 1: this is near the sum of other rows, and its "
                f"label could mean a total {_DOUBT}. Remove the line"
            )
    return found


def _is_statistic(row: Floats, above: Floats) -> bool:
    """Say whether a row is one of the usual statistics, to as many decimals as it has."""
    row, columns = row[~np.isnan(row)], np.ma.masked_invalid(above[:, ~np.isnan(row)])
    step = np.array([10.0 ** -len(np.format_float_positional(x).partition(".")[2]) for x in row])
    low, high, sd = columns.min(axis=0), columns.max(axis=0), columns.std(axis=0)
    could_be_chance = (low <= row) & (row <= high) & (step > _COARSE * sd)
    if could_be_chance.all() or (columns == row).all(axis=1).any():
        return False
    usual = [each(columns, axis=0) for each in (np.ma.mean, np.ma.median, np.ma.sum, np.ma.count)]
    variance = columns.var(axis=0, ddof=1)
    errors = np.abs(np.ma.array([*usual, low, high, sd, variance, variance**0.5]) - row)
    return bool((np.ma.filled(errors, np.inf) <= step / 2 + _EXACT * np.abs(row)).all(axis=1).any())


def _refuse_footer(values: Floats, rows: Records, has_text: bool, last: int) -> None:
    """Raise if the table ends in statistics. Any row may be a sum; others must be set apart."""
    lines, tail = rows.lines, range(len(values))[_FEWEST_SUMMED:][-_MOST_BELOW:]
    filled = np.where(np.isnan(values), 0, values)
    largest = np.abs(filled[: tail[0]]).max(axis=0)  # A sum passes it, so few rows need be tried.
    # Blank lines set rows apart, unless the file is full of them. So do holes in the last row.
    gap = {p: lines[p] - lines[p - 1] - rows.texts[p - 1].count("\n") for p in (tail[0] - 1, *tail)}
    for place in tail:
        has_holes = place == tail[-1] and not has_text and np.isnan(values[place]).any()
        is_set_apart = has_holes or gap[place] > gap[place - 1]
        opening = (row for row in values[place : place + 2] if not np.isnan(row).all())
        if is_set_apart and any(_is_statistic(row, values[:place]) for row in opening):
            what = "here is the mean or the count of the rows above, or another statistic"
            raise _footer(lines[place], last, f"{what} {_DOUBT}")
        if (np.abs(filled[place]) > largest).any() and _is_sum(filled[place], filled[:place]):
            raise _footer(lines[place], last, f"this is the sum of the rows above {_DOUBT}")


def without_summaries(read: Values, has_text: bool, last: int, reading: Reading) -> Values:
    """Return the table less its labelled totals, and refuse any that only the numbers reveal."""
    values = read.values[:, [labels is None for labels in read.labels]]
    if reading.skip_footer == 0 or not values.size:
        return read
    values[np.isin(values, reading.missing_values(read.decimal))] = np.nan
    if found := _labelled_totals(np.nan_to_num(values), read.rows) if has_text else []:
        what = "left out, unless --skip-footer is 0, the totals on"
        reading.note_lines(what, read.rows.at(found).lines)
        read, values = read.without(found), np.delete(values, found, axis=0)
    if reading.skip_footer is None and len(values) > _FEWEST_SUMMED:
        _refuse_footer(values, read.rows, has_text, last)
    values[np.isnan(values)] = 0
    for place, line in enumerate(read.rows.lines[:_MOST_ON_TOP]):
        if _is_sum(values[place], values[place + 1 :]):
            raise ValueError(
                f"line {line}, column 1: this is the sum of the rows below {_DOUBT}. "
                f"Remove it, or give --skip {line} and the columns by position"
            )
    return read
