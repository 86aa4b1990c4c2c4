"""Which columns to read: those that were asked for, or else the obvious ones."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...data.cells import parse, spelling
from ...data.census import Census
from ...data.ids import is_named_as_id, looks_like_an_id, text_is_an_id
from ...tables import first_few
from .layout import Layout
from .options import Reading

_COUNT_NAME = re.compile(r"counts?|freq(uency)?|n|times", re.IGNORECASE)
# A spreadsheet's serial days, and Unix seconds, show nothing but such a name.
_DATE_NAME = re.compile(r"(?i:(.*[\W_])?(date(time)?|timestamp)([\W_].*)?)|\w*[a-z]Date")


class Choice(NamedTuple):
    """The fields to fit, then that of the frequency if there is one; and the field of ids."""

    layout: Layout  # In which row names are a column, if they are the values.
    fields: list[int]
    id_field: int | None
    covariates: list[int]
    outcomes: list[int]
    group_field: int | None

    @property
    def unfitted(self) -> list[int]:
        """The fields of the covariates and the outcomes, each once."""
        return list(dict.fromkeys(self.covariates + self.outcomes))


def _listing(layout: Layout, only: Sequence[int] = ()) -> str:
    """List the columns with their positions: these, if any are given, or else all."""
    shown = set(only or layout.fields)
    named = [f"{i} {layout.names[f]}".strip() for i, f in enumerate(layout.fields, 1) if f in shown]
    return first_few(named, 20)


def _find(wanted: str, layout: Layout, flag: str = "--column") -> list[int]:
    """Return the fields that a name, a position, a range or a list stands for."""
    for tidy in (str, spelling, lambda name: spelling(name.lstrip("#%/ ")) or name):
        matches = [field for field in layout.fields if tidy(layout.names[field]) == tidy(wanted)]
        if len(matches) > 1:
            raise ValueError(
                f"several columns are named {wanted!r}: give {flag} a position ({_listing(layout)})"
            )
        if matches:
            return matches
    if "," in wanted:
        return [field for part in wanted.split(",") for field in _find(part.strip(), layout, flag)]
    if span := re.fullmatch(r"([0-9]+)(?:-([0-9]+))?", wanted):
        first, last = int(span[1]), int(span[2] or span[1])
        if 1 <= first <= last <= len(layout.fields):
            return layout.fields[first - 1 : last]
    remedy = f"give {flag} a name, or a position from 1"
    raise ValueError(f"it has no column {wanted!r}: {remedy} ({_listing(layout)})")


def _find_one(wanted: str | None, layout: Layout, flag: str) -> list[int]:
    fields = _find(wanted, layout, flag) if wanted else []
    if len(fields) > 1:
        raise ValueError(f"{flag} must name one column ({_listing(layout)})")
    return fields


def _find_all(wanted: Sequence[str], layout: Layout, flag: str) -> list[int]:
    return list(dict.fromkeys(field for each in wanted for field in _find(each, layout, flag)))


def _is_id(layout: Layout, field: int, reading: Reading) -> bool:
    name, census = layout.names[field], layout.censuses[field]
    cells = [cell for cell in layout.cells(field) if not reading.is_missing(cell)]
    if not census.holds_numbers:
        return text_is_an_id(name, cells)
    is_alone = sum(layout.censuses[f].holds_numbers for f in layout.fields) == 1
    if is_alone and not (reading.categories or is_named_as_id(name)):
        return False
    values = np.array([parse(cell, ".") for cell in cells], dtype=float)
    # A predictor, such as a time or a dose, may well count up. So may a value beside its frequency.
    may_count_rows = reading.several and not (reading.response or reading.frequency)
    are_measured = reading.categories != "all" or bool(reading.frequency)
    is_first = bool(name) and field == layout.fields[0]
    return looks_like_an_id(name, values, are_measured, may_count_rows and is_first)


def _frequency_hint(layout: Layout) -> str:
    """Suggest --frequency if a column has the name of one, and the rest of each row is distinct."""
    for field in layout.fields:
        name = layout.names[field]
        if not (_COUNT_NAME.fullmatch(name) and all(map(str.isdigit, layout.cells(field)))):
            continue
        rest = [(*row[:field], *row[field + 1 :]) for row in layout.head]
        if len(set(rest)) == len(rest) > 1:
            return f"if {name} says how often each row was seen, give --frequency {name}"
    return ""


def _reason_to_leave_out(census: Census, reading: Reading) -> str | None:
    if census.holds_dates:
        return "holding dates"
    if census.holds_numbers or (reading.categories and census.words):
        return None
    if census.words and all(word[0].isdigit() for word in census.words):
        return "holding numbers with units or other text"
    return "holding mostly text" if census.figures else "holding no numbers"


def _obvious(layout: Layout, free: list[int], ids: list[int], reading: Reading) -> list[int]:
    """Return the columns that the model can use, and note why each of the others is left out."""
    reasons = {field: _reason_to_leave_out(layout.censuses[field], reading) for field in free}
    has_another = len(free) > 1 or reading.last_column or reading.response
    ids = [field for field in ids if not reasons[field] and has_another]
    reasons |= dict.fromkeys(ids, "differing from row to row as an id does")
    picked = [field for field in free if not reasons[field]]
    takes_one = not reading.several
    plain = [field for field in picked if not layout.censuses[field].sign]
    if takes_one and len(plain) == 1:
        reasons |= dict.fromkeys(set(picked) - set(plain), "holding percentages or money")
        picked = plain
    if not (picked or reading.response) or (takes_one and len(picked) > 1):
        besides = " besides ids" if ids else ""
        hint = "" if reading.frequency else _frequency_hint(layout)
        raise ValueError(
            f"it has {len(picked)} columns of numbers{besides}: pick one with "
            f"--column ({_listing(layout, picked)}){f', or {hint}' if hint else ''}"
        )
    for reason in dict.fromkeys(filter(None, reasons.values())):
        names = ", ".join(layout.name(field) for field in free if reasons[field] == reason)
        reading.notes.append(f"left out {names}, for {reason} (see --column)")
    if dates := [layout.names[f] for f in picked if _DATE_NAME.fullmatch(layout.names[f])]:
        reading.notes.append(f"kept {', '.join(dates)}, which may hold dates (see --column)")
    return picked


def choose(layout: Layout, reading: Reading) -> Choice:
    """Return the columns that the flags name, or else those that the model can use."""
    counts = _find_one(reading.frequency, layout, "--frequency")
    last = _find_one(reading.last_column, layout, reading.last_flag)
    last += _find_one(reading.response, layout, "--response")
    groups = _find_one(reading.groups, layout, "--groups")
    if layout.has_row_names and layout.fields == counts:
        layout = layout._replace(fields=[0, *counts], has_row_names=False)
    if layout.has_row_names:
        reading.notes.append("left out the first column, which holds row names")
    covariates = _find_all(reading.covariates, layout, "--covariate")
    outcomes = _find_all(reading.outcomes, layout, "--outcome")
    unfitted = covariates + outcomes
    if reading.response and set(last) & set(unfitted):
        raise ValueError("the --response column cannot also be a --covariate or an --outcome")
    free = [field for field in layout.fields if field not in counts + groups + last + unfitted]
    ids = [field for field in free if _is_id(layout, field, reading)]
    picked = [field for wanted in reading.columns for field in _find(wanted, layout)]
    if set(picked + last) & set(counts):
        raise ValueError("the --frequency column cannot also be a --column")
    if set(picked + last + counts) & set(groups):
        raise ValueError("the --groups column holds labels, and cannot also be fitted or counted")
    if both := [layout.name(field) for field in picked if field in unfitted]:
        if len(both) == len(picked) and not reading.response:
            raise ValueError("every --column is a --covariate or an --outcome, and so not fitted")
        reading.notes.append(f"left {', '.join(both)} out of the fit, as covariates or outcomes")
    picked = (
        [field for field in picked if field not in last + unfitted]
        if picked
        else _obvious(layout, free, ids, reading)
    )
    if not counts and (hint := _frequency_hint(layout)):
        reading.notes.append(hint)
    ids = [field for field in ids if field not in picked]
    named = [field for field in ids if is_named_as_id(layout.names[field])]
    naming = named or ([0] if layout.has_row_names else ids)
    id_field, group_field = (each[0] if each else None for each in (naming, groups))
    return Choice(layout, picked + last + counts, id_field, covariates, outcomes, group_field)
