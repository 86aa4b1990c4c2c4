"""Standard errors from a few independent runs."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats


def jackknife(without_each: Sequence[float] | Floats) -> float:
    """Return the standard error, given the estimate with each run left out in turn."""
    n = len(without_each)
    widening = 1 + 1.3 / (n - 1)  # Student's t, for so few runs.
    return float(np.std(without_each) * math.sqrt(n - 1) * widening)
