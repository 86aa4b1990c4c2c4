"""Columns that may hold text answers and missing values."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable

import numpy as np

from ...arrays import Floats
from ...data.table import Labels
from .cells import LOST, checked_rows, decimal_mark, not_a_number, read_plain
from .layout import Layout
from .numbers import is_amount, is_missing, is_number, is_word, parse
from .options import Reading

_MOST_CODES = 20  # Distinct numbers in a column of codes that also has words, such as "refused".
_MOST_AMOUNTS = 6  # Distinct answers such as "25%". More are measurements.
_ANSWERS = {"none", "inf", "infinity"}  # Among numbers these are missing, but not among words.
_TRUTHS = {"true", "false"}


def _key(cell: str) -> str:
    """Return what all the spellings of one answer share."""
    return " ".join(unicodedata.normalize("NFKC", cell).casefold().split()).removesuffix(".")


def _is_absent(cell: str) -> bool:
    return is_missing(cell) and cell.casefold() not in _ANSWERS


def _holds_text(tally: Counter[str], reading: Reading) -> bool:
    """Tell a column of answers from one of numbers that has a slip in it."""
    words = [count for cell, count in tally.items() if is_word(cell) and cell != LOST]
    numbers = [count for cell, count in tally.items() if is_number(cell)]
    if reading.categories == "text" and sum(map(is_amount, tally)) > _MOST_AMOUNTS:
        return False
    if sum(words) > sum(numbers):
        return True
    are_codes = len(numbers) <= _MOST_CODES and min(words, default=0) > 1
    return are_codes and not reading.drop_incomplete


def _spellings(tallies: Collection[Counter[str]], reading: Reading) -> dict[str, str]:
    """Return the commonest spelling of each answer, whatever its case, spacing and full stop."""
    spellings: dict[str, str] = {}
    total = sum(tallies, Counter[str]())
    cells = sorted(
        (c for c in total if not _is_absent(c)), key=lambda c: (total[c], c), reverse=True
    )
    for cell in cells:
        spellings.setdefault(_key(cell), " ".join(unicodedata.normalize("NFC", cell).split()))
    kept_apart = {cell for tally in tallies if _differ_only_in_case(tally) for cell in tally}
    changed = [c for c in cells if c != spellings[_key(c)] and c not in kept_apart]
    if merged := [f"{c!r} as {spellings[_key(c)]!r}" for c in changed]:
        reading.notes.append(f"read {', '.join(merged[:3])}{' and so on' * (len(merged) > 3)}")
    return spellings


def _spelt(tally: Counter[str], spellings: dict[str, str]) -> dict[str, str]:
    """Return the answer that each cell gives. In AA, Aa, aa, or in +, -, every mark counts."""
    spelt = {c: spellings[_key(c)] for c in tally if not _is_absent(c) and c != LOST}
    if "+" in tally and "-" in tally:
        return spelt | {"-": "-"}
    return {cell: cell for cell in spelt} if _differ_only_in_case(tally) else spelt


def _differ_only_in_case(tally: Counter[str]) -> bool:
    """Say whether a column's answers are short codes that would all be read as one."""
    cells = [cell for cell in tally if not _is_absent(cell)]
    return len(set(map(_key, cells))) == 1 and len(cells[0]) <= 2 and _key(cells[0]) != "no"


def _note_codes(texts: dict[int, Counter[str]], layout: Layout, reading: Reading) -> None:
    """Note each column of mostly numbers that its few words have made categorical."""
    for field, tally in texts.items() if reading.categories == "text" else ():
        if 2 * sum(count for cell, count in tally.items() if is_number(cell)) > tally.total():
            word, name = next(filter(is_word, tally)), layout.title(field)
            reading.notes.append(f"took column {name} as categories, for holding {word!r}")


def _refuse_strays(rows: dict[int, list[str]], layout: Layout, picked: list[int]) -> None:
    """Raise for a second header, or a closing remark, which would pass for answers."""
    names = [layout.names[field] for field in picked]
    for line, row in rows.items():
        if all(names) and row[picked[0]] == names[0] and [row[field] for field in picked] == names:
            raise ValueError(f"line {line}, column 1: the header is repeated. Remove the line")
    line, (first, *others) = next(reversed(rows.items()))
    is_new = sum(row[0] == first for row in rows.values()) == 1
    if others and not any(others) and is_new and " " in first and len(rows) > 1:
        raise ValueError(
            f"line {line}, column 1: {first[:40]!r} looks like a remark. Give --skip-footer 1"
        )


def _are_truths(cells: Iterable[str]) -> bool:
    return {cell.casefold() for cell in cells if not is_missing(cell)} <= _TRUTHS


def read_answers(
    lines: list[str], numbers: list[int], layout: Layout, picked: list[int], reading: Reading
) -> tuple[Floats, list[int], list[Labels]]:
    """Return the values with NaN where missing, each row's line, and each column's labels."""
    decimal = None
    if all(f in layout.numeric and not any(map(is_word, layout.cells(f))) for f in picked):
        decimal = decimal_mark(lines, numbers, layout, picked, reading)
        if (plain := read_plain(lines, layout, picked, decimal)) is not None:
            return plain, numbers, [None] * len(picked)

    rows = dict(checked_rows(lines, numbers, layout))
    _refuse_strays(rows, layout, picked)
    tallies = {field: Counter(row[field] for row in rows.values()) for field in picked}
    counted = picked[-1] if reading.frequency else None
    texts = {
        f: tally for f, tally in tallies.items() if f != counted and _holds_text(tally, reading)
    }
    measured = [field for field in picked if field not in texts]
    decimal = decimal or decimal_mark(lines, numbers, layout, measured, reading)
    _note_codes(texts, layout, reading)
    spellings, marks = _spellings(texts.values(), reading), set[str]()
    values, labels = np.empty((len(rows), len(picked))), list[Labels]()
    for column, field in enumerate(picked):
        codes: dict[str, float | None]
        if field in texts:
            spelt = _spelt(tallies[field], spellings)
            labels.append(answers := tuple(sorted(set(spelt.values()), key=lambda a: (_key(a), a))))
            places = {answer: place for place, answer in enumerate(answers)}
            codes = {cell: places[answer] for cell, answer in spelt.items()}
        else:
            labels.append((False, True) if _are_truths(tallies[field]) else None)
            codes = {cell: parse(cell, decimal) for cell in tallies[field]}
        unread = {cell for cell in tallies[field] if codes.get(cell) is None}
        if (
            slips := {c for c in unread if not is_missing(c) or "inf" in c.casefold()}
        ) and not reading.drop_incomplete:
            line = next(line for line, row in rows.items() if row[field] in slips)
            raise not_a_number(rows[line][field], line, field, layout, numbers, decimal)
        values[:, column] = np.array([codes.get(row[field]) for row in rows.values()], dtype=float)
        marks |= unread

    kept, is_missed = np.array(list(rows)), np.isnan(values)
    if reading.drop_incomplete:
        dropped = kept[is_incomplete := is_missed.any(axis=1)].tolist()
        reading.note_lines(f"dropped {len(dropped):,} incomplete, on", dropped)
        return values[~is_incomplete], kept[~is_incomplete].tolist(), labels
    if marks:
        listed = ", ".join(repr(mark) if mark else "empty" for mark in sorted(marks))
        reading.notes.append(f"took {is_missed.sum():,} cells as missing ({listed})")
    return values, kept.tolist(), labels
