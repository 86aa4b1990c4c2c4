"""Groups of rows as points, near those of like groups, from which a search can start.

A group's *profile* is its own least-squares fit to the rows' coordinates, and the spread about it.
The fit is a line for a regression, and otherwise a mean.
"""

import numpy as np

from ..arrays import Floats
from ..data.groups import Grouping

# Each group is lent so many typical rows, since one row alone has no line and no spread.
_LENT_ROWS = 1.0


def profiles(points: Floats, grouping: Grouping, has_response: bool) -> Floats:
    """Return the profiles (group, coordinate) of standardised points (row, coordinate).

    If they have a response, it is the last coordinate.
    """
    predictors, responses = np.split(points, [-1 if has_response else 0], axis=1)
    terms = np.column_stack([np.ones(len(points)), predictors - predictors.mean(axis=0)])
    # With orthonormal terms, a difference in coefficients is one in the heights of the lines.
    terms = np.linalg.qr(terms).Q * np.sqrt(len(terms))
    responses = responses - terms @ (terms.T @ responses) / len(terms)

    squares = grouping.sums_of(lambda rows: terms[rows, :, None] * terms[rows, None])
    products = grouping.sums_of(lambda rows: terms[rows, :, None] * responses[rows, None])
    lent = _LENT_ROWS * np.eye(terms.shape[1])
    fits = np.linalg.solve(squares + lent, products)  # (group, term, response)

    residuals = responses - np.vecmat(terms, fits[grouping.numbers])
    scatter = grouping.sums(np.vecdot(residuals, residuals))
    typical = scatter.sum() / len(terms) + 1e-300
    log_variance = np.log((scatter + _LENT_ROWS * typical) / (grouping.sizes + _LENT_ROWS))
    return np.column_stack([fits.reshape(len(fits), -1), log_variance])
