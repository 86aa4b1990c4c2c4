"""The compiled posterior of normal components that share one covariance.

Their totals come end to end. Once the other components' rows have been seen, the last component
has an ordinary normal-inverse-Wishart prior. Each of them has added its n to df, and to the scale

    its scatter about its average + (kappa n / (kappa + n)) (average - mean) (average - mean)'.

So `wishart` draws the covariance, with the last mean. The normal variates are d for each mean, and
then those of the covariance.
"""

import math

from numba import carray

from ..arrays import Floats
from ..kernels.compile import inline
from ..kernels.layout import on_stack
from . import wishart
from .wishart import COLUMNS, DF, KAPPA, MEAN


@inline
def _width(d: int) -> int:
    """Return the length of one component's total."""
    return 1 + d * (d + 3) // 2


@inline
def _prior_of_last(prior: Floats, total: Floats, offset: Floats, out: Floats) -> None:
    """Fill the last component's prior, given the others' rows. ``offset`` is scratch."""
    d, kappa = len(offset), prior[KAPPA]
    for place in range(len(out)):
        out[place] = prior[place]
    scale = out[MEAN + d :]
    for start in range(0, len(total) - _width(d), _width(d)):
        n, sums, products, pair = total[start], total[start + 1 :], total[start + 1 + d :], 0
        pull, each = kappa * n / (kappa + n), 1.0 / n if n > 0.0 else 0.0
        out[DF] += n
        for a in range(d):
            offset[a] = sums[a] * each - prior[MEAN + a]
            for b in range(a + 1):
                scatter = products[pair] - sums[a] * sums[b] * each
                scale[pair] += scatter + pull * offset[a] * offset[b]
                pair += 1


@inline
def _fill_mean(
    prior: Floats, own: Floats, root: Floats, normal: Floats, i: int, score: Floats, out: Floats
) -> float:
    """Draw one component's score, as `wishart` does; fill B score, and return |score|^2."""
    d, each, square = len(score), 1.0 / (prior[KAPPA] + own[0]), 0.0
    for b in range(d):
        score[b] = math.sqrt(each) * normal[b, i]
    for a in range(d):
        centre = (prior[KAPPA] * prior[MEAN + a] + own[1 + a]) * each
        for b in range(a, d):
            score[b] += root[a, b] * centre
    for a in range(d):
        linear = 0.0
        for b in range(a, d):
            linear += root[a, b] * score[b]
        out[1 + a, i], square = linear, square + score[a] * score[a]
    return square


def gamma_shapes(prior: Floats, total: Floats, out: Floats) -> None:
    """Fill the shapes of the squares on the diagonal of Bartlett's triangle."""
    df = prior[DF]
    for start in range(0, len(total), _width(len(out))):
        df += total[start]
    for a in range(len(out)):
        out[a] = 0.5 * (df - a)


def draw(
    prior: Floats, total: Floats, gamma: Floats, log_gamma: Floats, normal: Floats, out: Floats
) -> None:
    """Draw the last component, and then the others' means under its precision B B'."""
    d, width = len(gamma), _width(len(gamma))
    scratch = carray(on_stack((2 * d + 2) * d), (2 * d + 2, d))
    factor, root, mean, score = scratch[:d], scratch[d : 2 * d], scratch[-2], scratch[-1]
    of_last = carray(on_stack(len(prior)), len(prior))
    _prior_of_last(prior, total, mean, of_last)
    last = len(total) // width - 1  # The last component's number.
    log_det = wishart.posterior(of_last, total[last * width :], mean, factor)
    spread = 1.0 / math.sqrt(prior[KAPPA] + total[last * width])
    variates, drawn = normal[last * d :], out[last * width :]
    for i in range(out.shape[1]):
        height = wishart.draw_one(log_det, spread, gamma, log_gamma, variates, i, scratch, 0, drawn)
        for j in range(last):
            own = out[j * width :]
            square = _fill_mean(prior, total[j * width :], root, normal[j * d :], i, score, own)
            own[0, i] = height - 0.5 * square
            for pair in range(1 + d, width):  # The precision is the same.
                own[pair, i] = drawn[pair, i]


def log_normalizer(prior: Floats, total: Floats) -> float:
    """Return the last component's, less (d / 2) log(kappa + n) for each other mean."""
    d = int(prior[COLUMNS])
    scratch = carray(on_stack((d + 1) * d), (d + 1, d))
    of_last = carray(on_stack(len(prior)), len(prior))
    _prior_of_last(prior, total, scratch[d], of_last)
    result = wishart.log_normalizer(of_last, total[len(total) - _width(d) :], scratch, 0)
    for start in range(0, len(total) - _width(d), _width(d)):
        result -= 0.5 * d * math.log(prior[KAPPA] + total[start])
    return result
