"""The compiled normal-inverse-Wishart posterior, which normal and t components share.

A total is the count n, the sum of the rows' weights u, and the sums of u z and of u z z'. ``df``
grows by n, and ``kappa`` by the sum of u, which is at the place ``first``. Normal rows all have
the weight 1, so there the two are one entry, and ``first`` is 0.
"""

import math

from numba import types

from ..arrays import Floats
from ..kernels.compile import inline, kernel, reads, writes
from ..kernels.floors import LEAST_GAMMA, LEAST_PIVOT
from ..kernels.lgamma import lgamma

# Places in the prior. The d means are followed by the scale's lower triangle, by rows.
COLUMNS, KAPPA, DF, MEAN = range(4)


@inline
def posterior(prior: Floats, total: Floats, mean: Floats, factor: Floats) -> float:
    """Fill the posterior's mean and its scale's Cholesky factor; return log det of that.

    With offset = average - prior mean, that scale is the prior's, plus

        the scatter about the average + (kappa n / (kappa + n)) offset offset'.

    The factor's diagonal is stored as reciprocals, since divisions are slow.
    """
    d, n, kappa = len(mean), total[0], prior[KAPPA]
    share, each = n / (kappa + n), 1.0 / n if n > 0.0 else 0.0
    for a in range(d):
        mean[a] = total[1 + a] * each - prior[MEAN + a]  # The offset, for now.
    pair, log_det, det = d, 0.0, 1.0  # The pairs (a, b) come after the d columns.
    for a in range(d):
        for b in range(a + 1):
            scatter = total[1 + pair] - total[1 + a] * total[1 + b] * each
            of_prior = prior[MEAN + pair]  # scale[a, b]
            entry = remainder = of_prior + scatter + kappa * share * mean[a] * mean[b]
            for c in range(b):
                remainder -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = remainder * factor[b, b]
            else:
                root = math.sqrt(max(remainder, LEAST_PIVOT * max(entry, of_prior)))
                factor[a, a], det = 1.0 / root, det * root
            pair += 1
        if a == d - 1 or not 1e-150 < det < 1e150:
            log_det, det = log_det + math.log(det), 1.0
    for a in range(d):
        mean[a] = prior[MEAN + a] + share * mean[a]
    return log_det


@inline
def draw_one(
    log_det: float,
    spread: float,
    gamma: Floats,
    log_gamma: Floats,
    normal: Floats,
    i: int,
    scratch: Floats,
    first: int,
    out: Floats,
) -> float:
    """Draw the precision as B B', where L' B is Bartlett's triangle and L L' the scale.

    The triangle is the upper one, so that B is triangular too. With z standard normal, the mean
    is centre + B'^-1 z / sqrt(kappa), whose *score* B' mean gives the other coefficients.

    The scratch holds L, B, the centre and the score. Returns log det B.
    """
    d = len(gamma)
    factor, root, mean, score = scratch[:d], scratch[d : 2 * d], scratch[-2], scratch[-1]
    height, square, used = 0.5 * d * math.log(2.0) - log_det, 0.0, d
    for b in range(d):
        root[b, b] = factor[b, b] * math.sqrt(2.0 * max(gamma[d - 1 - b, i], LEAST_GAMMA))
        summed = spread * normal[b, i] + root[b, b] * mean[b]
        for a in range(b - 1, -1, -1):
            entry, used = normal[used, i], used + 1
            for c in range(a + 1, b + 1):
                entry -= factor[c, a] * root[c, b]
            root[a, b] = entry * factor[a, a]
            summed += root[a, b] * mean[a]
        score[b] = summed
        height, square = height + 0.5 * log_gamma[b, i], square + summed * summed
    out[first, i], pair = 0.0, first + 1 + d
    out[0, i] = height
    out[first, i] -= 0.5 * square
    for a in range(d):
        linear = 0.0
        for c in range(a, d):
            linear += root[a, c] * score[c]
        out[first + 1 + a, i] = linear
        for b in range(a + 1):
            precision = 0.0
            for c in range(a, d):
                precision += root[a, c] * root[b, c]
            out[pair, i], pair = -0.5 * precision if a == b else -precision, pair + 1
    return height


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
    """Fill a batch of draws from one component's posterior."""
    log_det = posterior(prior, total[first:], scratch[-2], scratch[: len(gamma)])
    spread = 1.0 / math.sqrt(prior[KAPPA] + total[first])
    for i in range(out.shape[1]):
        draw_one(log_det, spread, gamma, log_gamma, normal, i, scratch, first, out)


@inline
def log_normalizer(prior: Floats, total: Floats, scratch: Floats, first: int) -> float:
    """Return the log of the posterior's normalising constant."""
    d, df = int(prior[COLUMNS]), prior[DF] + total[0]
    log_det = posterior(prior, total[first:], scratch[d], scratch[:d])
    result = df * (0.5 * d * math.log(2.0) - log_det) - 0.5 * d * math.log(
        prior[KAPPA] + total[first]
    )
    for a in range(d):
        result += lgamma(0.5 * (df - a))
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
