"""Rows that the sweep must complete, with their missing values and the weights of t components."""

import math
from functools import partial

import numpy as np

from ..arrays import Floats
from ..kernels.allocation import completed
from .base import Packing


def has_holes(data: Floats) -> bool:
    """Say whether any value is missing."""
    return bool(np.isnan(data.sum()))


def _packed(origin: Floats, nu: float, most_missing: int, data: Floats) -> Floats:
    """Return the values of each row that `kernels.allocation.completed` describes."""
    is_missing, d = np.isnan(data), data.shape[1]
    out = np.empty((len(data), completed.FIRST_VALUE + d + most_missing))
    out[:, completed.NU], out[:, completed.COLUMNS] = nu if math.isfinite(nu) else 0.0, d
    out[:, completed.MISSING] = is_missing.sum(axis=1)
    values, places = np.split(out[:, completed.FIRST_VALUE :], [d], axis=1)
    values[:] = np.where(is_missing, 0.0, data - origin)
    if most_missing:
        places[:] = np.argsort(~is_missing, axis=1, kind="stable")[:, :most_missing]
    return out


def packing(data: Floats, origin: Floats, nu: float = math.inf) -> Packing:
    """Return how the kernels are to hold these rows, for components with this tail."""
    most_missing = int(np.isnan(data).sum(axis=1).max(initial=0))
    return Packing("completed", partial(_packed, origin, nu, most_missing))
