"""What Numba freezes into a user's function, so that a change to any of it is noticed.

Compiling copies in the value of every global, closure variable and module attribute that
the code names, and those of each compiled function that it calls.
"""

from collections.abc import Hashable, Iterator
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from ..checks import is_ours


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _describe(value: Any, names: list[str], seen: list[Any]) -> Hashable:
    """Return a key that differs whenever the value, as code with these names reads it, does."""
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, tuple):
        return tuple(_describe(item, names, seen) for item in value)
    if isinstance(value, int | float | complex | str | np.generic):
        return repr(value)
    if is_jitted(value) and not is_ours(value):
        if any(value is other for other in seen):
            return value.__qualname__
        seen.append(value)
        return frozen_values(value.py_func, seen)
    if isinstance(value, ModuleType):
        members = vars(value)
        return value.__name__, *(
            _describe(members[name], [other for other in names if other != name], seen)
            for name in names
            if name in members
        )
    return value if isinstance(value, Hashable) else id(value)


def frozen_values(function: Any, seen: list[Any]) -> Hashable:
    """Return a key for a function's code and all that it reads; list its callees in ``seen``."""
    names = sorted(set(_names(function.__code__)))
    values = [function.__globals__.get(name) for name in names]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    values.append(function.__defaults__)
    return function.__code__, _describe(tuple(values), names, seen)
