"""Which columns hold answers, and which answer each of their cells gives."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from functools import partial

from ...data.cells import is_missing, spelling
from ...data.census import Census
from ...tables import first_few
from .layout import Layout
from .options import Reading
from .ragged import has_no_value

Spelt = dict[str, str]  # The answer that each cell gives. A cell that is left out is missing.

UNTICKED = "not ticked"

_MOST_AMOUNTS = 6  # Distinct answers such as "25%". More are measurements.
_LARGE_SHARE = 0.2  # Of cells, past which "None" among counts is taken to mean none.
_REGION = re.compile(r"([A-Z])(?!\1)[A-Z]")


def _marks_that_answer(census: Census, none_is_common: bool) -> list[str]:
    """Return those of the usual marks for "missing" that are of a piece with a column's answers."""
    is_text = not census.holds_numbers and len(census.words) > 0
    lacks_zero = census.holds_codes and "0" not in census.figures

    def is_answer(mark: str) -> bool:
        if mark.casefold() == "none":
            return is_text or (none_is_common and lacks_zero)
        if mark == "NA":  # North America among EU and AS, but not among the genotypes AA and AG.
            return len(census.words) > 1 and all(map(_REGION.fullmatch, census.words))
        if mark and not mark.strip("-\u2013\u2014"):
            return census.holds_signs
        return is_text and mark.casefold() in ("inf", "infinity")

    return list(filter(is_answer, census.marks))


def _with_answering_marks(censuses: dict[int, Census], layout: Layout, reading: Reading) -> None:
    """Move each mark that is an answer among its column's words."""
    shares = [
        sum(n for mark, n in census.marks.items() if mark.casefold() == "none") / census.size
        for census in censuses.values()
    ]
    none_is_common = sum(shares) >= _LARGE_SHARE * sum(share > 0 for share in shares)
    moved: dict[str, list[str]] = {}
    for field, census in censuses.items():
        for mark in _marks_that_answer(census, none_is_common):
            census.words[mark] = census.marks.pop(mark)
            moved.setdefault(mark, []).append(layout.name(field))
    for mark, names in moved.items():
        reading.notes.append(f"took {mark!r} as an answer in {first_few(names, 5)} (see --missing)")


def _holds_ticks(census: Census, reading: Reading) -> bool:
    """Say whether a column has one answer, and otherwise only empty cells."""
    answers = set(map(spelling, census.words + census.figures))
    is_tick = len(answers) == 1 and (len(census.words) > 0 or answers <= {"1", "true"})
    return is_tick and set(census.marks) == {""} and "" not in reading.missing


def _holds_answers(census: Census, everywhere: Counter[str], reading: Reading) -> bool:
    """Tell a column of answers from one of numbers that has a slip in it."""
    if census.sign:
        are_few = len(census.figures) <= _MOST_AMOUNTS and not reading.response
        return reading.categories == "all" or are_few
    if not census.holds_numbers or not census.words:
        return len(census.words) > 0
    if not census.holds_codes:
        return False
    if census.words.total() > census.figures.total() or all(map(is_missing, census.words)):
        return True

    def is_answer(word: str) -> bool:
        is_worded = reading.categories == "all" and len(re.findall(r"[^\W\d]", word)) > 2
        return everywhere[word] > 1 or is_worded

    return not reading.drop_incomplete and all(map(is_answer, census.words))


def _differ_only_in_case(cells: Collection[str]) -> bool:
    """Say whether a column's answers are short codes, such as AA, Aa and aa."""
    spellings = set(map(spelling, cells))
    return len(spellings) == 1 and len(next(iter(cells))) <= 2 and spellings != {"no"}


def _spelt(tallies: dict[int, Counter[str]], reading: Reading) -> dict[int, Spelt]:
    """Give each cell the commonest spelling of its answer in any column."""
    total, commonest = sum(tallies.values(), Counter[str]()), Spelt()
    for cell in sorted(total, key=lambda cell: (total[cell], cell), reverse=True):
        commonest.setdefault(spelling(cell), " ".join(unicodedata.normalize("NFC", cell).split()))
    spelt = {}
    for field, tally in tallies.items():
        keeps_case = _differ_only_in_case(tally)
        spelt[field] = {cell: cell if keeps_case else commonest[spelling(cell)] for cell in tally}
    changes = {f"{a!r} as {b!r}" for each in spelt.values() for a, b in each.items() if a != b}
    if changes:
        reading.notes.append(f"read {first_few(sorted(changes), 3)}")
    return spelt


def find_answers(
    tallies: dict[int, Counter[str]], layout: Layout, reading: Reading
) -> dict[int, Spelt]:
    """Return the answers of those fields that hold any, given how often each cell occurs."""
    is_mark = partial(has_no_value, reading=reading)
    censuses = {field: Census.of(tally, is_mark) for field, tally in tallies.items()}
    if not reading.missing:
        _with_answering_marks(censuses, layout, reading)
    everywhere = sum((census.words for census in censuses.values()), Counter[str]())
    ticks = [field for field, census in censuses.items() if _holds_ticks(census, reading)]
    answers = {
        field: census.words + census.figures
        for field, census in censuses.items()
        if field in ticks or _holds_answers(census, everywhere, reading)
    }
    usual = {cell for each in answers.values() for cell in each if is_missing(cell)}
    if reading.missing and usual:
        listed = first_few(sorted(map(repr, usual)), 5)
        reading.notes.append(f"took {listed} as answers, since --missing replaces the usual marks")
    spelt = _spelt(answers, reading)
    for field in ticks:
        spelt[field][""] = UNTICKED
    if ticks:
        names = first_few([layout.name(field) for field in ticks], 5)
        reading.notes.append(f"took the empty cells of {names} as {UNTICKED} (see --missing)")
    if coded := [f for f in answers if censuses[f].holds_numbers and f not in ticks]:
        names, census = first_few(list(map(layout.name, coded)), 5), censuses[coded[0]]
        example = min(census.words or census.figures)
        reading.notes.append(f"took {names} as categories, for answers such as {example!r}")
    return spelt
