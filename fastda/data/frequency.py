"""How often each row was seen."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ..arrays import Floats
from .containers import index_of, is_reordered
from .faults import RowError, is_not_a_count
from .table import Table, as_table

_MOST_OBSERVATIONS = 1e12  # Log densities, which grow with the count, still keep three decimals.
_MOST_WRITTEN = 2**21  # Numbers.


def _refuse_other_order(table: Table, index: Any) -> None:
    """Raise if the counts' index, of the data's rows or of their values, is in another order."""
    if index is None or len(index) != len(table.values):
        return
    labels, values = index.tolist(), []
    if len(table.names) == 1:
        texts, codes = table.labels[0], table.values[:, 0].tolist()
        values = [texts[int(code)] if texts and code == code else code for code in codes]
    if labels == values:  # As when the data are the index of a `value_counts()`.
        return
    # Counts that have the data's own index go with its rows, whatever the values are.
    is_of_rows = labels == list(range(len(labels))) or index.equals(table.index)
    if is_reordered(index, table.index) or (set(labels) == set(values) and not is_of_rows):
        raise ValueError(
            "the index of frequency is in another order than the data: reindex it to match, or "
            "give frequency.to_numpy() to have it matched by position"
        )


def split_off(
    data: Any, frequency: Any, needed: Collection[str] = ()
) -> tuple[Table, Floats | None]:
    """Return the table and the checked counts, which may be one of its columns, by name."""
    table = as_table(
        data, [*needed, frequency] if needed and isinstance(frequency, str) else needed
    )
    if frequency is None:
        return table, None
    _refuse_other_order(table, index_of(frequency))
    if isinstance(frequency, str):
        if frequency not in table.names or len(table.names) == 1:
            raise ValueError(
                f"frequency={frequency!r} must name one of several columns, and those of the "
                f"data are {', '.join(table.names)}"
            )
        place = table.names.index(frequency)
        given = table.select([place])
        table = table.select([c for c in range(len(table.names)) if c != place])
    else:
        try:
            given = as_table(frequency)
        except (TypeError, ValueError) as error:
            raise ValueError(f"frequency must hold a count for each row: {error}") from error
    if given.values.shape != (len(table.values), 1) or any(given.labels[0] or ()):
        raise ValueError(
            f"frequency must hold one count for each of the {len(table.values):,} rows"
        )
    counts = given.values[:, 0]
    if (bad := is_not_a_count(counts) | np.isnan(counts)).any():
        row = int(bad.argmax())
        raise RowError(
            row, f"has the frequency {counts[row]:.12g}", "it must be a whole number from 0 up"
        )
    if not 0 < counts.sum() <= _MOST_OBSERVATIONS:
        raise ValueError(f"frequency must sum to between 1 and 1e12, not {counts.sum():.3g}")
    return table, counts


def in_proportion(data: Floats, counts: Floats | None) -> Floats:
    """Return the rows written out, or if those are too many, each in proportion to its count."""
    if counts is None:
        return data
    share = min(_MOST_WRITTEN / (counts.sum() * data[0].size), 1.0)
    return data.repeat(np.ceil(counts * share).astype(np.intp), axis=0)
