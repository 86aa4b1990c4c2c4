"""Which columns to read: those that were asked for, or else the obvious ones."""

import re
from typing import NamedTuple

import numpy as np

from ...data.ids import is_named_as_id, looks_like_an_id
from .layout import Layout
from .numbers import is_amount, is_missing, is_word, parse
from .options import Reading

_COUNT_NAME = re.compile(r"counts?|freq(uency)?|n|times", re.IGNORECASE)
_FEWEST_FOR_AN_ID = 8  # Rows of text. Fewer can all differ by chance.


class Choice(NamedTuple):
    """The fields to fit, then that of the frequency if there is one; and the field of ids."""

    fields: list[int]
    id_field: int | None


def _listing(layout: Layout) -> str:
    named = [f"{i} {layout.names[f]}".strip() for i, f in enumerate(layout.fields[:20], 1)]
    return ", ".join(named) + ", ..." * (len(layout.fields) > 20)


def _find(wanted: str, layout: Layout, flag: str = "--column") -> list[int]:
    """Return the fields that a name, a position, a range or a list stands for."""
    for tidy in (str, lambda name: " ".join(name.casefold().split())):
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


def _is_id(layout: Layout, field: int, reading: Reading) -> bool:
    name, cells = layout.names[field], [c for c in layout.cells(field) if not is_missing(c)]
    if sum(map(is_amount, cells)) > len(cells) / 2:
        return False
    if sum(map(is_word, cells)) > len(cells) / 2:
        is_long = len(cells) >= _FEWEST_FOR_AN_ID or is_named_as_id(name)
        return is_long and len({cell.casefold() for cell in cells}) > 0.8 * len(cells)
    may_count_rows = reading.several and name and field == layout.fields[0]
    could_be_unnamed = not reading.frequency and (may_count_rows or reading.categories == "all")
    if not (is_named_as_id(name) or could_be_unnamed):
        return False
    values = np.array([parse(cell, ".") for cell in cells], dtype=float)
    return looks_like_an_id(name, values, are_measured=reading.categories != "all")


def _frequency_hint(layout: Layout) -> str:
    """Suggest --frequency if a column has the name of one, and the rest of each row is distinct."""
    for field in layout.numeric:
        name = layout.names[field]
        rest = [(*row[:field], *row[field + 1 :]) for row in layout.sample]
        is_whole = all(map(str.isdigit, layout.cells(field)))
        if _COUNT_NAME.fullmatch(name) and is_whole and len(set(rest)) == len(rest) > 1:
            return f"if {name} says how often each row was seen, give --frequency {name}"
    return ""


def _obvious(layout: Layout, free: list[int], ids: list[int], reading: Reading) -> list[int]:
    def note(fields: list[int], reason: str) -> None:
        if names := [layout.names[f] or str(layout.fields.index(f) + 1) for f in fields]:
            reading.notes.append(f"left out {', '.join(names)}, for {reason} (see --column)")

    usable = [
        f
        for f in free
        if f in layout.numeric or (reading.categories and any(map(is_word, layout.cells(f))))
    ]
    ids = [field for field in ids if field in usable and len(free) > 1]
    picked = [field for field in usable if field not in ids]
    if len(picked) != 1 and not (picked and reading.several):
        hint = "" if reading.frequency else _frequency_hint(layout)
        raise ValueError(
            f"it has {len(picked)} columns of numbers{' besides ids' * bool(ids)}: pick one with "
            f"--column ({_listing(layout)}){', or ' * bool(hint)}{hint}"
        )
    note([field for field in free if field not in usable], "holding no numbers")
    note(ids, "differing from row to row as an id does")
    return picked


def choose(layout: Layout, reading: Reading) -> tuple[Layout, Choice]:
    """Return the choice, and the layout in which row names are a column if they are the values."""
    counts = _find(reading.frequency, layout, "--frequency") if reading.frequency else []
    if len(counts) > 1:
        raise ValueError(f"--frequency must name one column ({_listing(layout)})")
    if layout.has_row_names and layout.fields == counts:
        layout = layout._replace(fields=[0, *counts], numeric=[0, *counts], has_row_names=False)
    if layout.has_row_names:
        reading.notes.append("left out the first column, which holds row names")
    free = [field for field in layout.fields if field not in counts]
    ids = [field for field in free if _is_id(layout, field, reading)]
    picked = [field for wanted in reading.columns for field in _find(wanted, layout)]
    if set(picked) & set(counts):
        raise ValueError("the --frequency column cannot also be a --column")
    picked = picked or _obvious(layout, free, ids, reading)
    if not counts and (hint := _frequency_hint(layout)):
        reading.notes.append(hint)
    ids = sorted(set(ids) - set(picked), key=lambda f: (not is_named_as_id(layout.names[f]), f))
    named = [field for field in ids if is_named_as_id(layout.names[field])]
    naming = named + [0] * layout.has_row_names + ids
    return layout, Choice(picked + counts, naming[0] if naming else None)
