"""The missing information at the mode of the likeliest draw: see `modes.information`.

With many rows, the eigenvalues of Lambda are those of the FS sampler within that mode.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..jobs import costs
from ..jobs.memory import require_memory
from ..models.laws import Law, by_variate
from ..models.problem import Problem
from ..modes.information import Likelihood
from ..modes.maximum import step_seconds
from ..modes.newton import fit_law, law_seconds, slopes_at
from ..tables import duration

_LONGEST_SECONDS = 60.0  # By the cost model. There is no progress to show, and no checkpoint.
_MATRICES = 6  # Of Lambda's size, that are held at once.

# A law's centre can be a standard deviation from the mode, so its Lambda would depend on the draw
# that it started from. Newton's steps go on until they are this short, in standard deviations.
_AT_THE_MODE, _MOST_STEPS = 0.03, 8

_ROWS_FOR_CURVATURE = 20_000  # Of each component, where rows are completed. A law needs fewer.

# Where a discrete parameter changes value within a central difference, the second difference is
# 67 times the first. Where the parameter is continuous, it is seldom more than the first.
_DISCONTINUOUS = 30.0


class Missing(NamedTuple):
    """Lambda's eigenvalues, the largest first, and whether they bear on the family's parameters."""

    eigenvalues: Floats
    is_continuous: bool


def missing_seconds(problem: Problem) -> float:
    """Return a rough guess at the time of `missing_at_mode`."""
    seconds = 3 * law_seconds(problem) + 3 * costs.dense_solve(problem.sweeper.variates)
    if problem.is_completed:
        (k, variates), rows = problem.sweeper.places.shape, len(problem.data)
        seconds += costs.curvature(k, variates, problem.width, rows, _ROWS_FOR_CURVATURE)
        seconds += 3 * _MOST_STEPS * step_seconds(problem)
    return seconds


def _refuse_if_too_large(problem: Problem) -> None:
    what = f"the missing information of {problem.sweeper.variates:,} parameters"
    remedy = "use fewer columns, categories or components"
    if (seconds := missing_seconds(problem)) > _LONGEST_SECONDS:
        rows = len(problem.data)
        raise ValueError(
            f"{what} and {rows:,} rows would take roughly {duration(seconds)}: {remedy}"
        )
    require_memory(8 * _MATRICES * problem.sweeper.places.size**2, what, remedy)


def _spread(matrix: Floats, law: Law) -> Floats:
    """Return S, with S S' the inverse of I - Lambda. On a saddle, the law's own stands in."""
    try:
        root = np.linalg.cholesky(np.eye(len(matrix)) - matrix, upper=True)
    except np.linalg.LinAlgError:
        root = law.root
    return np.linalg.inv(root)


def missing_at_mode(problem: Problem, weighted: Floats) -> Missing | None:
    """Return what is missing at the mode that these coefficients lead to, if it can be found."""
    _refuse_if_too_large(problem)
    likelihood, sweeper = Likelihood(problem), problem.sweeper
    if (law := fit_law(likelihood, likelihood.expected(weighted).totals)) is None:
        return None
    centre, shortest, nearest = law.centre, math.inf, None
    for _ in range(_MOST_STEPS):
        at_centre, slopes, bends = slopes_at(sweeper, centre)
        slopes[np.abs(bends).sum(axis=2) > _DISCONTINUOUS * np.abs(slopes).sum(axis=2)] = 0.0
        matrix, of_likelihood, _ = likelihood.missing(at_centre, slopes)
        gradient = of_likelihood - by_variate(sweeper.places, np.matvec(slopes, centre))
        spread = _spread(matrix, law)
        step = gradient @ spread
        if not (length := float(np.linalg.norm(step))) < shortest:
            break
        shortest, nearest = length, (at_centre, slopes, matrix)
        if length < _AT_THE_MODE:
            break
        # A straight step leaves a curved ridge, and two of EM's bring it back.
        for point in (spread @ step, None, None):
            centre = likelihood.expected(sweeper.coefficients_at(centre, point)).totals
    if nearest is None:
        return None
    at_centre, slopes, matrix = nearest
    if problem.is_completed:
        matrix = Likelihood(problem, _ROWS_FOR_CURVATURE).missing(at_centre, slopes)[0]
    # Lambda is a covariance, so a negative eigenvalue is rounding error.
    return Missing(np.maximum(np.linalg.eigvalsh(matrix)[::-1], 0.0), bool(slopes[..., 1:].any()))
