"""A trend that all of a regression's components share, which is taken out of its response.

Beside a trend 1e8 times their size, residuals are lost from sums of squares. With the trend taken
out, the response is like that of any other regression.
"""

import numpy as np

from ..arrays import Floats
from .location import centre_and_variance

# So many residual standard deviations of the trend are left in. That costs sums of squares only
# four digits, leaves usual data as they are, and lets the default prior change without a jump.
_KEPT = 100.0

#: Of the response's standard deviation. Residuals under this may be only the rounding of floats.
FINEST = 1e-12

_MOST_STEPS = 60  # Each divides the pull of outliers by 2 or more, and so these reach `FINEST`.
_PROGRESS = 0.9  # A step must shrink the usual residual to this share, for another to be taken.


def _robust_plane(terms: Floats, response: Floats) -> Floats:
    """Return about Huber's estimate, by least squares with weights min(1, median |r| / |r|)."""
    plane, weights, usual = np.zeros(terms.shape[1]), np.ones(len(terms)), np.inf
    residuals = response
    for _ in range(_MOST_STEPS):
        weighted = terms.T * weights
        plane += np.linalg.lstsq(weighted @ terms, weighted @ residuals)[0]
        residuals = response - terms @ plane
        usual, before = np.median(np.abs(residuals)), usual
        if not 0 < usual < _PROGRESS * before:
            break
        weights = usual / np.maximum(np.abs(residuals), usual)
    return plane


def _spread(values: Floats) -> float:
    return float(np.sqrt(centre_and_variance(values)[1])) if np.ptp(values) else 0.0


def shared_trend(points: Floats) -> tuple[float, ...]:
    """Return the intercept and slopes to take out of standardised points' last column, or ()."""
    terms = np.column_stack([np.ones(len(points)), points[:, :-1]])
    spread = _spread(points[:, -1])
    if not spread or len(terms) < 2 * terms.shape[1]:  # Few rows lie near some plane by chance.
        return ()
    response = points[:, -1] / spread
    plane = _robust_plane(terms, response)
    share_kept = _KEPT * max(_spread(response - terms @ plane), FINEST)
    if share_kept >= 1:
        return ()
    return tuple(((1 - share_kept) * spread * plane).tolist())
