"""The compiled normal-inverse-gamma posterior, of normal means that may share their variance.

A *cell* is one column of one component. Its mean is N(prior mean, variance / kappa), and a variance
is IG(shape, scale). Each cell that has that variance adds n / 2 to its shape, and to its scale

    (scatter about its average + (kappa n / (kappa + n)) (average - prior mean)^2) / 2.

Given the totals of several components end to end, they share each variance. Their statistics are
those that `diagonal` lays out. There is a gamma variate for each variance, and a normal for each
cell. `prior_numbers` says how the prior is held.
"""

import math
from collections.abc import Sequence

from ..arrays import Floats
from ..kernels.compile import inline
from ..kernels.floors import LEAST_GAMMA
from ..kernels.lgamma import lgamma
from .indicators import Places

# A soft partition gives a component any share of a row. A share under this has no effect, and
# dividing by it would only magnify the rounding in an empty component's sums.
_LEAST_COUNT = 1e-12

# Places in the prior. ``_SPAN`` holds how many neighbouring columns have one variance. The columns'
# means are followed by the places of their indicators, and then by the variances' scales.
_COLUMNS, _WIDTH, _SPAN, _KAPPA, _SHAPE, _MEANS = range(6)


def prior_numbers(
    places: Places, means: Sequence[float], kappa: float, shape: float, scales: Sequence[float]
) -> list[float]:
    """Return the prior of columns that have a scale each, or one for them all."""
    sizes = len(means), places.width, len(means) // len(scales)
    return [*sizes, kappa, shape, *means, *places.indicator.tolist(), *scales]


@inline
def updated(
    mean: float, kappa: float, n: float, summed: float, squares: float
) -> tuple[float, float, float]:
    """Return the posterior mean and kappa of one cell, and what it adds to the scale."""
    average = summed / max(n, _LEAST_COUNT)
    scatter = max(squares - summed * average, 0.0)
    share = n / (kappa + n)
    added = 0.5 * (scatter + kappa * share * (average - mean) ** 2)
    return (1.0 - share) * mean + share * average, kappa + n, added


@inline
def _indicator(prior: Floats, column: int) -> int:
    """Return the place in a total that counts a column's missing values, or 0 if none does."""
    return int(prior[_MEANS + int(prior[_COLUMNS]) + column])


@inline
def _rows(prior: Floats, total: Floats, start: int, column: int) -> float:
    """Return how many of the rows of the total at ``start`` have this column."""
    indicator = _indicator(prior, column)
    return max(total[start] - total[start + indicator], 0.0) if indicator else total[start]


@inline
def _cell(prior: Floats, total: Floats, start: int, column: int) -> tuple[float, float, float]:
    """Return `updated` for one column of the total at ``start``."""
    at, n = start + 1 + 2 * column, _rows(prior, total, start, column)
    return updated(prior[_MEANS + column], prior[_KAPPA], n, total[at], total[at + 1])


@inline
def _columns_of(prior: Floats, variance: int) -> range:
    """Return the columns that have the variance of this number."""
    return range(variance * int(prior[_SPAN]), (variance + 1) * int(prior[_SPAN]))


@inline
def _shape(prior: Floats, total: Floats, together: int, variance: int) -> float:
    shape = prior[_SHAPE]
    for column in _columns_of(prior, variance):
        for j in range(together):
            shape += 0.5 * _rows(prior, total, j * int(prior[_WIDTH]), column)
    return shape


@inline
def _scale(prior: Floats, total: Floats, together: int, variance: int) -> float:
    scale = prior[_MEANS + 2 * int(prior[_COLUMNS]) + variance]
    for column in _columns_of(prior, variance):
        for j in range(together):
            _, _, added = _cell(prior, total, j * int(prior[_WIDTH]), column)
            scale += added
    return scale


def gamma_shapes(prior: Floats, total: Floats, out: Floats) -> None:
    """Fill the shape of each precision."""
    together = len(total) // int(prior[_WIDTH])
    for variance in range(len(out)):
        out[variance] = _shape(prior, total, together, variance)


def draw(
    prior: Floats, total: Floats, gamma: Floats, log_gamma: Floats, normal: Floats, out: Floats
) -> None:
    """Draw each 1 / sd and mean / sd. A cell's log density is -log sd - ((z - mean) / sd)^2 / 2."""
    d, width, batch = int(prior[_COLUMNS]), int(prior[_WIDTH]), out.shape[1]
    together = len(total) // width
    for j in range(together):
        for i in range(batch):
            out[j * width, i] = 0.0
    for variance in range(len(gamma)):
        scale = _scale(prior, total, together, variance)
        log_scale = math.log(scale)
        for column in _columns_of(prior, variance):
            indicator = _indicator(prior, column)
            for j in range(together):
                start = j * width
                mean, kappa, _ = _cell(prior, total, start, column)
                spread = 1.0 / math.sqrt(kappa)
                for i in range(batch):
                    bounded = min(max(gamma[variance, i], LEAST_GAMMA), 1.0 / LEAST_GAMMA)
                    root = math.sqrt(bounded / scale)
                    score = mean * root + spread * normal[j * d + column, i]
                    constant = 0.5 * (log_gamma[variance, i] - log_scale - score * score)
                    out[start, i] += constant
                    out[start + 1 + 2 * column, i] = score * root
                    out[start + 2 + 2 * column, i] = -0.5 * root * root
                    if indicator:
                        out[start + indicator, i] = -constant


def log_normalizer(prior: Floats, total: Floats) -> float:
    """Return the sum of each log Gamma(shape) - shape log(scale), less each log(kappa) / 2."""
    d, width, result = int(prior[_COLUMNS]), int(prior[_WIDTH]), 0.0
    together = len(total) // width
    for variance in range(d // int(prior[_SPAN])):
        shape = _shape(prior, total, together, variance)
        result += lgamma(shape) - shape * math.log(_scale(prior, total, together, variance))
    for j in range(together):
        for column in range(d):
            result -= 0.5 * math.log(prior[_KAPPA] + _rows(prior, total, j * width, column))
    return result
