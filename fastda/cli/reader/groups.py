"""The column of ``--groups``. Its cells are labels, so 1.1 and 1.10 are two, as are 7 and 007."""

from typing import NamedTuple

from ...data.cells import parse, spelling
from ...tables import first_few
from .layout import Layout
from .options import Reading
from .ragged import LOST, has_no_value
from .values import Values

_EXACT_DIGITS = 15  # As floats, longer labels that differ could be equal.


class GroupColumn(NamedTuple):
    """The column's name, and each row's label."""

    name: str
    labels: list[str]


def _note_lookalikes(labels: list[str], reading: Reading) -> None:
    """Note the labels that may be one, written in two ways."""
    first: dict[str | float, str] = {}
    pairs = []
    for label in dict.fromkeys(labels):
        number = parse(spelling(label), ".") if len(label) <= _EXACT_DIGITS else None
        other = first.setdefault(spelling(label) if number is None else number, label)
        if other != label:
            pairs.append(f"{other!r} and {label!r}")
    if pairs:
        reading.notes.append(f"kept apart the groups {first_few(pairs, 3)}")


def without_unlabelled(
    read: Values, cells: list[str], layout: Layout, field: int, reading: Reading
) -> tuple[Values, GroupColumn]:
    """Refuse or drop the rows that have no label, given this field's cell in each."""
    labels = [cell.strip() for cell in cells]
    marks = {label for label in set(labels) if has_no_value(label, reading)}
    places = [place for place, label in enumerate(labels) if label in marks]
    if places and not reading.drop_incomplete:
        line, mark = read.rows.lines[places[0]], labels[places[0]].replace(LOST, "")
        as_label = (
            f", or --missing '' if {mark!r} is a label" if mark and not reading.missing else ""
        )
        raise ValueError(
            f"line {line}, column {layout.title(field)}: the group's label is missing ({mark!r}). "
            f"Give every row its label, or --drop-incomplete to leave out such rows{as_label}"
        )
    if places:
        reading.note_lines(
            f"dropped {len(places):,} without a group, on", read.rows.at(places).lines
        )
        read, labels = read.without(places), [label for label in labels if label not in marks]
    _note_lookalikes(labels, reading)
    return read, GroupColumn(layout.name(field), labels)
