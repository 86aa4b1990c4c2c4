"""New rows, with their columns matched to those of a fit."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from .ids import is_named_as_id
from .table import Table, as_table, positions

_TRIALS = re.compile(r"(?i)(n(um)?[\W_]?)?(trials?|total|size|attempts|tries|out.?of)|n")


def _as_rows(data: Any, fitted: tuple[str, ...], multivariate: bool) -> Table:
    """Read new data, in which a lone number, or a lone row of several columns, is one row."""
    width = len(fitted) if multivariate else 1
    if np.isscalar(data) or getattr(data, "shape", None) == ():
        return as_table([np.asarray(data).item()])
    is_series = getattr(data, "ndim", None) == 1 and hasattr(data, "iloc")
    if is_series and (width > 1 or (multivariate and fitted[0] in data.index)):
        return as_table(dict(data.items()), fitted) if data.index.is_unique else as_table(data)
    is_flat = isinstance(data, list | tuple | np.ndarray) and np.shape(data) == (width,)
    is_row = is_flat and width > 1 and not getattr(getattr(data, "dtype", None), "names", None)
    if is_row:
        return as_table(data[None] if isinstance(data, np.ndarray) else [data])
    return as_table(data, fitted)


def _with_denominator(table: Table, fitted: tuple[str, ...], word: str) -> list[int] | None:
    """Return the places of the counts, and of their trials or exposure if that is beyond doubt."""
    if len(table.names) == 2 and fitted[0] == "0" and table.names[0] == word:
        return [1, 0]  # The fit's counts had no name.
    if fitted[0] not in table.names:
        return None
    counts, wanted = table.names.index(fitted[0]), (*fitted[1:], word)
    if named := [name for name in wanted if name in table.names and name != fitted[0]]:
        return [counts, table.names.index(named[0])]
    others = [c for c, name in enumerate(table.names) if c != counts and not is_named_as_id(name)]
    values = table.values[:, others]
    if word == "trials":
        likely = [c for c in others if _TRIALS.fullmatch(table.names[c])]
        is_possible = (values >= table.values[:, [counts]]) & (values % 1 == 0)
    else:  # An exposure has no usual name, and one by another name may be in other units.
        likely, is_possible = [], values > 0
    if len(likely) == 1:
        return [counts, *likely]
    if likely or is_possible.all(axis=0).any():
        raise ValueError(
            f"data have the columns {', '.join(table.names)}: give {fitted[0]!r} alone, or with "
            f"the {word} in a column named {wanted[0]!r}"
        )
    return [counts]


def matched(data: Any, fitted: tuple[str, ...], multivariate: bool, denominator: str = "") -> Table:
    """Return new rows with the fit's columns in its order: by name, if both have names.

    ``denominator`` is "trials" or "exposure", if the rows may bring that beside their counts.
    """
    table = _as_rows(data, fitted, multivariate)
    is_series = getattr(data, "ndim", 1) == 1 and hasattr(data, "name")
    if is_series and len(fitted) == len(table.names) == 1:  # Its name is often a leftover.
        return replace(table, names=fitted)
    is_named = fitted != positions(len(fitted))
    if denominator and table.is_named and (places := _with_denominator(table, fitted, denominator)):
        return table.select(places)
    # The columns 0, 1, ... of a frame are names too, and need not be in the fit's order.
    if set(fitted) <= set(table.names) and (table.is_named or (is_named and table.header)):
        return table.select([table.names.index(name) for name in fitted])
    if is_named and table.header != positions(len(table.header)):
        raise ValueError(
            f"the fit has the columns {', '.join(fitted)}, and the new data have "
            f"{', '.join(table.header)}: rename them, or give an array to match by position"
        )
    if multivariate and len(table.names) != len(fitted):
        raise ValueError(
            f"data must have {len(fitted)} columns, as in the fit, not {len(table.names)}"
        )
    return table


def places_in_earlier_fit(fitted: tuple[str, ...], table: Table) -> list[int]:
    """Return the place that each column had in an earlier fit, or [] if none has moved."""
    has_names = table.is_named or len(table.header) > 0
    shared = set(fitted) & set(table.names) if has_names else set()
    if all(fitted.index(name) == table.names.index(name) for name in shared):
        return []
    if set(fitted) != set(table.names):
        raise ValueError(
            f"this family's prior is for the columns {', '.join(fitted)}, but the data have "
            f"{', '.join(table.names)}: give a new family, or the columns as they were"
        )
    return [fitted.index(name) for name in table.names]
