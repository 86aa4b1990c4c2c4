"""Checks of arguments, whose errors name the cause and the remedy."""

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray


def is_ours(defined: Any) -> bool:
    """Say whether a function or class is this package's, and not a user's."""
    return str(defined.__module__).partition(".")[0] == "fastda"


def whole(name: str, value: Any, least: int = 1) -> int:
    """Return an integer argument that is at least ``least``."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def finite(name: str, value: Any) -> float:
    """Return an argument that is a finite number."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return an argument that is a finite number above 0."""
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {value}")
    return number


def proper(name: str, value: Any) -> float:
    """Return a prior's parameter that must be positive for the prior to be proper."""
    number = finite(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {value}: the prior would be improper")
    if not 1e-250 < number < 1e250:
        raise ValueError(f"{name} must lie between 1e-250 and 1e250, not {value}")
    return number


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """Return an argument that is one of ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def true_or_false(name: str, value: Any) -> bool:
    """Return an argument that is a boolean."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _floats(value: Any) -> NDArray[np.float64]:
    """Return an argument as an array, or NaN if it is text or ragged, for its check to refuse."""
    try:
        return np.asarray(value, dtype=float)
    except ValueError:
        return np.array([np.nan])


def vector(name: str, value: Any) -> tuple[float, ...]:
    """Return an argument that is a finite number or several, as a tuple."""
    values = np.atleast_1d(_floats(value))
    if values.ndim != 1 or not np.isfinite(values).all():
        raise ValueError(f"{name} must be a finite number or vector, not {value!r}")
    return tuple(values.tolist())


def positive_definite(name: str, value: Any) -> Any:
    """Return an argument that is a positive number, a diagonal or a positive definite matrix."""
    matrix = _floats(value)
    if matrix.ndim == 0:
        return proper(name, float(matrix))
    matrix = np.diag(matrix) if matrix.ndim == 1 else matrix
    if (
        matrix.shape == matrix.shape[:1] * 2
        and np.isfinite(matrix).all()
        and (np.diag(matrix) > 0).all()
    ):
        sd = np.sqrt(np.diag(matrix))
        unit = matrix / np.outer(sd, sd)
        if np.allclose(unit, unit.T) and np.linalg.eigvalsh(unit)[0] > 1e-14:
            return tuple(map(tuple, matrix.tolist()))
    raise ValueError(f"{name} must be a symmetric, positive definite matrix, not {value!r}")


def checked_level(level: float) -> float:
    """Return the probability of an interval."""
    if not 0 < finite("level", level) < 1:
        raise ValueError(f"level must lie strictly between 0 and 1, not {level}")
    return float(level)
