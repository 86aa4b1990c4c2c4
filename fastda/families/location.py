"""A centre and a variance that resist outliers, on which default priors are based."""

import numpy as np

from ..arrays import Floats
from ..data.table import LARGEST


def centre_and_variance(column: Floats) -> tuple[float, float]:
    """Return a column's mean and variance, with far outliers pulled in.

    Values are clipped at three interquartile ranges beyond the quartiles, so that one
    wild point cannot widen every component. A constant column has variance 1.
    """
    ordered = np.sort(column)
    if ordered[0] == ordered[-1]:
        return float(ordered[0]), 1.0
    quarter = (len(ordered) - 1) // 4
    lower, upper = ordered[quarter], ordered[-1 - quarter]
    if upper > lower:
        ordered.clip(lower - 3 * (upper - lower), upper + 3 * (upper - lower), out=ordered)
    if ordered[-1] - ordered[0] < 1 / LARGEST:
        raise ValueError(f"data vary by less than {1 / LARGEST:g}: rescale them")
    return float(ordered.mean()), float(ordered.var())
