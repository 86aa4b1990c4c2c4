"""The compiled normal-inverse-Wishart posterior, which normal and t components share.

A total is the count n, the sum of the rows' weights u, and the sums of u z and of u z z'. ``df``
grows by n, and ``kappa`` by the sum of u, which is at the place ``first``. Normal rows all have
the weight 1, so there the two are one entry, and ``first`` is 0.

Given the totals of several components end to end, they share one covariance. Each adds its rows to
``df``, and to the scale its

    scatter about its average + (kappa n / (kappa + n)) (average - mean) (average - mean)'.

The prior's numbers are d, kappa, df, the mean, and the lower triangle of the scale by rows. The
normal variates are d for each component's mean, and then those of the covariance.
"""

import math

from numba import types

from ..arrays import Floats
from ..kernels.compile import inline, kernel, reads, writes
from ..kernels.floors import LEAST_GAMMA, LEAST_PIVOT
from ..kernels.lgamma import lgamma

_KAPPA, _DF, _MEAN = 1, 2, 3  # Places in the prior.


@inline
def _width(d: int, first: int) -> int:
    """Return the length of one component's total."""
    return first + 1 + d * (d + 3) // 2


@inline
def _posterior_df(prior: Floats, total: Floats, first: int) -> float:
    """Return the prior's df, plus the rows of every component."""
    df = prior[_DF]
    for start in range(0, len(total), _width(int(prior[0]), first)):
        df += total[start]
    return df


@inline
def _add_scatter(prior: Floats, own: Floats, offset: Floats, scale: Floats) -> None:
    """Add one component's part to the lower triangle of the scale. ``offset`` is scratch."""
    d, n, kappa = len(offset), own[0], prior[_KAPPA]
    pull, each = kappa * n / (kappa + n), 1.0 / n if n > 0.0 else 0.0
    sums, products, pair = own[1:], own[1 + d :], 0
    for a in range(d):
        offset[a] = sums[a] * each - prior[_MEAN + a]
        for b in range(a + 1):
            scatter = products[pair] - sums[a] * sums[b] * each
            scale[a, b] += scatter + pull * offset[a] * offset[b]
            pair += 1


