"""The chi-squared distance from stationarity, by the spectral formula of section 3."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats


def checked_steps(n: Any) -> Floats:
    """Return a number of steps, or an array of them, as floats."""
    steps = np.asarray(n)
    if steps.dtype.kind not in "iuf" or not np.all(
        np.isfinite(steps) & (steps >= 0) & (steps == np.floor(steps))
    ):
        raise ValueError(f"n must be whole numbers of steps from 0 up, not {n!r}")
    return steps.astype(float)


class Expansion(NamedTuple):
    """A reversible chain as seen from one start.

    After n > 0 steps the distance is the sum of ``weights * (1 - gaps) ** (2 n)``, where
    the weights are the squared eigenfunctions at the start.
    """

    gaps: Floats
    weights: Floats
    at_start: float

    def distance(self, steps: Floats) -> Any:
        """Return the distance after each number of steps."""
        with np.errstate(divide="ignore"):
            log_rates = 2 * np.log1p(-np.minimum(self.gaps, 1.0))
        later = [
            self.weights @ np.exp(n * log_rates) if n else self.at_start for n in np.ravel(steps)
        ]
        return np.reshape(later, np.shape(steps))[()]

    def steps_to(self, distance: float) -> float:
        """Return the fewest steps that bring the distance below this; infinity if none do."""
        low, high = -1, 0
        while self.distance(np.array(float(high))) >= distance:
            low, high = high, 2 * high + 1
            if high > 1e300:
                return math.inf
        while high - low > 1:
            middle = (low + high) // 2
            is_close = self.distance(np.array(float(middle))) < distance
            low, high = (low, middle) if is_close else (middle, high)
        return high
