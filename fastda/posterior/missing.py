"""The missing information at the mode of the likeliest draw: see `modes.information`.

With many rows, the eigenvalues of Lambda are those of the FS sampler within that mode.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..jobs import costs
from ..jobs.memory import require_memory
from ..models.laws import Law
from ..models.problem import Problem
from ..modes.information import Likelihood
from ..modes.maximum import step_seconds
from ..modes.newton import fit_law, law_at, law_seconds
from ..tables import duration

_LONGEST_SECONDS = 60.0  # By the cost model. There is no progress to show, and no checkpoint.
_MATRICES = 6  # Of Lambda's size, that are held at once.

# A law's centre can be a standard deviation from the mode, so its Lambda would depend on the draw
# that it started from. Newton's steps go on until they are this short, in standard deviations.
_AT_THE_MODE, _MOST_STEPS = 0.03, 7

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


def _at_the_mode(likelihood: Likelihood, law: Law) -> Law:
    """Go on with Newton's steps for as long as they shorten."""
    sweeper = likelihood.problem.sweeper
    if not law.mean.any():  # `fit_law` gave up its last step.
        law = law_at(likelihood, law.centre) or law
    for _ in range(_MOST_STEPS):
        if law.step_length < _AT_THE_MODE:
            break
        # A straight step leaves a curved ridge, and two of EM's bring it back.
        centre = law.centre
        for point in (law.mean, None, None):
            centre = likelihood.expected(sweeper.coefficients_at(centre, point)).totals
        nearer = law_at(likelihood, centre)
        if nearer is None or nearer.step_length >= law.step_length:
            break
        law = nearer
    return law


def missing_at_mode(problem: Problem, weighted: Floats) -> Missing | None:
    """Return what is missing at the mode that these coefficients lead to, if it can be found."""
    _refuse_if_too_large(problem)
    likelihood = Likelihood(problem)
    if (law := fit_law(likelihood, likelihood.expected(weighted).totals)) is None:
        return None
    law = _at_the_mode(likelihood, law)
    is_discrete = np.abs(law.bends).sum(axis=2) > _DISCONTINUOUS * np.abs(law.slopes).sum(axis=2)
    slopes = np.where(is_discrete[..., None], 0.0, law.slopes)
    matrix = likelihood.missing(law.at_centre, slopes, _ROWS_FOR_CURVATURE).missing
    # Lambda is a covariance, so a negative eigenvalue is rounding error.
    return Missing(np.maximum(np.linalg.eigvalsh(matrix)[::-1], 0.0), bool(slopes[..., 1:].any()))