@inline
def _factorise(prior: Floats, total: Floats, first: int, spare: Floats, factor: Floats) -> float:
    """Fill the Cholesky factor L of the posterior's scale, and return log det L.

    The factor's diagonal is stored as reciprocals, since divisions are slow.
    """
    d = len(spare)
    of_prior = prior[_MEAN + d :]
    for a in range(d):
        for b in range(a + 1):
            factor[a, b] = of_prior[a * (a + 1) // 2 + b]
    for start in range(first, len(total), _width(d, first)):
        _add_scatter(prior, total[start:], spare, factor)

    log_det, det = 0.0, 1.0
    for a in range(d):
        least = LEAST_PIVOT * max(factor[a, a], of_prior[a * (a + 3) // 2])
        for b in range(a + 1):
            remainder = factor[a, b]
            for c in range(b):
                remainder -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = remainder * factor[b, b]
            else:
                root = math.sqrt(max(remainder, least))
                factor[a, a], det = 1.0 / root, det * root
        if a == d - 1 or not 1e-150 < det < 1e150:
            log_det, det = log_det + math.log(det), 1.0
    return log_det


@inline
def _fill_root(factor: Floats, gamma: Floats, normal: Floats, i: int, root: Floats) -> None:
    """Fill B, where B B' is the precision and L' B is Bartlett's triangle.

    The triangle is the upper one, so that B is triangular too.
    """
    d, used = len(root), 0
    for b in range(d):
        root[b, b] = factor[b, b] * math.sqrt(2.0 * max(gamma[d - 1 - b, i], LEAST_GAMMA))
        for a in range(b - 1, -1, -1):
            entry, used = normal[used, i], used + 1
            for c in range(a + 1, b + 1):
                entry -= factor[c, a] * root[c, b]
            root[a, b] = entry * factor[a, a]


@inline
def _fill_score(
    prior: Floats, own: Floats, root: Floats, normal: Floats, i: int, score: Floats
) -> None:
    """Fill one component's B' mean. Its mean is centre + B'^-1 z / sqrt(kappa), for normal z."""
    d, each = len(score), 1.0 / (prior[_KAPPA] + own[0])
    spread = math.sqrt(each)
    for b in range(d):
        score[b] = spread * normal[b, i]
    for a in range(d):
        centre = (prior[_KAPPA] * prior[_MEAN + a] + own[1 + a]) * each
        for b in range(a, d):
            score[b] += root[a, b] * centre


@inline
def gamma_shapes(prior: Floats, total: Floats, first: int, out: Floats) -> None:
    """Fill the shapes of the squares on the diagonal of Bartlett's triangle."""
    df = _posterior_df(prior, total, first)
    for a in range(len(out)):
        out[a] = 0.5 * (df - a)


@inline
def draw(
    prior: Floats,
    total: Floats,
    gamma: Floats,
    log_gamma: Floats,
    normal: Floats,
    scratch: Floats,
    first: int,
    out: Floats,
) -> None:
    """Draw B and each score. A log density is then log det B - |B' z - score|^2 / 2."""
    d = len(gamma)
    factor, root, score = scratch[:d], scratch[d : 2 * d], scratch[2 * d]
    width, log_det = _width(d, first), _factorise(prior, total, first, score, factor)
    together = len(total) // width
    for i in range(out.shape[1]):
        _fill_root(factor, gamma, normal[together * d :], i, root)
        height, pair = 0.5 * d * math.log(2.0) - log_det, first + 1 + d
        for a in range(d):
            height += 0.5 * log_gamma[a, i]
            for b in range(a + 1):
                precision = 0.0
                for c in range(a, d):
                    precision += root[a, c] * root[b, c]
                out[pair, i], pair = -0.5 * precision if a == b else -precision, pair + 1
        for j in range(together):
            start = j * width
            _fill_score(prior, total[start + first :], root, normal[j * d :], i, score)
            out[start + first, i] = 0.0
            out[start, i] = height
            for a in range(d):
                linear = 0.0
                for c in range(a, d):
                    linear += root[a, c] * score[c]
                out[start + first + 1 + a, i] = linear
                out[start + first, i] -= 0.5 * score[a] * score[a]
            if j > 0:
                for pair in range(first + 1 + d, width):
                    out[start + pair, i] = out[pair, i]


@inline
def log_normalizer(prior: Floats, total: Floats, scratch: Floats, first: int) -> float:
    """Return the log of the posterior's normalising constant."""
    d, df = int(prior[0]), _posterior_df(prior, total, first)
    log_det = _factorise(prior, total, first, scratch[d], scratch[:d])
    result = df * (0.5 * d * math.log(2.0) - log_det)
    for a in range(d):
        result += lgamma(0.5 * (df - a))
    for start in range(first, len(total), _width(d, first)):
        result -= 0.5 * d * math.log(prior[_KAPPA] + total[start])
    return result


@kernel(
    reads(types.float64, 2),
    reads(types.float64, 1),
    writes(types.float64, 2),
    writes(types.float64, 3),
)
def fill_moments(coefficients: Floats, origin: Floats, mean: Floats, out: Floats) -> None:
    """Invert each precision in place, by Gauss and Jordan: LAPACK is slow on tiny matrices."""
    d = len(origin)
    for i in range(len(coefficients)):
        for a in range(d):
            for b in range(a + 1):
                entry = coefficients[i, 1 + d + a * (a + 1) // 2 + b]
                out[i, a, b] = out[i, b, a] = -2.0 * entry if a == b else -entry
            mean[i, a] = LEAST_PIVOT * out[i, a, a]  # Borrowed to hold the pivots' floors.
        for p in range(d):
            inverse = 1.0 / max(out[i, p, p], mean[i, p])
            out[i, p, p] = 1.0
            for b in range(d):
                out[i, p, b] *= inverse
            for a in range(d):
                if a != p:
                    multiple, out[i, a, p] = out[i, a, p], 0.0
                    for b in range(d):
                        out[i, a, b] -= multiple * out[i, p, b]
        for a in range(d):
            mean[i, a] = origin[a]
            for b in range(d):
                out[i, b, a] = out[i, a, b]
                mean[i, a] += out[i, a, b] * coefficients[i, 1 + b]
