"""What a call is asked to do, in brief, so that a checkpoint can tell whether it recorded that.

An outline holds the function's name and all that plans are made of: numbers, ranges, the shapes
of arrays, and the contents of those that hold indices or random streams. It leaves out the
contents of arrays of floats, whose last bits differ from one processor to another. A value has
the same outline after it has been stored and read back.
"""

import dataclasses
import hashlib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import FunctionType, MethodType
from typing import Any

import numpy as np

_MOST_ENTRIES = 1024  # Of a longer array or list, so many evenly spaced ones are enough.


def outline(*values: Any) -> str:
    """Return a short digest of the outlines of some values, such as a function and arguments."""
    return hashlib.sha256(repr(_outlined(values)).encode()).hexdigest()[:16]


def _spaced(entries: Any) -> Any:
    return entries[:: len(entries) // _MOST_ENTRIES + 1]


def _enclosed(function: FunctionType) -> Iterator[Any]:
    """Yield the values that a nested function takes from around it."""
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # The variable has no value yet.
            if not callable(cell.cell_contents):  # It might be the function itself.
                yield cell.cell_contents


def _outlined(value: Any) -> Any:
    match value:
        case np.ndarray():
            is_float = value.dtype.kind in "fc"
            return value.shape, b"" if is_float else _spaced(value.flat).tobytes()
        case np.generic():
            return _outlined(value.item())
        case float():
            return f"{value:.4g}"
        case int() | str() | range():
            return str(value)
        case tuple() | list():
            return len(value), [_outlined(item) for item in _spaced(value)]
        case dict():
            return _outlined(list(value.values()))
        case partial():
            return _outlined((value.func, value.args, value.keywords))
        case MethodType():
            return value.__name__, _outlined(value.__self__)
        case FunctionType():
            return value.__name__, _outlined(list(_enclosed(value)))
    if dataclasses.is_dataclass(value):
        return _outlined([getattr(value, field.name) for field in dataclasses.fields(value)])
    return None  # Such as the job itself, or a generator.
