"""Columns that name their rows, and say nothing about them."""

import re

import numpy as np

from ..arrays import Floats

_ID_NAME = re.compile(
    r"(?i:(.*[\W_])?(id|nr|no)\.?|index|row(names?)?|key|unnamed: 0)|\w*[a-z]I[Dd]"
)
_FEWEST_NAMED, _FEWEST_UNNAMED = 4, 8  # Rows. Fewer can all differ by chance.


def is_named_as_id(name: str) -> bool:
    """Say whether a column's name is one such as ``id``, ``case_no`` or ``SubjectID``."""
    return bool(_ID_NAME.fullmatch(name))


def looks_like_an_id(name: str, values: Floats, are_measured: bool = False) -> bool:
    """Say whether a column names its rows. Measurements must count them, or say so by name."""
    present = values[~np.isnan(values)]
    if len(present) < _FEWEST_NAMED or (present != np.floor(present)).any():
        return False
    if is_named_as_id(name):  # A measurement may be named NO or index, but would not count up.
        if are_measured and not name.lower().endswith("id") and (np.diff(present) < 0).any():
            return False
        return len(np.unique(present)) > len(present) / 2
    if len(present) < _FEWEST_UNNAMED:
        return False
    if are_measured:
        return present[0] in (0, 1) and bool((np.diff(present) == 1).all())
    return len(np.unique(present)) == len(present)
