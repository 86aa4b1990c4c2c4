"""The warning that values without names may be read in another order than the user has in mind."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..data.table import positions
from ..reliability import Caution, Kind, warn_of


def _is_array(data: Any) -> bool:
    """Say whether rows are a list or an array, without names."""
    first = data[0] if isinstance(data, list | tuple) and data else data
    fields = first.dtype.names if isinstance(first, np.ndarray | np.void) else None
    has_names = isinstance(first, Mapping) or bool(fields)
    return isinstance(data, list | tuple | np.ndarray) and not has_names


def goes_by_position(data: Any, fitted: Iterable[str]) -> bool:
    """Say whether new rows are an array, or a frame whose columns 0, 1, ... are not the fit's."""
    header = tuple(map(str, getattr(data, "columns", ())))
    is_numbered = len(header) > 0 and header == positions(len(header))
    return _is_array(data) or (is_numbered and not set(fitted) <= set(header))


def warn_of_order(what: str, order: str, other: str, remedy: str) -> None:
    """Warn that something is read in one order, where the user may have meant the other."""
    text = f"{what} in {order}, and not in {other}. If that is meant, {remedy}"
    warn_of([Caution(Kind.MISLEADING_COLUMN, text)])
