"""Normal columns that are independent within a component, worked on all at once.

They are laid out as `Independent` lays them out: each column's z and z^2, and then `indicators`.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..kernels.layout import FamilyKernels
from . import inverse_gamma
from .base import Packing
from .indicators import Places
from .joint import Joint
from .quadratic import MOST_STORED


def moments(linear: Floats, square: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the variance that have these coefficients of z and z^2."""
    variance = -0.5 / square
    return linear * variance, variance


def constants(linear: Floats, square: Floats) -> Floats:
    """Return the constant term, -log sd - (mean / sd)^2 / 2, that goes with these coefficients."""
    return 0.5 * np.log(-2 * square) + linear**2 / (4 * square)


def is_large(data: Floats) -> bool:
    """Say whether the kernels should hold complete rows as their columns alone."""
    return 2 * data.size > MOST_STORED


def packing(origin: Floats) -> Packing:
    """Return that packing, for columns whose statistics are taken about this origin."""
    return Packing("diagonal", lambda data: data - origin)


class DiagonalLayout:
    """The statistics and the coefficients of d columns, of which some lack values."""

    def __init__(self, d: int, incomplete: Sequence[int] = ()) -> None:
        self._places, self._incomplete = Places([2] * d, incomplete), list(incomplete)
        self._linear, self._square = slice(1, 2 * d + 1, 2), slice(2, 2 * d + 1, 2)

    def statistics(self, centred: Floats) -> Floats:
        """Return T(z) of rows in which a missing value is NaN."""
        out, is_missing = np.empty((self._places.width, len(centred))), np.isnan(centred.T)
        out[self._linear] = np.where(is_missing, 0.0, centred.T)
        np.square(out[self._linear], out=out[self._square])
        out[self._places.starts[-1] :] = is_missing[self._incomplete]
        return out[1:].T

    def parameters(self, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the means (..., column), and the covariances (..., column, column)."""
        mean, variance = moments(coefficients[..., self._linear], coefficients[..., self._square])
        covariance, column = np.zeros((*mean.shape, mean.shape[-1])), np.arange(mean.shape[-1])
        covariance[..., column, column] = variance
        return mean, covariance

    def with_every_indicator(self, coefficients: Floats) -> Floats:
        """Return the coefficients for rows that may lack any value."""
        each = constants(coefficients[..., self._linear], coefficients[..., self._square])
        return self._places.with_every_indicator(coefficients, each)

    def joint(
        self,
        means: Sequence[float],
        kappa: float,
        shape: float,
        scales: Sequence[float],
        together: int,
    ) -> Joint:
        """Return the prior under which so many components share a variance for each scale."""
        values = inverse_gamma.prior_numbers(self._places, means, kappa, shape, scales)
        d, kernels = len(means), FamilyKernels.of(inverse_gamma)
        return Joint(values, len(scales), together * d, kernels, self._places.width, together, d)
