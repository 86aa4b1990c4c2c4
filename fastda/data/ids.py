"""Columns that name their rows, and say nothing about them."""

import re

import numpy as np

from ..arrays import Floats

_ID_NAME = re.compile(
    r"(?i:(.*[\W_])?(id|nr|no)\.?|index|row(names?)?|key|unnamed: 0)|\w*[a-z]I[Dd]"
)
# These could also name a measurement, as "cell_number" and "sample" can.
_POSSIBLE_ID_NAME = re.compile(
    r"(?i).*(id|no\.?|nr|num(ber)?|code|serial|key|#)\d?|seqn?|mrn|obs|case|record|subj(ect)?|"
    r"patient|participant|person|respondent|sample"
)
_ENDS_IN_ID = re.compile(r"(?i).*(acid|lipid|fluid|liquid|solid|humid|paid|oid)")  # By chance.
_ASCENDING = 0.9  # Of the steps from row to row, as in a table that is sorted within a few groups.
_FEWEST_IN_ORDER = 20  # Rows.
_FEWEST_NAMED, _FEWEST_UNNAMED = 4, 8  # Rows. Fewer can all differ by chance.


def is_named_as_id(name: str) -> bool:
    """Say whether a column's name is one such as ``id``, ``case_no`` or ``SubjectID``."""
    return bool(_ID_NAME.fullmatch(name))


def may_name_an_id(name: str) -> bool:
    """Say whether a column's name is one such as ``CASEID`` or ``subject``."""
    return bool(_POSSIBLE_ID_NAME.fullmatch(name)) and not _ENDS_IN_ID.fullmatch(name)


def _ascend(values: Floats) -> bool:
    return bool((np.diff(values) > 0).all())


def _are_serial_numbers(values: Floats) -> bool:
    """Say whether whole numbers all differ, and ascend in runs or have one length of 4 or more."""
    lengths = {len(f"{value:.0f}") for value in (values.min(), values.max())}
    are_long_codes = len(lengths) == 1 and values.min() >= 1000
    are_in_runs = np.mean(np.diff(values) > 0) >= _ASCENDING
    return bool(are_in_runs or are_long_codes) and len(np.unique(values)) == len(values)


def may_be_an_id(name: str, values: Floats) -> bool:
    """Say whether a column that is fitted as a measurement deserves a warning."""
    if len(values) >= _FEWEST_IN_ORDER and not (values % 1).any() and values[0] >= 10**4:
        return _ascend(values) or looks_like_an_id(name, values, are_measured=True)
    return looks_like_an_id(name, values, are_measured=True)


def looks_like_an_id(name: str, values: Floats, are_measured: bool = False) -> bool:
    """Say whether a column names its rows. Measurements must count them, or say so by name."""
    present = values[~np.isnan(values)]
    if len(present) < _FEWEST_NAMED or (present != np.floor(present)).any():
        return False
    if is_named_as_id(name):  # A measurement may be named NO or index, but would not count up.
        if are_measured and not name.lower().endswith("id") and (np.diff(present) < 0).any():
            return _are_serial_numbers(present) and name.lower() != "index"
        is_a_panel = are_measured and name.lower().endswith("id")  # With several rows for each.
        enough = min(len(present) / 2, _FEWEST_UNNAMED) if is_a_panel else len(present) / 2
        return len(np.unique(present)) >= enough
    if len(present) < _FEWEST_UNNAMED:
        return False
    if may_name_an_id(name) and _are_serial_numbers(present):
        return True
    if are_measured:
        return present[0] in (0, 1) and bool((np.diff(present) == 1).all())
    return len(np.unique(present)) == len(present)
