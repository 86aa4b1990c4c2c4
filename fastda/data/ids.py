"""Columns that name their rows, and say nothing about them.

Ids are handed out, so they seldom repeat, and they tend to be in order, crowded together or of
one length. The less that a column's name says, the more of this its values must show.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats

_ID_NAME = re.compile(
    r"(?i:(.*[\W_])?(id|nr|no)\.?|index|row(names?)?|key|unnamed: 0)|\w*[a-z]I[Dd]"
)
_UNIT = (
    r"seqn?|mrn|obs|row(names?)?|case|record|subj(ect)?|patient|participant|person|respondent|"
    r"sample"
)
_TAG = r"(id|no|nr|num(ber)?|code|serial|key)\.?\d?"
# Words that could also name a measurement, as "sample" and "cell_number" can.
_ID_WORD = re.compile(rf"{_UNIT}|({_UNIT}|.*[\W_])?{_TAG}|.*#\d?|unnamed: 0")
# A word may end so by chance: "hhid" is an id, but "lipid" and "platinum" are not.
_ID_ENDING = re.compile(rf".*{_TAG}")

_FEWEST_NAMED, _FEWEST_UNNAMED = 4, 8  # Rows. Fewer can all differ by chance.
_ASCENDING = 0.9  # Of the steps from row to row, as in a table that is sorted within a few groups.
_EXPECTED_TIES = 3  # With so many, measurements would all differ in one table of e^3 = 20.
_DISTINCT_TEXT = 0.8  # Of the cells, since two people may share a name.
_FEWEST_IN_ORDER, _LONG_SERIAL = 20, 10**4  # Rows; and a least value, which no year reaches.


class _Signs(NamedTuple):
    """How whole numbers that all differ look as if they were handed out."""

    in_order: bool = False
    crowded: bool = False
    of_one_length: bool = False  # And of four digits or more.


def _signs(values: Floats) -> _Signs:
    m = len(values)
    if m < _FEWEST_NAMED or (values % 1).any() or len(np.unique(values)) < m:
        return _Signs()
    low, high = values.min(), values.max()
    expected_ties = m * (m - 1) / 2 / (high - low + 1)  # As in the birthday problem.
    return _Signs(
        in_order=bool(np.mean(np.diff(values) > 0) >= _ASCENDING),
        crowded=bool(expected_ties >= _EXPECTED_TIES),
        of_one_length=bool(low >= 1000 and len(f"{low:.0f}") == len(f"{high:.0f}")),
    )


def _in_words(name: str) -> str:
    """Write "OrderNumber" as "order number"."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()


def is_named_as_id(name: str) -> bool:
    """Say whether a column's name is one such as ``id``, ``case_no`` or ``SubjectID``."""
    return bool(_ID_NAME.fullmatch(name))


def looks_like_an_id(
    name: str, values: Floats, are_measured: bool = False, may_count_rows: bool = True
) -> bool:
    """Say whether a column of codes, or else of measurements, is surely an id.

    With ``may_count_rows``, a count from 0 or 1 is an id whatever its name.
    """
    present = values[np.isfinite(values)]
    m, distinct, steps = len(present), len(np.unique(present)), np.diff(present)
    is_named, words = is_named_as_id(name), _in_words(name)
    if m < (_FEWEST_NAMED if is_named else _FEWEST_UNNAMED) or (present % 1).any():
        return False
    if not are_measured:
        return distinct >= (m / 2 if is_named else m)
    if is_named and words.endswith("id"):  # A panel has several rows for each.
        return distinct >= min(m / 2, _FEWEST_UNNAMED)
    if is_named and (steps >= 0).all():  # A measurement named NO or index would not count up.
        return distinct >= m / 2
    signs = _signs(present)
    if _ID_WORD.fullmatch(words):
        return signs.in_order or signs.of_one_length
    if _ID_ENDING.fullmatch(words):  # Order alone is not enough: tables are often sorted.
        return signs.in_order and (signs.crowded or signs.of_one_length)
    return may_count_rows and present[0] in (0, 1) and bool((steps == 1).all())


def text_is_an_id(name: str, cells: Sequence[str]) -> bool:
    """Say whether a column of text, without its missing cells, names its rows."""
    are_enough = len(cells) >= _FEWEST_UNNAMED or is_named_as_id(name)
    return are_enough and len({cell.casefold() for cell in cells}) > _DISTINCT_TEXT * len(cells)


def may_be_an_id(name: str, values: Floats) -> bool:
    """Say whether a column that is fitted as a measurement deserves a warning. One sign will do."""
    if looks_like_an_id(name, values, are_measured=True):
        return True
    present, words = values[np.isfinite(values)], _in_words(name)
    signs = _signs(present)
    if _ID_WORD.fullmatch(words) or _ID_ENDING.fullmatch(words):
        return len(present) >= _FEWEST_UNNAMED and any(signs)
    is_long = len(present) >= _FEWEST_IN_ORDER and present[0] >= _LONG_SERIAL
    return is_long and signs.in_order and bool((np.diff(present) > 0).all())
