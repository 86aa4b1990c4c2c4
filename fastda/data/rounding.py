"""The grid that a column's values were rounded to."""

import numpy as np

from ..arrays import Floats


def without_last_bits(points: Floats) -> Floats:
    """Round standardised points, so that they are the same in any units, and so too every tie."""
    mantissa, exponent = np.frexp(points + 8)
    return np.ldexp(np.round(mantissa * 2.0**38), exponent - 38) - 8


def grid_steps(columns: Floats) -> Floats:
    """Return the least distance between each column's distinct values; 0 if it is constant.

    A column of under three values, or with no value repeated, shows no grid. Its step is
    taken to be a thousand times finer.
    """
    steps = np.diff(np.sort(columns, axis=0), axis=0)
    least = np.where(steps > 0, steps, np.inf).min(axis=0, initial=np.inf)
    shows_grid = ((steps > 0).sum(axis=0) >= 2) & (steps == 0).any(axis=0)
    return np.where(np.isfinite(least), least, 0.0) * np.where(shows_grid, 1.0, 1e-3)


def exact_step(values: Floats) -> float:
    """Return the least distance between values that repeat, if all are multiples of it, or 0."""
    gaps = np.diff(np.unique(values))
    if not 2 <= len(gaps) < len(values) - 1:
        return 0.0
    steps = gaps / gaps.min()
    return float(gaps.min()) if np.abs(steps - steps.round()).max() < 1e-3 else 0.0


def decimal_steps(columns: Floats) -> Floats:
    """Return the place of each complete column's last digit, as 0.01; 0 past eight decimals."""
    steps = np.zeros(columns.shape[1])
    for step in 10.0 ** np.arange(-8, 4):
        multiples = columns / step
        is_on_grid = np.abs(multiples - multiples.round()) <= 1e-13 * np.abs(multiples)
        steps[is_on_grid.all(axis=0)] = step
    return steps
